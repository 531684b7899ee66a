import { memoryAdapter, query, view } from 'hot-tree-cache'
import { eventually, newCache, range, tick, withCode } from '../support/caches'
import { idsIn, newSyncApp, watched } from '../support/sync-app'

function cacheWith(issues, options = {}) {
  return newCache({ idAttr: 'id', ...options }).put('issues', issues)
}
const withValues = (values) => cacheWith(values.map((v, id) => ({ id, v })))

test('a view filters, sorts and pages what is cached, and fetches nothing', async () => {
  const fetchFunc = jest.fn()
  const cache = cacheWith(
    range(10).map((id) => ({ id, isOdd: id % 2 === 1 })),
    { fetchFunc, ttl: 0 },
  )
  const page = view('issues', { match: { isOdd: true }, sort: '-id', skip: 1, limit: 2 })
  expect(await cache.get(page)).toMatchObject({
    items: [{ id: 7 }, { id: 5 }],
    total: 5,
    hasMore: true,
    isComplete: true,
  })
  expect(cache.peek(page).isStale).toBe(true)
  expect(await cache.get(view('users'))).toEqual({
    items: [],
    total: 0,
    hasMore: false,
    isComplete: false,
  })
  expect(fetchFunc).not.toHaveBeenCalled()
})

test('the order is total over mixed values, with ties in the order of the source', () => {
  const values = [
    true,
    'b',
    2,
    undefined,
    { a: 1 },
    'a',
    1n,
    null,
    NaN,
    [5, 0],
    new Date(0),
    '1970-01-02',
  ]
  const ids = idsIn(withValues(values).getSync(view('issues', { sort: 'v' })))
  expect(ids).toEqual([3, 7, 8, 9, 6, 2, 10, 11, 5, 1, 4, 0])
})

test('a Date in match meets ISO text as a time, in any zone', () => {
  const cache = withValues([
    '2026-01-01T12:00:00+02:00',
    '2026-01-01T11:00:00',
    'noon',
    new Date('2026-01-02'),
  ])
  const matching = (v) => idsIn(cache.getSync(view('issues', { match: { v } })))
  expect(matching({ $gt: new Date('2026-01-01T10:30:00Z') })).toEqual([1, 3])
  expect(matching(new Date('2026-01-01T10:00:00Z'))).toEqual([0])
  expect(matching({ $in: [new Date('2026-01-01T11:00:00Z')] })).toEqual([1])
  expect(matching({ $gte: '2026-01-02', $lt: '2027-01-01' })).toEqual([3])
})

test('a pending create sorts as the highest in a field that it lacks, and keeps its place among ties', async () => {
  const app = newSyncApp(0)
  app.cache.put('issues', [
    { id: 'a', rank: 1, updatedAt: 5 },
    { id: 'z', rank: 1, updatedAt: 9 },
  ])
  app.server.send = async ({ value }) => ({ ...value, id: 'm', updatedAt: 10 })
  await app.cache.ready
  const { id, sent } = app.outbox.create('issues', { rank: 1 })
  const sorted = (sort) => idsIn(app.cache.getSync(view('issues', { sort })))
  await app.cache.get(view('issues'))
  expect([sorted('-updatedAt'), sorted('rank')]).toEqual([
    [id, 'z', 'a'],
    ['a', 'z', id],
  ])
  await sent
  expect(sorted('rank')).toEqual(['a', 'z', 'm'])
})

test('a match on a temporary id follows it to the real one', async () => {
  const app = newSyncApp(0)
  app.server.isDown = true
  const parent = app.outbox.create('issues', {})
  const child = app.outbox.create('issues', { parentId: parent.id })
  const live = watched(app.cache, view('issues', { match: { parentId: parent.id } }))
  await eventually(() => expect(live.ids).toEqual([child.id]))
  app.server.isDown = false
  await app.outbox.drain()
  await eventually(() => expect(live.ids).toEqual([2]))
  expect(live.states.every(({ data }) => !data || data.total === 1)).toBe(true)
})

test('an edit tests one row, and items stay the same array while the window does', async () => {
  const cache = cacheWith(range(2000).map((id) => ({ id, isOpen: true })))
  const match = jest.fn((row) => row.isOpen)
  const live = watched(
    cache,
    view('issues', { match, sort: (one, other) => one.id - other.id, limit: 2 }),
  )
  await tick()
  const { items } = live.last.data
  match.mockClear()
  cache.put('issues/1500.isOpen', false)
  await tick()
  expect(live.last.data.total).toBe(1999)
  expect(live.last.data.items).toBe(items)
  cache.remove('issues/0')
  await tick()
  expect(live.ids).toEqual([1, 2])
  expect(match).toHaveBeenCalledTimes(1)
})

test('a function that throws is the error of its view, until the row is mended', async () => {
  const cache = cacheWith([{ id: 1, title: 'a' }])
  const live = watched(cache, view('issues', { match: (row) => row.title.length > 0 }))
  await tick()
  cache.put('issues/2', { id: 2 })
  await tick()
  expect(live.last.error).toMatchObject({ name: 'TypeError' })
  cache.put('issues/2.title', 'b')
  await tick()
  expect([live.ids, live.last.error]).toEqual([[1, 2], undefined])
})

test('there is no result until the disk has been read', async () => {
  const storage = memoryAdapter()
  await cacheWith([{ id: 1 }], { storage }).close()
  const cache = newCache({ idAttr: 'id', storage, hydrate: 'lazy' })
  expect(cache.peek(view('issues'))).toMatchObject({ data: undefined, isFetching: true })
  const live = watched(cache, view('issues'))
  await eventually(() => expect(live.ids).toEqual([1]))
  expect(live.states.map(({ data }) => data?.total)).not.toContain(0)
})

test('a view is complete only if no row can be missing', async () => {
  const { cache } = newSyncApp(4, {
    collections: { issues: { summaries: true }, notes: { local: true } },
  })
  const isComplete = async (...args: [any, any?]) =>
    (await cache.get<any>(view(...args))).isComplete
  expect(await isComplete('notes')).toBe(true)
  expect(await isComplete(query('issues'))).toBe(false)
  expect(await isComplete('issues')).toBe(false)
  const whole = query('issues', {}, { pages: 2 })
  expect(await isComplete(whole, { match: { status: 'open' } })).toBe(true)
  expect(await isComplete(whole, { match: { body: /leak/ } })).toBe(false)
  await cache.get('issues')
  expect(await isComplete('issues', { match: (row) => row.status })).toBe(true)
  expect(await isComplete('issues', { match: (row) => row.body })).toBe(false)
  expect(await isComplete('issues', { sort: 'body' })).toBe(false)
})

test('match sees refs, and only the window is populated', async () => {
  const fetchFunc = jest.fn(async ([{ users: id }]: any) => ({ id, name: `User ${id}` }))
  const relations = { issues: { owner: { ref: 'users' } } }
  const cache = cacheWith(
    range(5).map((id) => ({ id, owner: id })),
    { fetchFunc, relations },
  )
  const live = watched(cache, view('issues', { match: { owner: { $gt: 2 } }, limit: 1 }), {
    populate: 'owner',
  })
  await eventually(() => expect(live.last.data.items[0].owner.name).toBe('User 3'))
  expect(fetchFunc).toHaveBeenCalledTimes(1)
})

test('removing a view of a name leaves the collection', () => {
  const cache = cacheWith([{ id: 1 }])
  cache.remove(view('issues'))
  expect(cache.getSync('issues')).toEqual([{ id: 1 }])
})

test.each([
  ['match', { match: 'open' }],
  ['match', { match: { a: { $near: 1 } } }],
  ['sort', { sort: { a: 'up' } }],
  ['sort', { sort: 5 }],
  ['sort', { sort: (row) => row.a }],
  ['limit', { limit: -1 }],
  ['skip', { skip: 1.5 }],
  ['filter', { filter: {} }],
])('a bad %s gets an error that names it', (name, options: any) => {
  expect(() => view('issues', options)).toThrow(
    withCode('INVALID_OPTION', { message: expect.stringContaining(name) }),
  )
})

test.each(['issues/1', 'issues/1.comments', view('issues'), undefined])(
  '%p is no source',
  (source: any) => {
    expect(() => view(source)).toThrow("A view's source")
  },
)

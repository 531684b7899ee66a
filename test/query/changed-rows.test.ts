import { CoreCache, NOT_MODIFIED, query } from 'hot-tree-cache'
import { eventually, range, tick } from '../support/caches'
import { idsIn, newSyncApp, watched } from '../support/sync-app'

const open = query('issues', { status: 'open' }, { match: { status: 'open' }, sort: 'rank' })

/** Page 1 has the ranks 10, 20 and 30, of five open issues. */
async function loaded(source = open) {
  const app = newSyncApp(5)
  for (const row of app.server.rows) row.rank = row.id * 10
  await app.cache.get(source)
  const shown = () => {
    const { data } = app.cache.peek<any>(source)
    return [idsIn(data), data.total]
  }
  return Object.assign(app, { shown })
}

const WAYS = {
  'a put': ({ cache }, id, fields) => cache.put(`issues/${id}`, fields, { merge: true }),
  'a push': ({ cache, server }, id, fields) =>
    cache.receive(`issues/${id}`, server.edit(id, fields)),
  'a fetch': ({ cache, server }, id, fields) => (
    server.edit(id, fields),
    cache.get(`issues/${id}`, 1)
  ),
  'a pending write': ({ outbox, server }, id, fields) => (
    (server.isDown = true),
    void outbox.update(`issues/${id}`, fields)
  ),
  'a confirmed write': ({ outbox }, id, fields) => outbox.update(`issues/${id}`, fields).sent,
}

describe.each(Object.entries(WAYS))('after %s', (_, change) => {
  test.each([
    ['leaves', 1, { status: 'closed' }, [[2, 3], 4]],
    ['moves', 3, { rank: 5 }, [[3, 1, 2], 5]],
    ['waits for its page', 1, { rank: 45 }, [[2, 3], 5]],
    ['stays last', 3, { title: 'New' }, [[1, 2, 3], 5]],
  ])('a row %s', async (_, id, fields, expected) => {
    const app = await loaded()
    await change(app, id, fields)
    expect(app.shown()).toEqual(expected)
    app.server.isDown = true
    await (await app.restart()).get(open)
    expect(app.shown()).toEqual(expected)
  })

  test('a row of a later page moves in, and was counted already', async () => {
    const app = await loaded()
    await app.cache.get('issues/5')
    expect(app.shown()).toEqual([[1, 2, 3], 5])
    await change(app, 5, { rank: 15 })
    expect(app.shown()).toEqual([[1, 5, 2, 3], 5])
  })
})

test.each([{}, { into: open }])(
  'a create joins, and stays through its confirmation (%#)',
  async (options) => {
    const app = await loaded()
    const { id, sent } = app.outbox.create('issues', { status: 'open', rank: 25 }, options)
    expect(app.shown()).toEqual([[1, 2, id, 3], 6])
    await sent
    expect(app.shown()).toEqual([[1, 2, 6, 3], 6])
  },
)

test('a row that the backend listed stays, in its order, whatever match and sort say', async () => {
  const app = await loaded(query('issues', {}, { match: { status: 'other' }, sort: '-rank' }))
  await app.cache.get('issues/2', 1)
  expect(app.shown()).toEqual([[1, 2, 3], 5])
})

test('a push during the fetch of a page counts as later than it', async () => {
  const app = newSyncApp(2)
  app.server.after = () => app.cache.receive('issues/1', app.server.edit(1, { status: 'closed' }))
  expect(await app.cache.get(open)).toMatchObject({ items: [{ id: 2 }], total: 1 })
})

test('a refetch ends what earlier changes did', async () => {
  const app = await loaded()
  app.cache.put('issues/9', { id: 9, status: 'open', rank: 1 })
  await app.cache.get(open, 1)
  expect(app.shown()).toEqual([[1, 2, 3], 5])
})

test('neither option is sent, or makes another query', async () => {
  const app = await loaded(query('issues', { status: 'open' }))
  app.cache.put('issues/1.status', 'closed')
  await tick()
  expect(idsIn(await app.cache.get(open))).toEqual([2, 3])
  expect(app.server.reads).toEqual([{ status: 'open' }])
})

test('with CoreCache they are functions', async () => {
  const cache = new CoreCache({ idAttr: 'id', fetchFunc: newSyncApp(2).server.fetch })
  await expect(cache.get(open)).rejects.toThrow('With CoreCache, "match" must be a function')
  const source = query(
    'issues',
    {},
    { match: (row) => row.status === 'open', sort: (one, other) => one.id - other.id },
  )
  await cache.get(source)
  cache.receive('issues/0', { id: 0, status: 'open' })
  expect(idsIn(cache.getSync(source))).toEqual([0, 1, 2])
})

test('the next page begins again if a row has left, and the total counts that once', async () => {
  const app = await loaded()
  app.cache.receive('issues/1', app.server.edit(1, { status: 'closed' }))
  const result = await app.cache.get(query('issues', open.params, { match: open.match, pages: 2 }))
  expect([idsIn(result), result.total]).toEqual([[2, 3, 4, 5], 4])
})

test('a short row that lacks what is asked about stays when it is opened or edited', async () => {
  const { cache, outbox, server } = newSyncApp(5, { collections: { issues: { summaries: true } } })
  server.before = ({ id }) =>
    id ? { id, status: 'open', rank: id } : { items: [{ id: 1 }, { id: 2 }, { id: 3 }], next: 3 }
  await cache.get(open)
  await cache.get('issues/2')
  server.isDown = true
  outbox.update('issues/3', { title: 'New' })
  expect(idsIn(cache.getSync(open))).toEqual([1, 2, 3])
})

test.each([
  [
    'more edits than are remembered',
    (cache) => range(2001).forEach((n) => cache.put('issues/1.n', n)),
  ],
  ['a put of the whole list', (cache) => cache.put('issues', [{ id: 1 }, { id: 2 }, { id: 3 }])],
  [
    'the loss of a row that had joined',
    (cache) => {
      cache.put('issues/9', { status: 'open', rank: 1 }, { ttl: -1 })
      cache.deleteExpiredElems()
    },
  ],
])('it is stale after %s', async (_, act) => {
  const { cache } = await loaded()
  act(cache)
  expect(cache.peek(open).isStale).toBe(true)
  await cache.get(open)
  expect(cache.peek(open).isStale).toBe(false)
})

test('edits that were not saved hide no later one', async () => {
  const app = await loaded()
  for (const draft of ['a', 'ab', 'abc']) app.cache.put('issues/2.draft', draft, { persist: false })
  await app.cache.get(open, { callBackend: app.cache.FORCE_BACKEND_CALL })
  await (await app.restart()).get(open)
  app.cache.receive('issues/1', app.server.edit(1, { status: 'closed' }))
  expect(app.shown()).toEqual([[2, 3], 4])
})

test('a pending edit does not hide that the backend has moved its row', async () => {
  const { cache, outbox, server } = await loaded()
  server.send = () => new Promise(() => {})
  outbox.update('issues/2', { title: 'Mine' })
  cache.receive('issues/2', server.edit(2, { status: 'closed' }))
  const twoPages = query('issues', open.params, { match: open.match, pages: 2 })
  expect(idsIn(await cache.get(twoPages))).toEqual([1, 3, 4, 5])
})

test('a numbered page takes in no row of an earlier one', async () => {
  const { cache, server } = await loaded()
  const second = query('issues', { page: 2 }, { match: {}, sort: 'rank' })
  server.before = () => ({ items: server.rows.slice(3), total: 5 })
  await cache.get(second)
  cache.put('issues/1.title', 'New')
  expect(cache.getSync(second)).toMatchObject({ items: [{ id: 4 }, { id: 5 }], total: 5 })
})

test('a pending create leaves its into when it is edited out of it', async () => {
  const { outbox, server, shown } = await loaded()
  server.isDown = true
  const { id } = outbox.create('issues', { status: 'open', rank: 1 }, { into: open })
  expect(shown()).toEqual([[id, 1, 2, 3], 6])
  outbox.update(`issues/${id}`, { status: 'closed' })
  expect(shown()).toEqual([[1, 2, 3], 5])
})

test('an empty query does not go deaf after a restart', async () => {
  const app = newSyncApp(0)
  await app.cache.get(open)
  await app.cache.compact()
  const cache = await app.restart()
  await cache.get(open)
  cache.receive('issues/1', app.server.add())
  expect(idsIn(cache.getSync(open))).toEqual([1])
})

test('"not modified" makes it fresh again after lost edits', async () => {
  const { cache, server } = await loaded()
  range(2001).forEach((n) => cache.put('issues/1.n', n))
  server.before = () => NOT_MODIFIED
  await cache.get(open)
  expect(cache.peek(open).isStale).toBe(false)
})

test('a function is not failed by a value that has been corrected', async () => {
  const byTitle = query(
    'issues',
    {},
    { sort: (one, other) => one.title.localeCompare(other.title) },
  )
  const { cache, server } = newSyncApp(2)
  server.rows[0].title = 'a'
  await cache.get(byTitle)
  cache.put('issues/2.title', 'b')
  expect(idsIn(cache.getSync(byTitle))).toEqual([1, 2])
})

test.each([
  [
    'moves it during the run',
    3,
    (app) => app.cache.receive('issues/1', app.server.edit(1, { status: 'closed' })),
  ],
  [
    'deletes it while its page is on its way',
    undefined,
    (app) => (app.server.drop(1), app.cache.receive('issues/1', null)),
  ],
])('no row is skipped when a push %s', async (_, cursor, push) => {
  const app = newSyncApp(5)
  const pages = (pages) => query('issues', open.params, { match: open.match, pages })
  app.server[cursor ? 'before' : 'after'] = (read) => {
    if (
      read.cursor !== cursor ||
      app.server.rows[0].id !== 1 ||
      app.server.rows[0].status !== 'open'
    )
      return
    push(app)
  }
  if (!cursor) expect((await app.cache.get(pages(1))).total).toBe(4)
  expect(idsIn(await app.cache.get(pages(2)))).toEqual([2, 3, 4, 5])
})

test('a put of the whole list is not fetched over by a live read', async () => {
  const { cache, server } = await loaded()
  const live = watched(cache, open)
  await tick()
  cache.put(
    'issues',
    server.rows.map((row) => ({ ...row, title: 'Mine' })),
  )
  await eventually(() => expect(live.last).toMatchObject({ isStale: true, isFetching: false }))
  expect([server.reads.length, live.last.data.items[0].title]).toEqual([1, 'Mine'])
})

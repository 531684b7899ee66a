import { CoreCache, query, view } from 'hot-tree-cache'
import { synced } from 'hot-tree-cache/sync'
import { eventually, onDisk, range, tick } from '../support/caches'
import { allIssues, changes, idsIn, newSyncApp, watched } from '../support/sync-app'

const ALL = [1, 2, 3, 4, 5, 6, 7]
const atRest = (live) =>
  eventually(() => expect(live.last).toMatchObject({ isFetching: false, isStale: false }))

describe('the rows stay', () => {
  test.each([
    ['a sweep', ({ cache }) => cache.deleteExpiredElems()],
    ['maxBytes', ({ cache }) => range(50).forEach((n) => cache.put(`blob${n}`, 'x'.repeat(1000)))],
    [
      'an answer for the whole collection',
      ({ cache }) => cache.remember('issues', () => [{ id: 50 }]),
    ],
    [
      'an answer that the collection is gone',
      ({ cache }) => cache.remember('issues', () => undefined),
    ],
    [
      'the limit on queries',
      async ({ cache }) => {
        for (const n of range(530)) await cache.get(query('issues', { n }))
      },
    ],
  ])('through %s', async (_, act) => {
    const app = newSyncApp(7, { maxBytes: 20_000 })
    await app.cache.get(allIssues)
    app.wait(61_000)
    await act(app)
    app.server.isDown = true
    expect(idsIn(await app.cache.get(allIssues))).toEqual(ALL)
    await app.cache.compact()
    expect(await (await app.restart()).get(allIssues)).toMatchObject({ total: 7, isComplete: true })
  })

  test('on screen through a 401', async () => {
    const app = newSyncApp()
    const live = watched(app.cache, view(allIssues))
    await atRest(live)
    app.server.before = () => Promise.reject({ status: 401 })
    app.cache.invalidate(allIssues)
    await eventually(() =>
      expect(live.last).toMatchObject({ error: { status: 401 }, isFetching: false }),
    )
    expect(live.ids).toEqual(ALL)
  })

  test('through a migration, and are then listed again', async () => {
    const app = newSyncApp()
    await app.cache.get(allIssues)
    app.server.isDown = true
    const cache = await app.restart({ version: 1, migrate: (_, value) => value })
    expect(await cache.get(allIssues)).toMatchObject({ total: 7, isComplete: true })
    expect(cache.peek(allIssues).isStale).toBe(true)
  })

  test('until the set is removed', async () => {
    const app = newSyncApp()
    await app.cache.get(allIssues)
    app.cache.remove(allIssues)
    expect(app.cache.getSync('issues/1')).toBeDefined()
    app.wait(61_000)
    app.cache.deleteExpiredElems()
    expect(idsIn(await app.cache.get(view('issues')))).toEqual([])
  })
})

test('a set that has lost rows from the disk says so, and lists everything again', async () => {
  const app = newSyncApp()
  await app.cache.get(allIssues)
  await app.cache.compact()
  await onDisk(app.storage, (disk) => disk.put('collections', ['issues', 0], 'garbage'))
  app.server.isDown = true
  await app.restart()
  expect(await app.cache.get(allIssues)).toMatchObject({ total: 0, isComplete: false })
  app.server.isDown = false
  expect(idsIn(await app.cache.get(allIssues))).toEqual(ALL)
})

test('a refresh renews rows that it does not list', async () => {
  const app = newSyncApp()
  await app.cache.get(allIssues)
  await app.refresh()
  expect(app.cache.getSync('issues/1.status')).toBe('open')
  expect(app.cache.inspect('issues/1').isExpired).toBe(false)
  app.wait(61_000)
  expect(app.cache.getSync('issues/1')).toBeUndefined()
})

test('stale rows refresh their set once while it is in use, and otherwise fetch themselves', async () => {
  const app = newSyncApp()
  const live = watched(app.cache, allIssues)
  await atRest(live)
  app.wait(61_000)
  app.server.reads.length = 0
  await Promise.all(ALL.map((id) => app.cache.get(`issues/${id}`)))
  expect(app.server.reads).toEqual([{ since: expect.any(Number) }])
  live.stop()
  app.wait(61_000)
  await app.cache.get('issues/1')
  expect(app.server.reads.at(-1)).toEqual({ id: 1 })
})

test.each([
  [
    'confirmed writes',
    ({ outbox }) => Promise.all(range(3).map((n) => outbox.update('issues/1', { n }).sent)),
  ],
  ['invalidating a row', ({ cache }) => cache.invalidate('issues/2')],
  ['invalidating the collection', ({ cache }) => cache.invalidate('issues')],
  ['invalidating everything', ({ cache }) => cache.invalidate()],
])('one refresh follows %s', async (_, act) => {
  const app = newSyncApp()
  const live = watched(app.cache, view(allIssues, { sort: 'id' }))
  watched(app.cache, 'issues/2')
  await atRest(live)
  app.server.reads.length = 0
  app.server.edit(2, { status: 'closed' })
  await act(app)
  await eventually(() => expect(live.last.data.items).toEqual(app.server.rows))
  await atRest(live)
  expect(app.server.reads).toEqual([{ since: expect.any(Number) }])
})

test('a write that the backend may have ignored is checked, as no change would list it', async () => {
  const app = newSyncApp()
  await app.cache.get(allIssues)
  app.server.send = async () => ({ id: 1, status: 'success' })
  await app.outbox.update('issues/1', { title: 'Ignored' }).sent
  expect((await app.cache.get(allIssues)).items).toEqual(app.server.rows)
})

describe('who belongs', () => {
  const open = synced('issues', { status: 'open' }, { changes, match: { status: 'open' } })
  const undecided = synced('issues', { status: 'open' }, { changes })

  test('match moves rows in and out at once, and they stay so after the write', async () => {
    const app = newSyncApp(2)
    const live = watched(app.cache, open)
    await atRest(live)
    app.server.isDown = true
    app.outbox.update('issues/1', { status: 'closed' })
    const { id } = app.outbox.create('issues', { status: 'open' })
    app.outbox.create('issues', { status: 'closed' })
    await tick()
    expect(live.ids).toEqual([2, id])
    const from = live.states.length
    app.server.isDown = false
    await app.outbox.drain()
    await atRest(live)
    expect(live.states.slice(from).every(({ data }) => data.total === 2)).toBe(true)
    expect(idsIn(await (await app.restart()).get(open))).toEqual([2, 3])
  })

  test('with params and no match, only into adds a row', async () => {
    const app = newSyncApp(1)
    await app.cache.get(undecided)
    app.cache.receive('issues/50', { id: 50, status: 'open' })
    const { id, sent } = app.outbox.create('issues', { status: 'new' }, { into: undecided })
    expect(idsIn(app.cache.peek(undecided).data)).toEqual([1, id])
    await sent
    expect(idsIn(app.cache.peek(undecided).data)).toEqual([1, 2])
  })

  test('a removed row leaves, and the set stays complete', async () => {
    const app = newSyncApp(3)
    await app.cache.get(allIssues)
    app.cache.receive('issues/1', null)
    await app.outbox.remove('issues/2').sent
    expect(app.cache.peek(allIssues).data).toMatchObject({ items: [{ id: 3 }], isComplete: true })
  })
})

test('CoreCache has sets, with match as a function', async () => {
  const { server } = newSyncApp(4)
  const cache = new CoreCache({ idAttr: 'id', fetchFunc: server.fetch })
  const set = synced('issues', { status: 'open' }, { match: (row) => row.status === 'open' })
  await cache.get(set)
  cache.receive('issues/1', { id: 1, status: 'closed' })
  expect(idsIn(cache.getSync(view(set, { match: { id: { $lt: 4 } } })))).toEqual([2, 3])
  expect(() => cache.getSync(synced('issues', {}, { match: {} }))).toThrow(
    '"match" must be a function',
  )
})

import { synced } from 'hot-tree-cache/sync'
import { allIssues, changes, HOUR, idsIn, newSyncApp } from '../support/sync-app'

const force = ({ cache }) => cache.get(allIssues, { callBackend: cache.FORCE_BACKEND_CALL })
const notFound = () => Promise.reject({ status: 404 })

test('a second page that has vanished with a deleted row makes it list again', async () => {
  const app = newSyncApp(4)
  await app.cache.get(allIssues)
  app.server.before = ({ cursor }) => cursor && (app.server.drop(2), notFound())
  expect(idsIn(await force(app))).toEqual([1, 3, 4])
})

test('a second page that is never found takes no row', async () => {
  const app = newSyncApp(7)
  await app.cache.get(allIssues)
  app.server.before = ({ cursor }) => cursor && notFound()
  await expect(force(app)).rejects.toThrow('lost a page')
  expect(app.cache.peek(allIssues).data.total).toBe(7)
})

test.each([
  [{ from: 1 }, true],
  ['/api/issues?page=2', true],
  ['/api/issues?startAt=50&maxResults=50', true],
  [{ start_cursor: 'f00d' }, false],
  ['/api/issues?owner=7&starting_after=12', false],
])('with the cursor %j, a missing page is the end: %s', async (next, isEnd) => {
  const fetchFunc = (_, { cursor }) => (cursor ? notFound() : { items: [{ id: 1 }], next })
  const reading = newSyncApp(0, { fetchFunc }).cache.get(allIssues)
  expect(
    await reading.then(
      ({ isComplete }) => isComplete,
      () => false,
    ),
  ).toBe(isEnd)
})

test('a saved cursor that gets a 500 is given up after an hour, if the first page comes', async () => {
  const app = newSyncApp(5)
  let failing = (read) => read.cursor
  app.server.before = (read) => (failing(read) ? Promise.reject({ status: 500 }) : undefined)
  const cursorsAsked = async () => {
    await app.refresh().catch(() => {})
    return app.server.reads.map(({ cursor }) => cursor)
  }
  expect([await cursorsAsked(), await cursorsAsked()]).toEqual([[undefined, 3], [3]])
  app.wait(2 * HOUR)
  failing = () => true
  expect(await cursorsAsked()).toEqual([3, undefined])
  failing = () => app.server.reads.length === 1
  expect(await cursorsAsked()).toEqual([3, undefined, 3])
  expect(app.cache.peek(allIssues).data).toMatchObject({ total: 5, isComplete: true })
})

test('changes that are fewer than the backend counts lead to a full listing', async () => {
  const app = newSyncApp(2)
  await app.cache.get(allIssues)
  for (let count = 0; count < 2; count++) app.server.add()
  app.server.before = ({ since }) => since && { items: app.server.rows.slice(3), total: 2 }
  expect(await app.refresh()).toMatchObject({ total: 4, isComplete: true })
})

test('match decides if changes adds a param beside the time', async () => {
  const app = newSyncApp(2)
  const set = synced(
    'issues',
    {},
    { match: { status: 'open' }, changes: (since) => ({ ...changes(since), all: true }) },
  )
  await app.cache.get(set)
  app.server.before = () => [app.server.edit(1, { status: 'draft' })]
  expect(idsIn(await app.refresh(set))).toEqual([2])
})

test('a listing that was broken off long ago is followed by another', async () => {
  const app = newSyncApp(5)
  const set = synced('issues')
  await app.cache.get(set)
  app.server.before = ({ cursor }) => cursor && Promise.reject(new TypeError('offline'))
  await app.refresh(set)
  app.server.before = undefined
  app.server.edit(1, { status: 'closed' })
  expect((await app.refresh(set)).items[0].status).toBe('closed')
})

test('under summaries, a field that only a write had does not outlast the refresh', async () => {
  const collections = { issues: { updatedAt: 'updatedAt', summaries: true } }
  const app = newSyncApp(1, { collections })
  await app.cache.get(allIssues)
  app.server.send = async () =>
    ({ id: 1, status: app.server.edit(1, { status: 'closed' }).status }) as any
  await app.outbox.update('issues/1', { status_id: 5 }).sent
  expect((await app.refresh()).items).toEqual(app.server.rows)
})

test('with no total, a page that is missing for one refresh takes no row', async () => {
  const app = newSyncApp(7)
  app.server.hasTotal = false
  await app.cache.get(allIssues)
  app.server.before = ({ cursor }) => cursor && notFound()
  expect((await force(app)).total).toBe(7)
  app.server.before = undefined
  app.server.drop(7)
  expect((await app.refresh()).total).toBe(6)
})

test('a forced read gives up a saved cursor that fails with no status', async () => {
  const app = newSyncApp(5)
  app.server.before = ({ cursor }) =>
    cursor && app.server.reads.length < 4 ? Promise.reject(new Error('Expired')) : undefined
  await expect(app.cache.get(allIssues)).rejects.toThrow('Expired')
  expect(await force(app)).toMatchObject({ total: 5, isComplete: true })
})

test('a backend that ignores the cursor never passes for complete', async () => {
  const { cache } = newSyncApp(0, { fetchFunc: () => ({ items: [{ id: 1 }, { id: 2 }], next: 2 }) })
  for (let count = 0; count < 2; count++) await cache.get(allIssues).catch(() => {})
  expect(cache.peek(allIssues).data.isComplete).toBe(false)
})

test('a listing heals a since that a row from the future has moved', async () => {
  const app = newSyncApp(7)
  app.server.hasTotal = false
  app.server.after = () => app.wait(200)
  app.server.edit(7, { updatedAt: app.server.time + 1000 * HOUR })
  await app.cache.get(allIssues)
  app.server.drop(7)
  await force(app)
  app.server.edit(1, { status: 'closed' })
  expect((await app.refresh()).items[0].status).toBe('closed')
})

test('each run of changes that may have skipped a row is checked by the next', async () => {
  const app = newSyncApp(9)
  app.server.hasTotal = false
  app.server.after = () => app.wait(200)
  await app.cache.get(allIssues)
  await app.refresh()
  for (const id of [1, 2, 3, 4]) app.server.edit(id, { status: 'first' })
  await app.refresh()
  app.wait(HOUR)
  for (const id of [5, 6, 7, 8]) app.server.edit(id, { status: 'second' })
  app.wait(HOUR)
  app.server.edit(9, {})
  app.server.before = ({ cursor }) => void (cursor === 6 && app.server.drop(1))
  await app.refresh()
  expect((await app.refresh()).items.filter(({ status }) => status === 'second')).toHaveLength(4)
})

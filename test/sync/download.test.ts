import { view } from 'hot-tree-cache'
import { synced } from 'hot-tree-cache/sync'
import { diskText, eventually, tick, withCode } from '../support/caches'
import { gate } from '../support/outbox-app'
import { allIssues, changes, idsIn, newSyncApp, watched } from '../support/sync-app'

const ALL = [1, 2, 3, 4, 5, 6, 7]
const failAt = (cursor) => (read) => {
  if (read.cursor === cursor) throw new TypeError('offline')
}

test('a set is all pages of its endpoint, also offline after a restart', async () => {
  const app = newSyncApp()
  const result = await app.cache.get(allIssues)
  expect(result).toMatchObject({ total: 7, isComplete: true, syncedAt: app.clock.now() })
  expect(app.server.reads).toEqual([{}, { cursor: 3 }, { cursor: 6 }])
  await app.cache.compact()
  app.server.isDown = true
  await app.restart({ hydrate: 'lazy' })
  expect(await app.refresh()).toEqual(result)
  expect(idsIn(await app.cache.get(view(allIssues, { sort: '-id', limit: 2 })))).toEqual([7, 6])
})

test('a live read shows the first download growing', async () => {
  const { cache, server } = newSyncApp()
  server.before = () => tick().then(() => undefined)
  const live = watched(cache, allIssues)
  await eventually(() => expect(live.last).toMatchObject({ isFetching: false, isStale: false }))
  const steps = live.states.map(({ data }) => data && `${data.total} ${data.isComplete}`)
  expect([...new Set(steps)]).toEqual([undefined, '3 false', '6 false', '7 true'])
})

test('a download goes on where it stopped, after a restart', async () => {
  const app = newSyncApp()
  app.server.before = failAt(6)
  await expect(app.cache.get(allIssues)).rejects.toThrow('offline')
  expect(await app.cache.get(allIssues)).toMatchObject({ total: 6, isComplete: false })
  app.server.before = undefined
  app.server.reads.length = 0
  const cache = await app.restart()
  expect(idsIn(await cache.get(allIssues))).toEqual(ALL)
  expect(app.server.reads).toEqual([{ cursor: 6 }])
})

test('a download that is taken up much later also brings the edits of its first pages', async () => {
  const app = newSyncApp()
  app.server.before = failAt(6)
  await app.cache.get(allIssues).catch(() => {})
  app.server.before = undefined
  app.server.edit(1, { status: 'closed' })
  app.wait(600_000)
  app.server.edit(7, { status: 'closed' })
  expect((await app.cache.get(allIssues)).items).toEqual(app.server.rows)
})

test('a cursor that has expired starts the download again', async () => {
  const app = newSyncApp()
  app.server.before = failAt(3)
  await app.cache.get(allIssues).catch(() => {})
  app.server.before = () => {
    app.server.before = undefined
    throw { status: 400 }
  }
  expect(idsIn(await app.cache.get(allIssues))).toEqual(ALL)
})

test('an empty page is not the end', async () => {
  const pages = [
    { items: [], next: 'b' },
    { items: [{ id: 1 }], next: 'c' },
    { items: [{ id: 2 }] },
  ]
  const { cache } = newSyncApp(0, { fetchFunc: async () => pages.shift() })
  expect(idsIn(await cache.get(synced('issues')))).toEqual([1, 2])
})

test('a backend whose pages never end or bring anything is an error', async () => {
  const fetchFunc = async (_path, { cursor = 0 }) => ({ items: [], next: cursor + 1 })
  const { cache } = newSyncApp(0, { fetchFunc })
  await expect(cache.get(synced('issues'))).rejects.toEqual(withCode('LIMIT_EXCEEDED'))
})

test('a backend that counts more than it lists leaves the set incomplete, with one warning', async () => {
  const { cache } = newSyncApp(0, { fetchFunc: async () => ({ items: [{ id: 1 }], total: 9 }) })
  expect(await cache.get(synced('issues'))).toMatchObject({ total: 1, isComplete: false })
  await cache.get(synced('issues'), { callBackend: 1 })
  expect(cache.codes()).toEqual(['UNUSABLE_ANSWER'])
})

test('reads of one set share its download', async () => {
  const { cache, server } = newSyncApp()
  await Promise.all([cache.get(allIssues), cache.get(view(allIssues)), cache.get(synced('issues'))])
  expect(server.reads).toHaveLength(3)
})

test('the download stops with its last live read', async () => {
  const { cache, server } = newSyncApp()
  const live = watched(cache, allIssues)
  server.before = ({ cursor }) => void (cursor && live.stop())
  await eventually(() => expect(cache.peek(allIssues).data?.total).toBe(6))
  await tick()
  expect(server.reads).toHaveLength(2)
})

test.each([
  ['remove', (cache) => cache.remove(allIssues)],
  ['clear', (cache) => cache.clear()],
])('%s ends a download, and nothing brings the set back', async (_, end) => {
  const app = newSyncApp()
  const { open, opened } = gate()
  app.server.before = ({ cursor }) => cursor && opened
  const reading = app.cache.get(allIssues)
  await eventually(() => expect(app.server.reads).toHaveLength(2))
  await end(app.cache)
  open()
  expect(await reading).toBeUndefined()
  expect(await (await app.restart()).get(allIssues, { callBackend: -1 })).toBeUndefined()
  expect(app.server.reads).toHaveLength(2)
})

test('two tabs that run a set at once both end with all of it', async () => {
  const app = newSyncApp(20)
  const other = app.open().cache
  app.server.before = () => tick().then(() => undefined)
  const results = await Promise.all([app.cache.get(allIssues), other.get(allIssues)])
  for (const result of results) expect(result).toMatchObject({ total: 20, isComplete: true })
  await other.close()
  expect((await (await app.restart()).get(allIssues)).items).toEqual(app.server.rows)
})

test('with persist: false, no trace of a set reaches the disk', async () => {
  const { cache, storage } = newSyncApp(2, { persist: (name) => name !== 'issues' })
  expect(idsIn(await cache.get(synced('issues', { status: 'open' })))).toEqual([1, 2])
  await cache.flush()
  expect(await diskText(storage)).not.toContain('open')
})

test.each([
  ['changes', { changes: 'since' }],
  ['isDeleted', { isDeleted: true }],
  ['overlap', { overlap: -1 }],
  ['fullEvery', { fullEvery: '1d' }],
  ['match', { match: 'open' }],
  ['sort', { sort: 'id' }],
  ['collection', { collection: false }],
])('a bad %s gets an error that names it', (name, options: any) => {
  expect(() => synced('issues', {}, options)).toThrow(`"${name}"`)
})

test('changes needs updatedAt, and has to give params', async () => {
  const app = newSyncApp()
  await expect(app.cache.get(synced('users', {}, { changes }))).rejects.toThrow(
    /"changes".*updatedAt/,
  )
  const set = synced('issues', {}, { changes: (() => 'since=1') as any })
  await app.cache.get(set)
  app.wait(61_000)
  await expect(app.cache.get(set)).rejects.toThrow('"changes" must return')
})

test('rows without ids get an error that says what to set', async () => {
  const { cache } = newSyncApp(2, { idAttr: '_id' })
  await expect(cache.get(synced('issues'))).rejects.toThrow("set idAttr: 'id'")
})

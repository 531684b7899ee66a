import { memoryAdapter, PopulatingCache, query } from 'hot-tree-cache'
import { createOutbox } from 'hot-tree-cache/outbox'
import { eventually, sleep, withCode } from '../support/caches'
import { hookedStorage, throwing } from '../support/hooked-storage'
import { gate, newOutboxApp } from '../support/outbox-app'
import { provideLocks } from '../support/outbox-simulation/locks'

const ALL = query('issues', {})

/** Two tabs. The `deaf` one hears of the other only when it next looks at the disk. */
async function setUp() {
  const app = newOutboxApp(memoryAdapter(), { issues: [{ id: 1 }] })
  const [tab, deaf] = [app.open(), app.open({ storage: { open: app.storage.open } })]
  await Promise.all([tab.outbox.drain(), deaf.outbox.drain()])
  return { ...app, ...tab, deaf }
}

describe.each([['issues/1'], ['issues'], [ALL]])("another tab's older GET of %j", (path) => {
  test.each([[false], [true]])('does not undo a confirmation (compacted: %p)', async (compacts) => {
    const { server, cache, outbox, deaf, open } = await setUp()
    const answer = gate()
    const fetchFunc = (...args) =>
      server.fetch(...args).then((old) => answer.opened.then(() => old))
    const reading = deaf.cache.get(path, { fetchFunc })
    await eventually(() => expect(server.reads).toHaveLength(1))
    outbox.update('issues/1', { n: 1 })
    outbox.create('issues', { n: 2 })
    await outbox.drain()
    if (compacts) await cache.compact()
    answer.open()
    await reading
    await sleep(20)
    const next = open()
    await next.cache.ready
    for (const each of [cache, deaf.cache, next.cache]) {
      expect(each.getCacheData().issues).toEqual(server.data.issues)
    }
  })

  test('does not undo it if that tab dies as soon as it has saved the answer', async () => {
    const { server, storage, open } = newOutboxApp(memoryAdapter(), { issues: [{ id: 1 }] })
    const [answer, saved] = [gate(), gate()]
    const dyingAtSave = async (onLost) => {
      const connection = await storage.open(onLost)
      const append = (batch) =>
        connection
          .append(batch)
          .then(saved.open)
          .then(() => new Promise(() => {}))
      return { ...connection, append }
    }
    const fetchFunc = (...args) =>
      server.fetch(...args).then((old) => answer.opened.then(() => old))
    const dying = new PopulatingCache({ idAttr: 'id', fetchFunc, storage: { open: dyingAtSave } })
    createOutbox(dying, { send: server.send })
    void dying.get(path)
    await eventually(() => expect(server.reads).toHaveLength(1))
    const { cache, outbox } = open()
    outbox.update('issues/1', { n: 1 })
    outbox.create('issues', { n: 2 })
    await outbox.drain()
    await cache.close()
    answer.open()
    await saved.opened

    const next = open().cache
    await next.ready
    await eventually(() => expect(next.getCacheData().issues).toEqual(server.data.issues))
  })
})

test("a put stands over another tab's earlier confirmation, also while a fetch runs", async () => {
  const { server, cache, open } = await setUp()
  const answer = gate()
  const fetchFunc = (...args) => server.fetch(...args).then((old) => answer.opened.then(() => old))
  const reading = cache.get('issues', { fetchFunc })
  await eventually(() => expect(server.reads).toHaveLength(1))
  await open().outbox.update('issues/1', { n: 1 }).sent
  await eventually(() => expect(cache.getCacheData().issues).toEqual([{ id: 1, n: 1 }]))
  cache.put('issues/1.n', 2)
  answer.open()
  await reading
  await sleep(20)
  expect(cache.getCacheData().issues).toEqual([{ id: 1, n: 2 }])
})

test('a created entity stops showing twice in a tab that fetched it before it knew of the create', async () => {
  const { server, outbox, deaf } = await setUp()
  server.after = () => Promise.reject(new TypeError('lost'))
  const { id } = outbox.create('issues', { title: 'new' })
  await expect(outbox.drain()).rejects.toThrow('lost')
  await deaf.cache.get('issues')
  await sleep(20)
  expect(await deaf.cache.get('issues')).toEqual([{ id: 1 }, { id, title: 'new' }])
})

test('with Web Locks, a waiting tab does not repeat what has just been confirmed', async () => {
  const restore = provideLocks(true)
  try {
    const store = memoryAdapter()
    const { server, open } = newOutboxApp(store, { issues: [{ id: 1 }] })
    const slowly = async (onLost) => {
      const connection = await store.open(onLost)
      const append = (batch) => sleep(10).then(() => connection.append(batch))
      return { ...connection, append }
    }
    const { outbox } = open({ storage: { ...store, open: slowly } })
    server.before = () => sleep(20)
    for (const n of [1, 2]) outbox.update('issues/1', { n })
    await eventually(() => expect(server.writes).not.toEqual([]))
    await Promise.all([outbox.drain(), open().outbox.drain()])
    expect(server.writes.map(({ value }) => value.n)).toEqual([1, 2])
  } finally {
    restore()
  }
})

test("the next write waits for a discarded one's request in another tab", async () => {
  const { server, outbox, deaf } = await setUp()
  const answer = gate()
  server.before = () => answer.opened
  const { key, sent } = outbox.update('issues/1', { n: 1 })
  await eventually(() => expect(server.writes).toHaveLength(1))
  await deaf.outbox.update('issues/1', { n: 2 }).saved
  deaf.outbox.discard(key)
  await expect(sent).rejects.toEqual(withCode('WRITE_DISCARDED'))
  await sleep(20)
  expect(server.writes).toHaveLength(1)
  answer.open()
  await outbox.drain()
  expect(server.data.issues).toEqual([{ id: 1, n: 2 }])
})

test('a write that another tab has retried and sent is not sent again', async () => {
  const { server, outbox, deaf } = await setUp()
  server.before = () => Promise.reject({ status: 422 })
  const { key } = deaf.outbox.update('issues/1', { n: 1 })
  await deaf.outbox.drain()
  await outbox.drain()
  server.before = undefined
  outbox.retry(key)
  outbox.update('issues/1', { n: 2 })
  await outbox.drain()
  server.writes = []
  deaf.outbox.retry(key)
  await deaf.outbox.drain()
  expect([server.writes, deaf.cache.getSync('issues/1.n')]).toEqual([[], 2])
})

test('a retry is not sent if another tab has got the write through meanwhile', async () => {
  const { storage, store, hooks } = hookedStorage()
  const { server, open } = newOutboxApp(store, { issues: [{ id: 1 }] })
  const { outbox } = open({ storage })
  server.before = () => {
    server.before = undefined
    hooks.write = throwing('QuotaExceededError')
    throw { status: 422 }
  }
  const { key, sent } = outbox.update('issues/1', { n: 1 })
  await expect(sent).rejects.toEqual({ status: 422 })
  const again = outbox.retry(key)
  await open().outbox.update('issues/1', { n: 2 }).sent
  hooks.write = undefined
  await outbox.drain()
  expect(await again.sent).toEqual({ id: 1, n: 1 })
  expect(server.writes.map(({ value }) => value.n)).toEqual([1, 1, 2])
})

test('later writes do not overtake one whose record cannot be read for a while', async () => {
  const { storage, hooks } = hookedStorage()
  const { server, open } = newOutboxApp(storage, { issues: [{ id: 1 }] })
  server.isDown = true
  const first = open({}, { retryDelay: 100 })
  await first.outbox.update('issues/1', { n: 1 }).saved
  await first.cache.compact()
  await first.cache.close()

  Object.assign(server, { isDown: false, writes: [] })
  hooks.get = (store) => store === 'collections' && throwing('NotReadableError')()
  const { outbox } = open()
  const { sent } = outbox.update('issues/1', { n: 2 })
  await expect(outbox.drain()).rejects.toEqual(withCode('CORRUPT_RECORD'))
  hooks.get = undefined
  await sent
  expect(server.writes.map(({ value }) => value.n)).toEqual([1, 2])
})

test('after a logout in another tab, nothing is sent as the next user', async () => {
  const { server, cache, deaf } = await setUp()
  server.isDown = true
  const { sent } = deaf.outbox.update('issues/1', { n: 1 })
  await expect(deaf.outbox.drain()).rejects.toThrow('offline')
  await cache.clear()
  Object.assign(server, { isDown: false, writes: [] })
  deaf.outbox.resume()
  await expect(sent).rejects.toEqual(withCode('WRITE_DISCARDED'))
  expect(server.writes).toEqual([])
})

test("a confirmed write makes its collection's queries stale in every tab", async () => {
  const { cache, outbox, open } = await setUp()
  await cache.get(ALL)
  await cache.flush()
  const other = open().cache
  await other.ready
  expect(other.isInCache(ALL)).toBe(true)
  await outbox.update('issues/1', { n: 1 }).sent
  await eventually(() =>
    expect([cache.isInCache(ALL), other.isInCache(ALL)]).toEqual([false, false]),
  )
})

import { memoryAdapter, query } from 'hot-tree-cache'
import { eventually, sleep, withCode } from '../support/caches'
import { hookedStorage, throwing } from '../support/hooked-storage'
import { gate, newOutboxApp, twoTabs } from '../support/outbox-app'
import { provideLocks } from '../support/outbox-simulation/locks'

const ALL = query('issues', {})

test('a created entity stops showing twice in a tab that fetched it before it knew of the create', async () => {
  const { server, outbox, deaf } = await twoTabs()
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
  const { server, outbox, deaf } = await twoTabs()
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
  const { server, outbox, deaf } = await twoTabs()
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
  const { server, cache, deaf } = await twoTabs()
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
  const { cache, outbox, open } = await twoTabs()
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

test('an edit that another tab sends stays in a collection that is kept off the disk', async () => {
  const persist = (name) => name !== 'issues'
  const { server, open } = newOutboxApp(memoryAdapter(), { issues: [{ id: 1, n: 0 }] }, { persist })
  const { cache, outbox } = open({}, { send: () => Promise.reject(new TypeError('offline')) })
  await cache.get('issues/1')
  const { sent } = outbox.update('issues/1', { n: 1 })
  await outbox.drain().catch(() => {})
  await open().outbox.drain()
  expect(await sent).toEqual({ id: 1, n: 1 })
  server.isDown = true
  expect(cache.peek('issues/1')).toMatchObject({ data: { id: 1, n: 1 }, isStale: true })
})

test('a live read by a temporary id finds a create that its tab has never seen pending', async () => {
  const { outbox, deaf } = await twoTabs()
  const { id } = outbox.create('issues', { n: 5 })
  let state
  deaf.cache.watch(`issues/${id}`, (next) => (state = next))
  await outbox.drain()
  await deaf.outbox.drain()
  await eventually(() => expect(state.data).toEqual({ id: 101, n: 5 }))
})

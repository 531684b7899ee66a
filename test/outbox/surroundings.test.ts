import 'fake-indexeddb/auto'
import { CacheError, memoryAdapter } from 'hot-tree-cache'
import { CoreCache } from 'hot-tree-cache/core'
import { createOutbox } from 'hot-tree-cache/outbox'
import { keyValueAdapter } from '../../examples/key-value-adapter'
import { diskText, ADAPTERS, journalOf, range, tick, withCode } from '../support/caches'
import { hookedStorage } from '../support/hooked-storage'
import { newOutboxApp, newServer } from '../support/outbox-app'

function keyValue() {
  const map = new Map()
  return keyValueAdapter({
    get: async (key) => map.get(key),
    set: async (key, value) => map.set(key, value),
    remove: async (key) => map.delete(key),
  })
}

test.each<any>([
  ...ADAPTERS,
  ['key-value', keyValue],
  ['0.1.0', () => hookedStorage().storage],
  ['silent', () => ({ open: memoryAdapter().open })],
])('on the %s adapter, writes outlast a compaction and a restart', async (_name, createStorage) => {
  const { server, open } = newOutboxApp(createStorage())
  server.isDown = true
  const first = open()
  const { id, key } = first.outbox.create('issues', { title: 'new' })
  await first.outbox.create('comments', { issueId: id }).saved
  await first.cache.compact()
  await first.cache.close()

  const { cache, outbox } = open()
  expect(await cache.get({ issues: id })).toEqual({ id, title: 'new' })
  server.isDown = false
  await outbox.drain().catch(() => outbox.drain())
  expect(server.data).toEqual({
    issues: [{ id: 101, title: 'new' }],
    comments: [{ id: 102, issueId: 101 }],
  })
  expect([server.writes.at(-2).key, cache.errors]).toEqual([key, []])
})

const unavailable = { open: () => Promise.reject(new CacheError('STORAGE_UNAVAILABLE', 'none')) }

test.each([
  ['no storage', undefined],
  ['storage that is unavailable', unavailable],
])('with %s, writes are sent from memory', async (_name, storage) => {
  const { server, open } = newOutboxApp(storage)
  const { cache, outbox } = open()
  const { id } = outbox.create('issues', {})
  await outbox.update({ issues: id }, { n: 1 }).sent
  expect([server.data.issues, cache.getSync({ issues: id })]).toEqual([
    [{ id: 101, n: 1 }],
    { id: 101, n: 1 },
  ])
})

test('a CoreCache can have an outbox, and put stays local', async () => {
  const server = newServer()
  const cache = new CoreCache({ storage: memoryAdapter(), idAttr: 'id' })
  const outbox = createOutbox(cache, { send: server.send })
  cache.put('draft', 'mine')
  const { id, key, sent } = outbox.create('issues', { id: 'own', title: 'a' }, { meta: { m: 1 } })
  expect([id, await cache.get('issues/own.title')]).toEqual(['own', 'a'])
  await sent
  await cache.close()
  expect(server.writes).toEqual([
    { key, op: 'create', path: ['issues'], value: { id: 'own', title: 'a' }, meta: { m: 1 } },
  ])
})

test('a listener may subscribe again, or unsubscribe another, while it is told', async () => {
  const cache = new CoreCache({ storage: memoryAdapter() })
  const outbox = createOutbox(cache, { send: () => new Promise(() => {}) })
  for (const subscribe of [(each) => outbox.subscribe(each), (each) => cache.onStatus(each)]) {
    const told = []
    const again = (state) => {
      stopOther()
      stop()
      if (told.push(state) < 1000) stop = subscribe(again)
    }
    let stop = subscribe(again)
    const other = jest.fn()
    const stopOther = subscribe(other)
    outbox.update('issues/1', { n: 1 })
    await tick()
    expect([told.length > 0, new Set(told).size, other.mock.calls]).toEqual([true, told.length, []])
    stop()
  }
  await cache.close()
})

test('the write after the 100,000th is refused until one has left', async () => {
  const { server, open } = newOutboxApp(undefined)
  server.isDown = true
  const { outbox } = open()
  const [{ key }] = range(100_000).map((id) => outbox.remove({ issues: id }))
  expect(() => outbox.remove('issues/a')).toThrow(withCode('LIMIT_EXCEEDED'))
  outbox.discard(key)
  outbox.remove('issues/a')
  expect(outbox.state.pending.length).toBe(100_000)
}, 120_000)

test('update merges one level deep, and a send that returns nothing keeps ours', async () => {
  const { open } = newOutboxApp(memoryAdapter(), { issues: [{ id: 1, a: 1, deep: { b: 1 } }] })
  const { cache, outbox } = open({}, { send: () => {} })
  await cache.get('issues/1')
  const expected = { id: 1, a: 1, deep: { c: 1 } }
  const { sent } = outbox.update('issues/1', { deep: { c: 1 } })
  expect([cache.getSync('issues/1'), outbox.isPending('issues/1.deep')]).toEqual([expected, true])
  expect([await sent, cache.getSync('issues/1')]).toEqual([expected, expected])
})

test('subscribe tells of each state until it is ended', async () => {
  const { outbox } = newOutboxApp(memoryAdapter()).open()
  const counts = []
  const stop = outbox.subscribe(({ pending, failed }) =>
    counts.push([pending.length, failed.length]),
  )
  await outbox.update('issues/404', {}).sent.catch(tick)
  expect([counts[0], counts.at(-1)]).toEqual([
    [1, 0],
    [0, 1],
  ])
  stop()
  await outbox.remove('issues/1').sent
  expect(counts.at(-1)).toEqual([0, 1])
})

test.each<any>([
  [
    'a field that was put',
    {},
    (cache) => cache.put('issues/1.token', 'SECRET', { persist: false }),
    undefined,
  ],
  [
    'an embedded entity',
    {
      normalize: true,
      relations: { issues: { user: { ref: 'users' } } },
      persist: (name) => name !== 'users',
    },
    () => {},
    { id: 1, n: 1, user: { id: 7, name: 'SECRET' } },
  ],
])('%s stays off the disk when a write is confirmed', async (_what, options, prepare, answer) => {
  const { storage, open } = newOutboxApp(memoryAdapter(), { issues: [{ id: 1 }] }, options)
  const { cache, outbox } = open({}, { send: () => answer })
  await cache.get('issues/1')
  prepare(cache)
  expect(JSON.stringify(await outbox.update('issues/1', { n: 1 }).sent)).toContain('SECRET')
  await cache.flush()
  expect(JSON.stringify(await journalOf(storage))).not.toContain('SECRET')
})

test('a create does not hide an equal entity that was fetched just before it', async () => {
  const { server, open } = newOutboxApp(memoryAdapter(), { cart: [{ id: 1, product: 'tea' }] })
  const { cache, outbox } = open()
  await cache.get('cart')
  server.isDown = true
  const { id } = outbox.create('cart', { product: 'tea' })
  await expect(outbox.drain()).rejects.toThrow('offline')
  expect(cache.getSync('cart').map((row) => row.id)).toEqual([1, id])
})

test('the answer for an entity that was read with persist: false stays off the disk', async () => {
  const storage = memoryAdapter()
  const { cache, outbox } = newOutboxApp(storage, { cards: [{ id: 1, pin: 'SECRET' }] }).open()
  await cache.get('cards/1', { persist: false })
  await outbox.update('cards/1', { name: 'Mine' }).sent
  await cache.flush()
  expect(await diskText(storage)).not.toContain('SECRET')
})

import { memoryAdapter } from 'hot-tree-cache'
import { diskText, journalOf, newApp, onDisk, range } from '../support/caches'

const sizeOf = async (storage) => (await diskText(storage)).length

test('maxBytes counts the journals of collections that are never loaded', async () => {
  const { start, storage } = newApp(memoryAdapter(), { hydrate: 'lazy', maxBytes: 50_000 })
  for (const run of range(20)) {
    const cache = start()
    await cache.put(`report${run}`, 'x'.repeat(20_000)).flush()
    await cache.close()
  }
  expect(await sizeOf(storage)).toBeLessThan(60_000)
})

test('absences count towards maxBytes, and deleted collections leave nothing', async () => {
  const { start, storage, clock } = newApp(memoryAdapter(), { maxBytes: 10_000 })
  const cache = start()
  await Promise.all(range(900).map((id) => cache.get({ users: id })))
  for (const n of range(100)) cache.put(`search${n}`, [n]).delete(`search${n}`)
  clock.advance(1e6)
  await cache.compact()
  expect(await sizeOf(storage)).toBeLessThan(12_000)
  expect(await diskText(storage)).not.toContain('search')
})

test('with no limit, old absences make way for new ones', async () => {
  const { start, storage, clock } = newApp(memoryAdapter())
  const cache = start()
  const sizes = []
  for (const round of range(4)) {
    await Promise.all(range(1000).map((id) => cache.get({ users: `${round}-${id}` })))
    await cache.compact()
    clock.advance(1e6)
    sizes.push(await sizeOf(storage))
  }
  expect(sizes[3]).toBeLessThan(sizes[0] * 1.1)
})

test('the containers that eviction leaves empty are evicted in their turn', async () => {
  const { start, storage, clock } = newApp(memoryAdapter(), { maxBytes: 10_000 })
  const cache = start()
  for (const n of range(400)) {
    clock.advance(1)
    await cache.put(`search${n}.hits`, 'x'.repeat(500)).flush()
  }
  expect(await sizeOf(storage)).toBeLessThan(20_000)
  expect(cache.getSync('search399.hits')).toHaveLength(500)
})

test.each([
  ['top-level keys', (n) => `key${n}`],
  ['the fields of one object', (n) => `map.a-rather-long-name-${n}`],
  ['entities', (n) => `list/${n}`],
])('eviction of small %s stops near nine tenths of maxBytes', async (_what, pathOf) => {
  const { start, clock } = newApp(memoryAdapter(), { maxBytes: 20_000, fetchFunc: undefined })
  const cache = start()
  for (const n of range(2000)) {
    clock.advance(1)
    cache.put(pathOf(n), { n })
  }
  await cache.compact()
  expect(cache.status.bytes).toBeGreaterThan(17_000)
  expect(cache.status.bytes).toBeLessThanOrEqual(20_000)
  expect([cache.isInCache(pathOf(0)), cache.isInCache(pathOf(1999))]).toEqual([false, true])
})

test('a value that is rewritten without a pause leaves few copies', async () => {
  const { start, storage } = newApp(memoryAdapter())
  const cache = start()
  for (const n of range(60)) await cache.put('text', `${n}`.padEnd(200_000)).flush()
  expect(await sizeOf(storage)).toBeLessThan(2_000_000)
  for (const n of range(60)) cache.put('text', `${n}`.padEnd(200_000))
  await cache.flush()
  expect(await sizeOf(storage)).toBeLessThan(2_000_000)
})

test('a view is saved without the rest of its buffer', async () => {
  const store = memoryAdapter()
  const sent = []
  const open = async (onLost) => {
    const connection = await store.open(onLost)
    return { ...connection, append: (all) => (sent.push(...all), connection.append(sent)) }
  }
  const bytes = new Uint8Array(1e6).fill(7).subarray(8, 12)
  await newApp({ open }).start().put('thumb', { bytes }).flush()
  const saved = sent[0].changes[3].bytes
  expect([[...saved], saved.buffer.byteLength]).toEqual([[7, 7, 7, 7], 4])
})

describe('many small collections', () => {
  const KEYS = Object.fromEntries(range(3000).map((n) => [`key${n}`, { n, text: 'x'.repeat(99) }]))
  async function setUp() {
    const app = newApp(memoryAdapter(), { fetchFunc: undefined })
    const cache = app.start()
    for (const [key, value] of Object.entries(KEYS)) cache.put(key, value)
    await cache.flush()
    return { ...app, cache }
  }

  test('share their journal records and pages', async () => {
    const { cache, storage, restart } = await setUp()
    expect((await journalOf(storage)).length).toBeLessThan(15)
    const next = await restart(cache)
    expect(next.getCacheData()).toEqual(KEYS)
    await next.compact()
    expect(await onDisk(storage, (disk) => disk.stateKeys())).toHaveLength(2)
    expect(await (await restart(next, { hydrate: 'lazy' })).get('key2999.n')).toBe(2999)
  })

  test('can grow, shrink and go, also for a tab that slept through it', async () => {
    const { cache, start, storage, restart } = await setUp()
    await cache.compact()
    const sleeper = start({ storage: { open: storage.open } })
    await sleeper.ready
    cache.put('key1', 'x'.repeat(90_000)).put('key2.n', -2, { ttl: 7 }).delete('key3')
    await cache.put('key4', 'x'.repeat(90_000)).compact()
    await cache.put('key4', 4).put('new', 5).compact()
    await sleeper.put('last', 6).compact()
    await sleeper.flush()
    const fresh = await restart(cache)
    const { key1, key2, key3, key4, new: added } = fresh.getCacheData()
    expect([key1.length, key2.n, key3, key4, added]).toEqual([90_000, -2, undefined, 4, 5])
    expect(sleeper.getCacheData()).toEqual(fresh.getCacheData())
    expect(fresh.inspect('key2.n')).toEqual(cache.inspect('key2.n'))
  })
})

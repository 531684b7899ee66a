import { query } from 'hot-tree-cache'
import { diskText, eventually, range, tick, withCode } from '../support/caches'
import { FORCED, idsOf, live, readsApp } from '../support/reads'

const POSTS = query('posts', {}, { pages: 2 })

test.each(['eager', 'lazy'])('a query outlives a compaction and a %s restart', async (hydrate) => {
  const { start, restart, backend } = readsApp()
  const first = start()
  const result = await first.get(POSTS)
  await first.compact()
  const cache = await restart(first, { hydrate })
  const read = live(cache, POSTS)
  expect(await cache.get(POSTS)).toEqual(result)
  await tick()
  expect([read.state.data, backend.calls.length]).toEqual([result, 2])
})

test("another tab's pages, edits and removals show without a fetch", async () => {
  const { start, backend } = readsApp()
  const [one, other] = [start(), start()]
  await one.get(POSTS)
  await one.flush()
  await eventually(() => expect(other.isInCache(POSTS)).toBe(true))
  const read = live(other, POSTS)
  backend.tables.posts.shift()
  await one.get(POSTS, FORCED)
  one.put('posts/2.title', 'edited').remove('posts/3')
  await eventually(() => expect(idsOf(read.state.data)).toEqual([2, 4, 5]))
  expect([read.state.data.items[0].title, backend.calls.length]).toEqual(['edited', 4])
})

test('an evicted entity makes its page stale', async () => {
  const { start, backend, clock } = readsApp()
  const cache = start()
  await cache.get(POSTS)
  cache.put('posts/3', {}, { ttl: 1 })
  clock.advance(2)
  cache.deleteExpiredElems()
  expect([cache.peek(POSTS).isStale, idsOf(cache.peek(POSTS).data)]).toEqual([true, [1, 2, 4]])
  expect([idsOf(await cache.get(POSTS)), backend.calls.length]).toEqual([[1, 2, 3, 4], 4])
})

test('maxBytes bounds queries', async () => {
  const { start, storage, clock } = readsApp({ maxBytes: 10_000 })
  const cache = start()
  for (const n of range(400)) {
    clock.advance(1)
    await cache.get(query('posts', { text: `${n}`.padEnd(99) }))
  }
  await cache.compact()
  expect((await diskText(storage)).length).toBeLessThan(20_000)
  expect(idsOf(await cache.get(POSTS))).toEqual([1, 2, 3, 4])
})

test("persist keeps a collection's queries off the disk", async () => {
  const { start, storage } = readsApp({ persist: (name) => name !== 'posts' })
  const cache = start()
  await cache.get(query('posts', { text: 'secret' }))
  await cache.flush()
  expect(await diskText(storage)).not.toContain('secret')
})

test('a collection keeps its 500 most recently used queries', async () => {
  const { start, restart } = readsApp()
  const numbered = (n) => query('posts', { n })
  let cache = start()
  await cache.get(query('users'))
  for (const n of range(500)) await cache.get(numbered(n))
  await cache.get(numbered(0))
  cache = await restart(cache)
  for (const n of range(3)) await cache.get(numbered(500 + n))
  expect(range(503).filter((n) => !cache.isInCache(numbered(n)))).toEqual([1, 2, 3])
  expect(cache.isInCache(query('users'))).toBe(true)
})

test('getCacheData, getMetadata, listeners and migrate do not see queries', async () => {
  const { start, restart } = readsApp()
  const cache = start()
  const heard = new Set()
  cache.subscribe('', ([first]) => heard.add(Object.keys(first)[0]))
  await cache.get(POSTS)
  expect([cache.getCacheData(), cache.getMetadata()].map(Object.keys)).toEqual([
    ['posts'],
    ['posts'],
  ])
  expect([...heard]).toEqual(['posts'])
  expect(() => cache.put(['\ufdd0queries:posts'], 1)).toThrow(withCode('INVALID_PATH'))
  const migrate = jest.fn((_name, value) => value)
  await restart(cache, { version: 1, migrate })
  expect(migrate.mock.calls.map(([name]) => name)).toEqual(['posts'])
})

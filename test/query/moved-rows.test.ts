import { query } from 'hot-tree-cache'
import { eventually, tick } from '../support/caches'
import { FORCED, idsOf, live, readsApp } from '../support/reads'

const pages = (count) => query('posts', {}, { pages: count })
const ALL = [0, 1, 2, 3, 4, 5, 6]

test.each([1, 2])('a refresh of %i pages with offsets leaves no fresh hole', async (count) => {
  const { start, restart, backend } = readsApp()
  const first = start()
  await first.get(pages(9))
  backend.tables.posts.unshift({ id: 0 })
  await first.get(pages(count), FORCED)
  expect([first.isInCache(pages(count)), first.isInCache(pages(9))]).toEqual([true, false])
  const cache = await restart(first)
  expect(idsOf(await cache.get(pages(9)))).toEqual(ALL)
})

test('a refresh that moves no row leaves the later pages fresh', async () => {
  const { start, backend } = readsApp()
  const cache = start()
  await cache.get(pages(9))
  backend.tables.posts[0].title = 'new'
  await cache.get(pages(1), FORCED)
  expect(cache.isInCache(pages(9))).toBe(true)
})

test("another tab's refresh of the first page makes a longer live read stale", async () => {
  const { start, backend } = readsApp()
  const [one, other] = [start(), start()]
  const read = live(one, pages(9))
  await eventually(() => expect(read.state.data.items).toHaveLength(6))
  await one.flush()
  backend.tables.posts.unshift({ id: 0 })
  await other.get(pages(1), FORCED)
  await eventually(() => expect(idsOf(read.state.data)[0]).toBe(0))
  expect(read.state.isStale).toBe(true)
})

test('a page that was asked for before the first one changed is not fresh', async () => {
  const { start, backend, release } = readsApp()
  const cache = start()
  await cache.get(pages(1))
  backend.isHeld = true
  const longer = cache.get(pages(2))
  await tick()
  backend.isHeld = false
  backend.tables.posts.unshift({ id: 0 })
  await cache.get(pages(1), FORCED)
  await release()
  await longer
  expect(idsOf(await cache.get(pages(2)))).toEqual([0, 1, 2, 3])
})

test('staleWhileRevalidate waits for a page that has lost a row', async () => {
  const { start, clock } = readsApp({ ttl: 60_000 })
  const cache = start()
  await cache.get(pages(1))
  await cache.get('posts/1', { ...FORCED, ttl: 1000 })
  clock.advance(2000)
  cache.deleteExpiredElems()
  expect(idsOf(await cache.get(pages(1), { staleWhileRevalidate: true }))).toEqual([1, 2])
})

import { NOT_MODIFIED, query } from 'hot-tree-cache'
import { tick } from '../support/caches'
import { failure, FORCED, idsOf, live, readsApp } from '../support/reads'

const pages = (count) => query('posts', {}, { pages: count })

function setUp(options?) {
  const app = readsApp(options)
  return { ...app, cache: app.start() }
}

test('raising pages fetches only the new ones, up to the last', async () => {
  const { cache, backend } = setUp()
  await cache.get(pages(1))
  expect(await cache.get(pages(2))).toMatchObject({ hasMore: true, total: 6 })
  expect(await cache.get(pages(9))).toEqual({
    items: backend.tables.posts,
    hasMore: false,
    total: 6,
  })
  expect(idsOf(await cache.get(pages(1)))).toEqual([1, 2])
  expect(backend.calls).toEqual(['posts@0', 'posts@2', 'posts@4'])
})

test('an entity that slides into the next page is given once', async () => {
  const { cache, backend } = setUp()
  await cache.get(pages(1))
  backend.tables.posts.unshift({ id: 0 })
  expect(idsOf(await cache.get(pages(2)))).toEqual([1, 2, 3])
})

test('a live read shows the old pages while the next is fetched, and if that fails', async () => {
  const { cache, backend, release } = setUp()
  await cache.get(pages(1))
  backend.isHeld = true
  const read = live(cache, pages(2))
  await release()
  expect(read.states.map(({ data, isFetching }) => [idsOf(data), isFetching])).toEqual([
    [[1, 2], true],
    [[1, 2, 3, 4], false],
  ])
  backend.error = failure(503)
  const more = live(cache, pages(3))
  await tick()
  expect(more.state).toMatchObject({
    data: read.state.data,
    error: backend.error,
    isFetching: false,
  })
  expect(read.state.error).toBeUndefined()
})

test('a refresh follows the new cursors from the first page, and shows in one step', async () => {
  const { cache, backend, release } = setUp()
  const read = live(cache, pages(2))
  await tick()
  backend.routes.posts = ({ cursor }) =>
    cursor ? [{ id: 8 }] : { items: [{ id: 1, title: 'new' }], next: 'x' }
  backend.isHeld = true
  backend.takeCalls()
  const before = read.state.data
  cache.invalidate('posts')
  await release()
  expect(read.state.data).toBe(before)
  await release()
  expect(backend.calls).toEqual(['posts@0', 'posts@x'])
  expect(read.state.data).toEqual({ items: [{ id: 1, title: 'new' }, { id: 8 }], hasMore: false })
})

test('a refresh that fails half way leaves the old pages', async () => {
  const { cache, backend } = setUp()
  const before = await cache.get(pages(3))
  backend.routes.posts = ({ cursor }) => {
    if (cursor) throw failure(500)
    return { items: [{ id: 9 }], next: 1 }
  }
  cache.invalidate('posts')
  expect(await cache.get(pages(3))).toEqual(before)
})

test('each page has its own expiry', async () => {
  const { cache, backend, clock } = setUp()
  await cache.get(pages(1))
  await cache.get(pages(2), { ttl: 10 })
  clock.advance(11)
  expect([cache.isInCache(pages(1)), cache.isInCache(pages(2))]).toEqual([true, false])
  backend.takeCalls()
  await cache.get(pages(2))
  expect(backend.calls).toEqual(['posts@0', 'posts@2'])
})

test('reads of different lengths share the pages that they have in common', async () => {
  const { cache, backend } = setUp()
  const results = await Promise.all([1, 3, 2].map((count) => cache.get(pages(count))))
  expect(results.map((result) => result.items.length)).toEqual([2, 6, 4])
  expect(backend.calls).toEqual(['posts@0', 'posts@2', 'posts@4'])
})

test('a short read that refreshes does not cut a longer live read down', async () => {
  const { cache, backend } = setUp()
  const short = live(cache, pages(1))
  const long = live(cache, pages(2))
  await tick()
  backend.routes.posts = ({ cursor }) => (cursor ? [{ id: 8 }] : { items: [{ id: 7 }], next: 'x' })
  cache.invalidate('posts')
  await tick()
  expect([idsOf(short.state.data), idsOf(long.state.data)]).toEqual([[7], [7, 8]])
})

test('a later page that was asked for before a refresh is not joined to the new first page', async () => {
  const { cache, backend, release } = setUp()
  await cache.get(pages(1))
  backend.isHeld = true
  const more = cache.get(pages(2))
  await tick()
  backend.isHeld = false
  backend.routes.posts = ({ cursor }) => (cursor ? [{ id: 8 }] : { items: [{ id: 7 }], next: 'x' })
  await cache.get(pages(1), FORCED)
  await release()
  expect(idsOf(await more)).toEqual([7, 8])
})

test('with a ttl of 0 each page is fetched once', async () => {
  const { cache, backend } = setUp({ ttl: 0 })
  const read = live(cache, pages(3))
  await tick()
  await tick()
  expect([read.state.data.items.length, backend.calls.length]).toEqual([6, 3])
})

test('NOT_MODIFIED renews pages and their entities', async () => {
  const { cache, backend, clock } = setUp()
  const before = await cache.get(pages(2))
  clock.advance(60_001)
  backend.routes.posts = NOT_MODIFIED
  expect(await cache.get(pages(2), { staleIfError: false })).toEqual(before)
  expect(cache.isInCache(pages(2))).toBe(true)
  expect(cache.getSync('posts/3')).toBe(before.items[2])
})

test('a longer live read gets its pages back after a short read has changed the cursors', async () => {
  const { cache, backend } = setUp()
  const long = live(cache, pages(2))
  await tick()
  backend.routes.posts = ({ cursor }) => (cursor ? [{ id: 8 }] : { items: [{ id: 7 }], next: 'x' })
  await cache.get(pages(1), FORCED)
  await tick()
  expect(idsOf(long.state.data)).toEqual([7, 8])
})

test('a query that is removed while a page is on its way stays removed', async () => {
  const { cache, backend, release } = setUp()
  await cache.get(pages(1))
  backend.isHeld = true
  const more = cache.get(pages(2))
  await tick()
  cache.remove(pages(1))
  await release()
  expect([await more, cache.peek(pages(1)).data]).toEqual([undefined, undefined])
})

test('a query that is invalidated while a page is on its way is stale afterwards', async () => {
  const { cache, backend, release } = setUp()
  backend.isHeld = true
  const read = cache.get(pages(2))
  await release()
  cache.invalidate(pages(2))
  await release()
  await read
  expect([cache.isInCache(pages(1)), cache.isInCache(pages(2))]).toEqual([false, false])
})

test('a query that is gone on a refresh loses its pages, and can come back', async () => {
  const { cache, backend } = setUp()
  const read = live(cache, pages(2))
  for (const [route, ids] of [
    [undefined, undefined],
    [[{ id: 1 }], [1]],
  ]) {
    await tick()
    backend.routes.posts = route
    cache.invalidate('posts')
    await tick()
    expect([idsOf(read.state.data), idsOf(await cache.get(pages(2)))]).toEqual([ids, ids])
  }
})

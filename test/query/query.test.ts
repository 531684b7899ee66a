import { query } from 'hot-tree-cache'
import { CoreCache } from 'hot-tree-cache/core'
import { newCache, tick, withCode } from '../support/caches'
import { failure, FORCED, idsOf, live, readsApp } from '../support/reads'

const POSTS = query('posts')

test('every read takes a query, and so do invalidate and remove', async () => {
  const { start, backend } = readsApp()
  const cache = start()
  const odd = query('posts', { userId: 1 })
  expect([cache.getSync(odd), cache.isInCache(odd)]).toEqual([undefined, false])
  const result = await cache.get(odd)
  const { posts } = backend.tables
  expect(result).toEqual({ items: [posts[0], posts[2]], hasMore: true, total: 3 })
  expect([cache.getSync(odd), cache.peek(odd).data, cache.isInCache(odd)]).toEqual([
    result,
    result,
    true,
  ])
  await cache.get(POSTS)
  cache.invalidate(odd)
  expect([cache.isInCache(odd), cache.isInCache(POSTS), cache.isInCache('posts/3')]).toEqual([
    false,
    true,
    true,
  ])
  expect(cache.peek(odd)).toMatchObject({ data: result, isStale: true })
  cache.remove(odd)
  expect([cache.peek(odd).data, cache.isInCache('posts/3')]).toEqual([undefined, true])
})

test('CoreCache refuses the options that only population could honour', async () => {
  const refusal = withCode('INVALID_OPTION')
  expect(() => new CoreCache({ normalize: true })).toThrow(refusal)
  expect(() => new CoreCache({ relations: {} })).toThrow(refusal)
  const cache = new CoreCache({ fetchFunc: () => [] })
  for (const path of [POSTS, 'posts'])
    await expect(cache.get(path, { normalize: true })).rejects.toEqual(refusal)
})

test('fetchFunc gets the path, the params and any storable cursor, in CoreCache too', async () => {
  const next = { after: new Date(5) }
  const fetchFunc = jest.fn((_path, { cursor }) =>
    cursor ? [{ _id: 2 }] : { items: [{ _id: 1 }], next, meta: 'm' },
  )
  const cache = new CoreCache({ fetchFunc })
  const result = await cache.get(query('issues/7.comments', { a: 1 }, { pages: 5 }))
  expect(result).toEqual({ items: [{ _id: 1 }, { _id: 2 }], hasMore: false, meta: 'm' })
  const call = (cursor) => [
    [{ issues: 7 }, 'comments'],
    { signal: expect.any(AbortSignal), params: { a: 1 }, cursor },
  ]
  expect(fetchFunc.mock.calls).toEqual([call(undefined), call(next)])
  expect(cache.getCacheData()).toEqual({ comments: result.items })
})

test.each([0, '', false])('%p is a cursor like any other', async (next) => {
  const fetchFunc = (_path, { cursor }) => (cursor === next ? [2] : { items: [1], next })
  expect((await newCache({ fetchFunc }).get(query('a', {}, { pages: 2 }))).items).toEqual([1, 2])
})

test('params are one in any key order, and differ by value and type', async () => {
  const { start, backend } = readsApp()
  const cache = start()
  await cache.get(query('posts', { a: 1, b: { c: 1, d: 2 } }))
  await cache.get(query(['posts'], { b: { d: 2, c: 1 }, a: 1, e: undefined }))
  expect(backend.takeCalls()).toHaveLength(1)
  const values = [
    1,
    '1',
    [1],
    [1, 2],
    [2, 1],
    '1,2',
    null,
    'null',
    true,
    new Date(1),
    new Date(2),
    '.[]/',
  ]
  for (const a of values) await cache.get(query('posts', { a }))
  expect(backend.calls).toHaveLength(values.length)
})

test.each([
  [{ a: () => {} }, {}],
  [{ a: new Date(NaN) }, {}],
  [new URLSearchParams('a=1'), {}],
  ['a=1', {}],
  [{}, { pages: 0 }],
  [{}, { pages: 1.5 }],
  [{}, { page: 2 }],
])('the params %p with the options %p are refused', (params: any, options) => {
  expect(() => query('posts', params, options)).toThrow(withCode('INVALID_OPTION'))
})

test('an edit shows in every query that has the entity, and the collection is not complete', async () => {
  const { start, backend } = readsApp()
  backend.routes.search = [backend.tables.posts[0]]
  const cache = start()
  const reads = [POSTS, query('search', { q: 't' }, { collection: 'posts' })].map((each) =>
    live(cache, each),
  )
  await tick()
  cache.put('posts/1.title', 'edited')
  await tick()
  expect(reads.map(({ state }) => state.data.items[0].title)).toEqual(['edited', 'edited'])
  expect([backend.takeCalls().length, cache.isInCache('posts')]).toEqual([2, false])
  expect(await cache.get('posts')).toHaveLength(6)
})

test('an entity that has left a page stays cached', async () => {
  const { start, backend } = readsApp()
  const cache = start()
  await cache.get(POSTS)
  backend.tables.posts.shift()
  expect([idsOf(await cache.get(POSTS, FORCED)), cache.isInCache('posts/1')]).toEqual([
    [2, 3],
    true,
  ])
})

test.each([
  ['remove', (cache) => cache.remove('posts/1')],
  ['delete', (cache) => cache.delete('posts/1')],
  ['remove by index', (cache) => cache.remove('posts[0]')],
  ['a 404', (cache) => cache.get('posts/1', FORCED)],
  ['a whole list without it', (cache) => cache.get('posts', FORCED)],
])('after %s the entity leaves the results, also offline after a restart', async (_what, act) => {
  const { start, restart, backend } = readsApp()
  const cache = start()
  const read = live(cache, POSTS)
  await tick()
  backend.tables.posts.shift()
  await act(cache)
  await tick()
  expect(idsOf(read.state.data)).not.toContain(1)
  backend.error = new Error('offline')
  expect(idsOf(await (await restart(cache)).get(POSTS))).toEqual(idsOf(read.state.data))
})

test('a removal does not make the page stale', async () => {
  const { start, restart } = readsApp()
  const cache = start()
  await cache.get(POSTS)
  cache.remove('posts/1')
  await cache.compact()
  expect(idsOf((await restart(cache)).getSync(POSTS))).toEqual([2])
})

test('rows without an id stay in the page as they are', async () => {
  const { start, restart, backend } = readsApp()
  const rows = [{ sum: 3 }, 1, { id: 1 }, null, [2], 'a', 'a']
  backend.routes.posts = rows
  const first = start()
  await first.get(POSTS)
  const cache = await restart(first)
  expect([cache.getSync(POSTS).items, cache.getCacheData()]).toEqual([rows, { posts: [{ id: 1 }] }])
})

test('a first page that is gone gives undefined, and is asked for once', async () => {
  const { start, backend } = readsApp()
  const cache = start()
  const read = live(cache, query('nothing'))
  expect([await cache.get(query('nothing')), await cache.get(query('nothing'))]).toEqual([
    undefined,
    undefined,
  ])
  await tick()
  expect([backend.calls.length, read.state]).toEqual([1, { isStale: false, isFetching: false }])
})

test('populate applies to the items, and a target out of reach stays a ref', async () => {
  const { start, backend } = readsApp({ relations: { posts: { userId: { ref: 'users' } } } })
  const error = failure(503)
  backend.routes['users/2'] = () => {
    throw error
  }
  const cache = start()
  const read = live(cache, POSTS, { populate: 'userId' })
  const result = await cache.get(POSTS, { populate: 'userId' })
  expect(result.items.map((post) => post.userId)).toEqual([{ id: 1, name: 'Ada' }, 2])
  await tick()
  expect(read.state).toMatchObject({ data: result, error, isFetching: false })
  cache.put('users/2', { name: 'Bo' })
  await tick()
  expect([read.state.data.items[1].userId.name, read.state.error]).toEqual(['Bo', undefined])
})

test.each([['posts'], [undefined]])(
  'invalidate(%p) expires queries, loaded or not',
  async (path) => {
    const { start, restart, backend } = readsApp()
    const first = start()
    await first.get(POSTS)
    const cache = await restart(first, { hydrate: 'lazy' })
    cache.invalidate(path)
    const read = live(cache, POSTS)
    await tick()
    backend.tables.posts.shift()
    cache.invalidate(path)
    await tick()
    expect([idsOf(read.state.data), backend.calls.length]).toEqual([[2, 3], 3])
  },
)

test('expiry, stale data and shared fetches hold as for a path', async () => {
  const { start, backend, clock } = readsApp()
  const cache = start()
  const [result] = await Promise.all([cache.get(POSTS), cache.get(query('posts'))])
  expect(backend.takeCalls()).toHaveLength(1)
  clock.advance(60_001)
  await expect(cache.get(POSTS, { callBackend: -1 })).rejects.toEqual(withCode('EXPIRED'))
  backend.error = failure(503)
  expect(await cache.get(POSTS)).toEqual(result)
  await expect(cache.get(POSTS, { staleIfError: false })).rejects.toBe(backend.error)
  await expect(cache.get(query('users'))).rejects.toBe(backend.error)
  backend.error = failure(403)
  await expect(cache.get(POSTS)).rejects.toBe(backend.error)
  backend.error = undefined
  backend.tables.posts.shift()
  expect(await cache.get(POSTS, { staleWhileRevalidate: true })).toEqual(result)
  await tick()
  expect(idsOf(cache.getSync(POSTS))).toEqual([2, 3])
})

test('an answer undoes no edit, removal or invalidation made while it was asked for', async () => {
  const { start, backend, release } = readsApp()
  const cache = start()
  backend.isHeld = true
  const result = cache.get(POSTS)
  await tick()
  cache.put('posts/1.title', 'edited').remove('posts/2')
  cache.invalidate('posts')
  await release()
  expect((await result).items).toEqual([{ id: 1, title: 'edited', userId: 1 }])
  expect([cache.isInCache(POSTS), cache.isInCache('posts/1')]).toEqual([false, false])
})

test('an answer that spans a clear is dropped', async () => {
  const { start, backend, release } = readsApp()
  const cache = start()
  backend.isHeld = true
  const result = cache.get(POSTS)
  await tick()
  await cache.clear()
  await release()
  expect([await result, cache.getCacheData(), cache.peek(POSTS).data]).toEqual([
    undefined,
    {},
    undefined,
  ])
})

import { newApp, newCache, ref, slowBackend, tick, withCode } from '../support/caches'

const setUp = (options = {}) => {
  const app = newApp(undefined, { ttl: 100, ...options })
  return { ...app, cache: app.start() }
}

test.each([0, '', false, null, NaN])('%p is a hit', async (value) => {
  const { cache, backend } = setUp()
  expect(await cache.put('a', value).get('a')).toBe(value)
  expect(await cache.get('a.below')).toBeUndefined()
  expect(backend.calls).toEqual([])
})

test('the first expired step is fetched, and the walk goes on in the answer', async () => {
  const { cache, clock, backend } = setUp()
  cache
    .put('data.user', { email: 'old', boss: ref('users/1') })
    .put('users/1', { n: 1 }, { ttl: 500 })
  backend.data['data.user'] = { email: 'new', boss: ref('users/1') }
  clock.advance(100)
  expect(await cache.get('data.user.email')).toBe('old')
  clock.advance(1)
  expect(await cache.get('data.user.boss.n', { ttl: 7 })).toBe(1)
  expect(backend.calls).toEqual(['data.user'])
  expect(cache.getMetadata('data.user')._ttl).toBe(clock.now() + 7)
})

test("an entity has its own expiry, else its list's", async () => {
  const { cache, clock, backend } = setUp()
  cache.put('posts', [{ _id: 1 }, { _id: 2 }]).put('posts/2', {}, { ttl: 500 })
  backend.data['posts/1'] = { n: 1 }
  clock.advance(101)
  expect([await cache.get('posts/1.n'), await cache.get('posts/2')]).toEqual([1, { _id: 2 }])
  expect(backend.calls).toEqual(['posts/1'])
})

test('a container made by a put is fresh until the latest expiry put through it', async () => {
  const { cache, clock, backend } = setUp()
  cache.put('a.long', 1, { ttl: 200 }).put('a.short', 2)
  clock.advance(150)
  expect(await cache.get('a')).toEqual({ long: 1, short: 2 })
  clock.advance(51)
  await cache.get('a.long')
  await cache.get('a')
  expect(backend.calls).toEqual(['a.long', 'a'])
})

test('after fetching one entity, the list is fetched', async () => {
  const { cache, backend } = setUp()
  backend.data = { 'posts/1': {}, posts: [{ _id: 1 }, { _id: 2 }] }
  await cache.get('posts/1')
  expect([cache.getSync('posts'), cache.isInCache('posts')]).toEqual([undefined, false])
  backend.isDown = true
  expect(await cache.get('posts')).toEqual([{ _id: 1 }])
  backend.isDown = false
  expect(await cache.get('posts')).toHaveLength(2)
  await cache.get('posts')
  expect(backend.calls).toEqual(['posts/1', 'posts', 'posts'])
})

test.each([0, 5])('with a TTL of %d and a slower fetch, a deep read fetches once', async (ttl) => {
  const { clock, backend, start } = newApp(undefined, { ttl })
  backend.data['posts/1'] = { a: { b: 1 } }
  const fetchFunc = (path) => backend.fetch(path).finally(() => clock.advance(10))
  const cache = start({ fetchFunc }).put('posts/1', { a: { b: 0 } })
  for (const reads of [1, 2]) {
    clock.advance(ttl * 2)
    expect(await cache.get('posts/1.a.b')).toBe(1)
    expect(backend.calls).toHaveLength(reads)
  }
})

test('a clock set back a day expires a value; one set forward purges nothing', async () => {
  const { cache, clock, backend } = setUp({ ttl: 60_000 })
  cache.put('a', 1).put('forever', 2, { ttl: Infinity })
  clock.advance(-5000)
  expect(cache.getSync('a')).toBe(1)
  clock.advance(-86_400_000)
  expect([cache.getSync('a'), cache.getSync('forever')]).toEqual([undefined, 2])
  clock.advance(366 * 86_400_000)
  backend.isDown = true
  expect(await cache.get('a')).toBe(1)
})

test('an expired value without a backend call', async () => {
  const { cache, clock, backend } = setUp()
  cache.put('a.b', 1)
  clock.advance(101)
  expect(cache.getSync('a.b')).toBeUndefined()
  expect(() => cache.getSync('a.b', {}, true)).toThrow(/expired/)
  await expect(cache.get('a.b', { callBackend: -1 })).rejects.toEqual(
    withCode('EXPIRED', { path: 'a.b' }),
  )
  expect(await cache.get('none', { callBackend: -1 })).toBeUndefined()
  cache.config.fetchFunc = undefined
  expect([await cache.get('a.b'), await cache.get('none')]).toEqual([1, undefined])
  expect(backend.calls).toEqual([])
})

test.each([
  [{}, true],
  [{ status: 500 }, true],
  [{ status: 408 }, true],
  [{ response: { status: 429 } }, true],
  [{ status: 401 }, false],
  [{ response: { status: 403 } }, false],
])('after the failure %j, serving stale is %p', async (error, isServed) => {
  const cache = newCache({ fetchFunc: () => Promise.reject(error) }).put('a', 'stale', { ttl: 0 })
  const outcome = (options) => cache.get('a', options).catch((thrown) => thrown)
  expect(await outcome({})).toBe(isServed ? 'stale' : error)
  expect(await outcome({ staleIfError: () => !isServed })).toBe(isServed ? error : 'stale')
  expect(await outcome({ staleIfError: false })).toBe(error)
  expect(await outcome({ callBackend: 1 })).toBe(error)
  await expect(cache.get('none')).rejects.toBe(error)
})

test('a fetch that times out is aborted, and its late answer ignored', async () => {
  const { fetch, calls } = slowBackend()
  const cache = newCache({ fetchFunc: fetch, fetchTimeout: 5 }).put('a', 'stale', { ttl: 0 })
  expect(await cache.get('a')).toBe('stale')
  await expect(cache.get('b')).rejects.toEqual(withCode('FETCH_TIMEOUT'))
  expect(calls.map(({ signal }) => signal.aborted)).toEqual([true, true])
  calls[1].resolve('late')
  await tick()
  expect(cache.getSync('b')).toBeUndefined()
})

test('staleWhileRevalidate answers at once and refreshes behind', async () => {
  const { fetch, calls } = slowBackend()
  const cache = newCache({ fetchFunc: fetch, staleWhileRevalidate: true })
  cache.put('a', 'stale', { ttl: 0 }).put('b', 'stale', { ttl: 0 })
  expect([await cache.get('a'), await cache.get('a'), await cache.get('b')]).toEqual([
    'stale',
    'stale',
    'stale',
  ])
  expect(calls).toHaveLength(2)
  calls[0].resolve('fresh')
  calls[1].reject(new Error('offline'))
  await tick()
  expect(cache.getSync('a')).toBe('fresh')
  expect(cache.errors).toEqual([withCode('FETCH_FAILED', { path: 'b' })])
})

test.each([undefined, null])(
  'the answer %p removes an entity and is remembered for the TTL',
  async (answer) => {
    const { cache, clock, backend } = setUp()
    cache.put('posts', [{ _id: 1 }, { _id: 2 }], { ttl: 1000 }).invalidate('posts/1')
    backend.data['posts/1'] = answer
    expect([await cache.get('posts/1'), await cache.get('posts/1.title')]).toEqual([
      undefined,
      undefined,
    ])
    expect(await cache.get('posts')).toEqual([{ _id: 2 }])
    expect(backend.calls).toHaveLength(1)
    clock.advance(101)
    await cache.get('posts/1')
    cache.invalidate('posts')
    await cache.get('posts/1')
    expect(backend.calls).toHaveLength(3)
  },
)

test('invalidate expires a subtree, or everything, and keeps the data', () => {
  const cache = newCache().put('posts/1', { n: 1 }, { ttl: Infinity }).put('other', 1)
  cache.invalidate('posts')
  expect(['posts/1.n', 'other'].map((path) => cache.isInCache(path))).toEqual([false, true])
  cache.invalidate()
  expect(cache.isInCache('other')).toBe(false)
  expect(cache.getCacheData()).toEqual({ posts: [{ _id: 1, n: 1 }], other: 1 })
})

test('an answer with the wrong id is refused', async () => {
  const cache = newCache({ fetchFunc: async () => ({ _id: 2 }) })
  await expect(cache.get('u/1')).rejects.toEqual(withCode('ID_MISMATCH'))
  expect(cache.getCacheData()).toEqual({})
})

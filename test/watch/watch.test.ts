/** @jest-environment jsdom */
import { memoryAdapter } from 'hot-tree-cache'
import { eventually, newApp, newCache, range, ref, tick, withCode } from '../support/caches'

function watch(cache, path, options?) {
  const states = []
  const stop = cache.watch(path, (state) => states.push(state), options)
  const last = async () => {
    await tick()
    return states.at(-1)
  }
  return { states, stop, last }
}
const settled = (data, rest = {}) => ({
  data,
  error: undefined,
  isStale: false,
  isFetching: false,
  ...rest,
})

test('it fetches as get does, and says so', async () => {
  const { start, backend } = newApp(undefined)
  backend.data.a = 1
  const { states, last } = watch(start(), 'a')
  await last()
  expect(states).toEqual([settled(undefined, { isFetching: true }), settled(1)])
})

test("it hears writes at, above and below its path and at a ref's target", async () => {
  const cache = newCache()
    .put('users/1', { name: 'Ada' })
    .put('posts/1', { by: ref('users/1') })
  const { last, stop, states } = watch(cache, 'posts/1.by')
  const name = async () => (await last()).data?.name
  expect(await name()).toBe('Ada')
  cache.put('users/1.name', 'Bo')
  expect(await name()).toBe('Bo')
  cache.put('posts', [{ _id: 1, by: ref('users/2') }])
  expect(await name()).toBeUndefined()
  cache.put('users/2', { name: 'Cy' })
  expect(await name()).toBe('Cy')
  stop()
  cache.put('users/2.name', 'unheard')
  await tick()
  expect(states).toHaveLength(4)
})

test('a burst gives one call, and unchanged data keeps its identity', async () => {
  const cache = newCache().put('users', [{ _id: 1 }, { _id: 2 }])
  cache.put(
    'posts',
    [1, 2].map((_id) => ({ _id, by: ref(`users/${_id}`) })),
  )
  const { states, last } = watch(cache, 'posts', { populate: 'by' })
  const first = await last()
  for (const n of range(100)) cache.put('users/2.n', n)
  const second = await last()
  cache.put('users/1', { _id: 1 })
  await tick()
  expect([states.length, second.data[1].by.n]).toEqual([2, 99])
  expect(second.data[0]).toBe(first.data[0])
})

test('among 10,000 watchers, a write costs only the one it concerns', async () => {
  const now = jest.fn(() => 0)
  const cache = newCache({ now }).put(
    'posts',
    range(10_000).map((_id) => ({ _id })),
  )
  const listener = jest.fn()
  for (const id of range(10_000)) cache.watch(`posts/${id}`, listener)
  await tick()
  jest.clearAllMocks()
  cache.put('posts/5.n', 1)
  await tick()
  // Every look at the tree reads the clock.
  expect([listener.mock.calls.length, now.mock.calls.length]).toEqual([1, 2])
})

test('with a TTL of 0 it fetches once, beside other watchers too', async () => {
  const { start, backend } = newApp(undefined, { ttl: 0 })
  backend.data = { 'posts/1': { a: { b: 1 } } }
  const cache = start().put('posts/1', { a: { b: 0 } })
  const watchers = ['posts/1', 'posts/1.a.b'].map((path) => watch(cache, path))
  await tick()
  expect(await watchers[1].last()).toEqual(settled(1, { isStale: true }))
  expect(backend.calls).toEqual(['posts/1'])
})

test.each([
  ['online', () => window.dispatchEvent(new Event('online'))],
  ['into view', () => document.dispatchEvent(new Event('visibilitychange'))],
])(
  'offline it shows stale data and the error, and revalidates on coming %s',
  async (_what, comeBack) => {
    const { start, backend, clock } = newApp(undefined)
    const cache = start().put('a', 'old').put('fresh', 1, { ttl: Infinity })
    clock.advance(1e6)
    Object.assign(backend, { isDown: true, data: { a: 'new' } })
    const { last } = watch(cache, 'a')
    watch(cache, 'fresh')
    expect(await last()).toEqual(settled('old', { isStale: true, error: new TypeError('offline') }))
    backend.isDown = false
    comeBack()
    expect([await last(), backend.calls]).toEqual([settled('new'), ['a', 'a']])
  },
)

test('a refusal by the backend withholds the stale value, as get does', async () => {
  const error = { status: 403 }
  const cache = newCache({ fetchFunc: () => Promise.reject(error) }).put('a', 'stale', { ttl: 0 })
  const { last } = watch(cache, 'a')
  expect(await last()).toEqual(settled(undefined, { error }))
  cache.put('a', 'mine')
  expect(await last()).toEqual(settled('mine'))
})

test('it refetches after invalidate and for a new target, but not after an edit, a delete or a clear', async () => {
  const { start, backend, clock } = newApp(undefined)
  backend.data = { post: { by: ref('users/1') }, 'users/1': {}, 'users/2': {} }
  const cache = start()
  const { last } = watch(cache, 'post', { populate: 'by' })
  const after = async (act) => {
    backend.calls.length = 0
    act()
    return [(await last()).data?.by._id, ...backend.calls]
  }
  expect(await after(() => {})).toEqual([1, 'post', 'users/1'])
  expect(await after(() => cache.put('post.by', ref('users/2')))).toEqual([2, 'users/2'])
  expect(await after(() => cache.invalidate('post'))).toEqual([1, 'post'])
  clock.advance(1e6)
  expect(await after(() => cache.put('post.title', 'mine'))).toEqual([1])
  expect(await after(() => cache.delete('post'))).toEqual([undefined])
  expect(await after(() => cache.put('post', { by: ref('users/1') }).emptyCache())).toEqual([
    undefined,
  ])
})

test('a partial list is not shown while the whole one is being fetched', async () => {
  const { start, backend } = newApp(undefined)
  backend.data = { 'posts/1': {}, posts: [{ _id: 1 }, { _id: 2 }] }
  const cache = start()
  await cache.get('posts/1')
  const { states, last } = watch(cache, 'posts')
  await last()
  expect(states.map(({ data }) => data?.length)).toEqual([undefined, 2])
})

test('it hears hydration and other tabs, and shows stale data from disk while it fetches', async () => {
  const { start } = newApp(memoryAdapter(), { fetchFunc: () => new Promise(() => {}) })
  const first = start()
  await first.put('a', 1).put('stale', 1, { ttl: 0 }).flush()
  const second = start({ hydrate: 'lazy' })
  const [a, stale] = [watch(second, 'a'), watch(second, 'stale')]
  expect([await a.last(), await stale.last()]).toEqual([
    settled(1),
    settled(1, { isStale: true, isFetching: true }),
  ])
  first.put('a', 2)
  await eventually(() => expect(a.states.at(-1)).toEqual(settled(2)))
})

test('it hears a target in another cache', async () => {
  const other = newCache().put('users/1', { n: 1 })
  const populate = { path: 'by', model: { cache: other, collection: 'users' } }
  const { last } = watch(newCache().put('post', { by: 1 }), 'post', { populate })
  await last()
  other.put('users/1.n', 2)
  expect((await last()).data.by.n).toBe(2)
})

test('a ref loop is an error until a write mends it', async () => {
  const cache = newCache().put('a', ref('b')).put('b', ref('a'))
  const { last } = watch(cache, 'a')
  expect((await last()).error).toEqual(withCode('CIRCULAR_REF'))
  cache.put('b', 1)
  expect(await last()).toEqual(settled(1))
})

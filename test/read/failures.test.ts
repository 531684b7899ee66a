import { query } from 'hot-tree-cache'
import { tick } from '../support/caches'
import { failure, FORCED, live, readsApp } from '../support/reads'

function setUp(options?) {
  const app = readsApp({ storage: undefined, collections: { posts: {} }, ...options })
  return { ...app, cache: app.start() }
}

afterEach(() => jest.useRealTimers())

describe.each([
  ['a field', 'posts/1.title'],
  ['an entity', 'posts/1'],
  ['a list', 'posts'],
  ['a query', query('posts', {}, { pages: 2 })],
])('for %s', (_what, path) => {
  test.each([60_000, 0])('with a ttl of %d an error ends when the value arrives', async (ttl) => {
    const { cache, backend } = setUp({ ttl })
    backend.error = failure(503)
    const read = live(cache, path)
    await tick()
    expect(read.state.error).toBe(backend.error)
    backend.error = undefined
    const data = await cache.get(path)
    await tick()
    expect([read.state.data, read.state.error]).toEqual([data, undefined])
  })

  test('a poll that fails shows its error until one succeeds', async () => {
    jest.useFakeTimers()
    const { cache, backend } = setUp()
    const read = live(cache, path, { refreshInterval: 1000 })
    await jest.advanceTimersByTimeAsync(1)
    const good = read.state
    backend.error = failure(503)
    await jest.advanceTimersByTimeAsync(1000)
    expect(read.state).toEqual({ ...good, error: backend.error })
    backend.error = undefined
    await jest.advanceTimersByTimeAsync(1000)
    expect(read.state).toEqual(good)
  })
})

test.each([60_000, 0])('with a ttl of %d a put ends an error', async (ttl) => {
  const { cache, backend } = setUp({ ttl })
  backend.error = failure(503)
  const read = live(cache, 'me')
  await tick()
  cache.put('me', 'Ada')
  await tick()
  expect([read.state.data, read.state.error]).toEqual(['Ada', undefined])
})

test("a list's failure ends for the entity that has arrived since, and the next one shows", async () => {
  const { cache, backend } = setUp({ ttl: 0 })
  const reads = [live(cache, 'posts/1'), live(cache, 'posts/2')]
  await tick()
  for (const error of [failure(503), failure(502)]) {
    backend.error = error
    await expect(cache.get('posts', FORCED)).rejects.toBe(error)
    await tick()
    expect(reads.map(({ state }) => state.error)).toEqual([error, error])
    backend.error = undefined
    await cache.get('posts/1')
    await tick()
    expect(reads.map(({ state }) => state.error)).toEqual([undefined, error])
  }
})

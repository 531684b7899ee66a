/** @jest-environment jsdom */
import { query } from 'hot-tree-cache'
import { tick } from '../support/caches'
import { failure, FORCED, live, readsApp } from '../support/reads'

const SUBJECTS = [
  ['an entity', 'posts/1'],
  ['a list', 'posts'],
  ['a query', query('posts')],
]

function setUp(options?) {
  const app = readsApp({
    storage: undefined,
    relations: { posts: { userId: { ref: 'users' } } },
    ...options,
  })
  return { ...app, cache: app.start() }
}

afterEach(() => {
  jest.useRealTimers()
  jest.restoreAllMocks()
})

describe.each(SUBJECTS)('for %s', (_what, path) => {
  test('isFetching holds in every live read, whoever asked', async () => {
    const { cache, backend, release } = setUp()
    const reads = [live(cache, path), live(cache, path)]
    await tick()
    backend.isHeld = true
    const flags = () => [...reads.map(({ state }) => state.isFetching), cache.peek(path).isFetching]
    for (const ask of [() => cache.invalidate('posts'), () => cache.get(path, FORCED)]) {
      ask()
      await tick()
      expect(flags()).toEqual([true, true, true])
      await release()
      expect(flags()).toEqual([false, false, false])
    }
  })

  test.each([
    {},
    { ttl: 0 },
    { populate: false },
    { populate: 'userId' },
    { populate: 'userId', keepUnresolved: true },
    { returnClones: true },
    { merge: true },
    { staleIfError: false },
    { staleWhileRevalidate: true },
    { callBackend: 1 },
    { callBackend: -1 },
  ])('a live read with %j always ends equal to peek', async (options) => {
    const { cache, backend } = setUp()
    const read = live(cache, path, options)
    for (const act of [
      () => {},
      () => cache.put('posts/1.title', 'edited'),
      () => ((backend.error = failure(503)), cache.invalidate()),
      () => ((backend.error = failure(403)), cache.invalidate()),
      () => ((backend.error = undefined), cache.get(path)),
      () => cache.remove('posts/1'),
      () => cache.clear(),
    ]) {
      await act()
      await tick()
      expect([`${act}`, read.state]).toEqual([`${act}`, cache.peek(path, options)])
    }
  })

  test('refreshInterval refetches while the page is visible and the read is live', async () => {
    jest.useFakeTimers()
    const { cache, backend } = setUp()
    const read = live(cache, path, { refreshInterval: 1000 })
    const callsIn = async (ms) => (
      await jest.advanceTimersByTimeAsync(ms),
      backend.takeCalls().length
    )
    expect(await callsIn(3500)).toBe(4)
    const visibility = jest.spyOn(document, 'visibilityState', 'get').mockReturnValue('hidden')
    expect(await callsIn(3000)).toBe(0)
    visibility.mockReturnValue('visible')
    expect(await callsIn(1000)).toBe(1)
    read.stop()
    live(cache, path)
    expect(await callsIn(5000)).toBe(0)
  })

  test('retry repeats a fetch with growing pauses, but not a refusal, and not by default', async () => {
    jest.useFakeTimers()
    const times = []
    let error = failure(503)
    const { cache } = setUp({ fetchFunc: () => (times.push(Date.now()), Promise.reject(error)) })
    const tries = async (options) => {
      const read = cache.get(path, options).catch((thrown) => thrown)
      await jest.advanceTimersByTimeAsync(60_000)
      expect(await read).toBe(error)
      return times.splice(0)
    }
    const [a, b, c, d, ...more] = await tries({ retry: 3 })
    expect([b - a > 0, c - b > b - a, d - c > c - b, more]).toEqual([true, true, true, []])
    expect(await tries({})).toHaveLength(1)
    error = failure(403)
    expect(await tries({ retry: 3 })).toHaveLength(1)
  })
})

test('isFetching holds for an entity while its list is fetched, and for a populate target', async () => {
  const { cache, backend } = setUp()
  const reads = [
    live(cache, 'users/1'),
    live(cache, 'posts/1', { populate: 'userId' }),
    live(cache, 'posts/2'),
  ]
  await tick()
  backend.isHeld = true
  cache.get('users', FORCED).catch(() => {})
  await tick()
  expect(reads.map(({ state }) => state.isFetching)).toEqual([true, true, false])
})

test('a clear ends the pause before a retry', async () => {
  jest.useFakeTimers()
  const { cache, backend } = setUp({ retry: 5 })
  backend.error = failure(503)
  const read = cache.get('posts')
  await jest.advanceTimersByTimeAsync(1)
  await cache.clear()
  await jest.advanceTimersByTimeAsync(60_000)
  expect([await read, backend.calls.length]).toEqual([undefined, 1])
})

test('a populated live list keeps its holes, as get does', async () => {
  const { cache } = setUp({ fetchFunc: undefined })
  cache.put('users/1', {}).put('posts[1]', { id: 1, userId: 1 })
  const read = live(cache, 'posts', { populate: 'userId' })
  for (const [index, filled] of [
    [3, ['1', '3']],
    [0, ['0', '1', '3']],
  ] as const) {
    await tick()
    cache.put(`posts[${index}]`, { id: index + 10, userId: 1 })
    await tick()
    expect(Object.keys(read.state.data)).toEqual(filled)
  }
  expect(read.state.data).toStrictEqual(await cache.get('posts', { populate: 'userId' }))
})

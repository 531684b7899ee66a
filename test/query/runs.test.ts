import { query, restFetcher } from 'hot-tree-cache'
import { eventually, newCache, range, sleep, tick, withCode } from '../support/caches'
import { failure, FORCED, idsOf, live, readsApp } from '../support/reads'

const pages = (count) => query('posts', {}, { pages: count })

/** An endless feed with one row on each page. Raising `top` moves its rows and its cursors. */
function feedApp(options?) {
  const app = readsApp(options)
  const feed = { top: 100, failsAt: undefined, error: failure(503) }
  app.backend.routes.posts = ({ cursor = feed.top }) => {
    if (cursor === feed.failsAt) throw feed.error
    return { items: [{ id: cursor }], next: cursor - 1 }
  }
  return { ...app, feed, cache: app.start() }
}

const shownIds = (read) => [...new Set(read.states.map(({ data }) => idsOf(data)?.join()))]

describe('when a late page fails', () => {
  test.each([503, 403])('with %i, a live read shows what came, and the error', async (status) => {
    const { cache, feed } = feedApp()
    Object.assign(feed, { failsAt: 98, error: failure(status) })
    const [long, short] = [live(cache, pages(4)), live(cache, pages(2))]
    await tick()
    expect(long.state).toMatchObject({ data: { hasMore: true }, error: feed.error })
    expect([idsOf(long.state.data), short.state.error]).toEqual([[100, 99], undefined])

    feed.failsAt = undefined
    await cache.get(pages(4))
    await tick()
    expect([idsOf(long.state.data), long.state.error]).toEqual([[100, 99, 98, 97], undefined])
  })

  test('a first get rejects, and the next asks only for the rest', async () => {
    const { cache, feed, backend } = feedApp()
    feed.failsAt = 98
    await expect(cache.get(pages(3))).rejects.toBe(feed.error)
    feed.failsAt = undefined
    backend.takeCalls()
    expect([idsOf(await cache.get(pages(3))), backend.calls]).toEqual([[100, 99, 98], ['posts@98']])
  })

  test.each(['fresh', 'stale'])('a read that had a %s page gets all that came', async (age) => {
    const { cache, feed } = feedApp()
    await cache.get(pages(1))
    if (age === 'stale') cache.invalidate('posts')
    feed.failsAt = 97
    expect(idsOf(await cache.get(pages(5)))).toEqual([100, 99, 98])
  })

  test('by its timeout, the pages before it are kept', async () => {
    const { cache, backend } = feedApp({ fetchTimeout: 5 })
    const fetchFunc = (_, { cursor }) => (cursor ? new Promise(() => {}) : backend.routes.posts({}))
    await expect(cache.get(pages(30), { fetchFunc })).rejects.toEqual(withCode('FETCH_TIMEOUT'))
    expect(cache.isInCache(pages(1))).toBe(true)
  })

  test('a shorter get that shares the refresh has its answer', async () => {
    const { cache, feed } = feedApp({ staleIfError: false })
    await cache.get(pages(3))
    Object.assign(feed, { top: 200, failsAt: 198 })
    cache.invalidate('posts')
    const [long, short] = await Promise.allSettled([cache.get(pages(3)), cache.get(pages(1))])
    expect([long, short]).toMatchObject([
      { reason: feed.error },
      { value: { items: [{ id: 200 }] } },
    ])
  })

  test('live reads keep their old pages', async () => {
    const { cache, feed } = feedApp()
    const [, long] = [live(cache, pages(1)), live(cache, pages(3))]
    await tick()
    Object.assign(feed, { top: 200, failsAt: 198 })
    cache.invalidate('posts')
    await tick()
    expect([idsOf(long.state.data), long.state.error]).toEqual([[100, 99, 98], feed.error])
  })
})

describe('paging', () => {
  async function halfWay(start) {
    const app = feedApp()
    app.backend.isHeld = true
    const started = start(app.cache)
    await app.release()
    async function finish() {
      app.backend.isHeld = false
      await app.release()
      return app.backend.calls.length
    }
    return { ...app, started, finish }
  }

  test('stops with its live read, and keeps what came', async () => {
    const { cache, started, finish } = await halfWay((cache) => live(cache, pages(9)))
    started.stop()
    expect([await finish(), idsOf(cache.getSync(pages(2)))]).toEqual([2, [100, 99]])
  })

  test('goes on for a read that has joined', async () => {
    const { cache, started, finish } = await halfWay((cache) => live(cache, pages(9)))
    const joined = cache.get(pages(4))
    started.stop()
    expect([await finish(), (await joined).items.length]).toEqual([4, 4])
  })

  test('stops when the query is removed', async () => {
    const { cache, started, finish } = await halfWay((cache) => cache.get(pages(9)))
    cache.remove(pages(9))
    expect([await finish(), await started]).toEqual([2, undefined])
  })

  test('does not keep a short read waiting', async () => {
    const { cache, release } = await halfWay((cache) => live(cache, pages(9)))
    const short = cache.get(pages(1))
    await release()
    expect(idsOf(await short)).toEqual([100])
  })

  test('that is stopped in a refresh leaves the old pages', async () => {
    const { cache, feed, backend, release } = feedApp()
    await cache.get(pages(3))
    feed.top = 200
    backend.isHeld = true
    cache.invalidate('posts')
    const read = live(cache, pages(3))
    await tick()
    read.stop()
    await release()
    expect([backend.held, idsOf(cache.peek(pages(3)).data)]).toEqual([[], [100, 99, 98]])
  })

  test('through a whole list stops with its live read too', async () => {
    const signals = []
    async function fetch(_url, { signal }) {
      const page = signals.push(signal)
      if (page === 2) read.stop()
      await sleep(5)
      return Response.json([{ _id: page }], {
        headers: { link: `<?page=${page + 1}>; rel="next"` },
      })
    }
    const cache = newCache({ fetchFunc: restFetcher({ baseUrl: '/api', fetch }) })
    const read = live(cache, 'posts')
    await eventually(() => expect(signals[0].aborted).toBe(true))
    expect([signals.length <= 3, cache.getCacheData()]).toEqual([true, {}])
  })

  test('adds many pages to a live read in one step', async () => {
    const { cache } = feedApp()
    await cache.get(pages(1))
    const read = live(cache, pages(50))
    await tick()
    expect(shownIds(read).map((ids: string) => ids.split(',').length)).toEqual([1, 50])
  })

  test.each([0, 1])('looks at each page a few times, with %i cached', async (cached) => {
    const now = jest.fn(() => 0)
    const { cache } = feedApp({ now })
    if (cached) await cache.get(pages(cached))
    const read = live(cache, pages(1000))
    await eventually(() => expect(read.state.data.items).toHaveLength(1000))
    expect(now.mock.calls.length).toBeLessThan(10_000)
  })
})

describe('reads of different lengths', () => {
  test.each([
    ['an invalidation', (cache) => cache.invalidate('posts')],
    ['a forced get of the first page', (cache) => cache.get(pages(1), FORCED)],
  ])('see the pages of %s together', async (_what, refresh) => {
    const { cache, feed, backend, release } = feedApp()
    await cache.get(pages(3))
    const [, long] = [live(cache, pages(1)), live(cache, pages(3))]
    await tick()
    feed.top = 200
    backend.isHeld = true
    refresh(cache)
    for (let page = 0; page < 3; page++) await release()
    expect(shownIds(long)).toEqual(['100,99,98', '200,199,198'])
  })

  test('cost one request if the first page is as it was', async () => {
    const { cache, backend } = feedApp()
    live(cache, pages(3))
    await tick()
    backend.takeCalls()
    await cache.get(pages(1), FORCED)
    expect(backend.calls).toHaveLength(1)
  })

  test.each([
    [1, 3],
    [3, 1],
  ])('that refresh %i and then %i pages each get theirs', async (...counts) => {
    const { cache, feed } = feedApp()
    await cache.get(pages(3))
    feed.top++
    const results = await Promise.all(counts.map((count) => cache.get(pages(count), FORCED)))
    expect(results.map(idsOf)).toEqual(counts.map((count) => range(count).map((n) => 101 - n)))
  })

  test("get their pages back when another tab's refresh has changed the cursors", async () => {
    const { cache, start, feed } = feedApp()
    const long = live(cache, pages(3))
    await tick()
    await cache.flush()
    feed.top = 200
    await start().get(pages(1), FORCED)
    await eventually(() => expect(idsOf(long.state.data)).toEqual([200, 199, 198]))
  })
})

test.each([2, 3, 7])('a circle of %i cursors ends the list', async (length) => {
  const { start, backend } = readsApp()
  backend.routes.posts = ({ cursor = { at: 0 } }) => ({
    items: [{ id: cursor.at }],
    next: { at: (cursor.at + 1) % length },
  })
  const result = await start().get(pages(1000))
  expect([idsOf(result), result.hasMore]).toEqual([range(length), false])
  expect(backend.calls.length).toBeLessThanOrEqual(3 * length)
})

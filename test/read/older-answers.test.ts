import { NOT_MODIFIED, query } from 'hot-tree-cache'
import { tick } from '../support/caches'
import { FORCED, idsOf, live, readsApp } from '../support/reads'

/** Starts a read whose answer waits for `release`. Later requests are answered at once. */
async function hold({ backend }, read: () => unknown) {
  backend.isHeld = true
  const result = read()
  await tick()
  backend.isHeld = false
  return { result }
}

const TARGETS: [string, unknown][] = [
  ['an entity', 'posts/2'],
  ['a query', query('posts')],
]

describe.each(TARGETS)('an older answer for %s', (_name, target) => {
  test('does not bring back a row that a newer list lacks', async () => {
    const app = readsApp()
    const cache = app.start()
    const { result } = await hold(app, () => cache.get(target))
    app.backend.tables.posts.splice(1)
    await cache.get('posts')
    await app.release()
    await result
    expect(idsOf(cache.getSync('posts'))).toEqual([1])
  })

  test('is asked for again, since the list may leave out what exists', async () => {
    const app = readsApp()
    const cache = app.start()
    const { result } = await hold(app, () => cache.get(target))
    app.backend.routes.posts = ({ params }) => app.backend.tables.posts.slice(0, params ? 2 : 1)
    await cache.get('posts')
    await app.release()
    expect(JSON.stringify(await result)).toContain('"t2"')
  })
})

describe.each([...TARGETS, ['a list', 'posts']])('a newer NOT_MODIFIED for %s', (_name, newer) => {
  test.each([...TARGETS, ['a list', 'posts']])(
    'wins over an older answer for %s',
    async (_name, older) => {
      const app = readsApp()
      const cache = app.start()
      await cache.get(newer)
      app.backend.tables.posts[1].title = 'older'
      const { result } = await hold(app, () => cache.get(older, FORCED))
      app.backend.routes = { posts: NOT_MODIFIED, 'posts/2': NOT_MODIFIED }
      await cache.get(newer, FORCED)
      await app.release()
      await result
      expect(cache.getSync('posts/2.title')).toBe('t2')
    },
  )
})

test('a live read goes on when a request fails whose answer a newer one has replaced', async () => {
  const app = readsApp({ collections: { posts: {} } })
  const cache = app.start()
  let fail: (error: Error) => void
  const fetchFunc = (path) =>
    path.length > 1 ? [{ id: 7 }] : new Promise((_, reject) => (fail = reject))
  const read = live(cache, 'posts/1.labels', { fetchFunc })
  await tick()
  await cache.get('posts/1', FORCED)
  fail(new Error('offline'))
  await tick()
  expect(read.state).toMatchObject({ data: [{ id: 7 }], error: undefined })
})

import { query } from 'hot-tree-cache'
import { eventually, tick } from '../support/caches'
import { live, readsApp } from '../support/reads'

const TARGETS: [string, unknown][] = [
  ['an entity', 'posts/1'],
  ['a list', 'posts'],
  ['a query', query('posts')],
]

describe.each(TARGETS)('during the first fetch of %s', (_name, target) => {
  describe.each([false, true])('with summaries: %s', (summaries) => {
    test.each([undefined, 'posts', 'posts/1', 'posts/1.title'])(
      'invalidate(%s) counts',
      async (path) => {
        const { start, backend, release } = readsApp({ collections: { posts: { summaries } } })
        const cache = start()
        await cache.ready
        backend.isHeld = true
        const first = cache.get(target)
        await tick()
        backend.isHeld = false
        backend.tables.posts[0].title = 'new'
        cache.invalidate(path)
        await release()
        await first
        expect(await cache.get('posts/1.title')).toBe('new')
      },
    )
  })

  test.each([undefined, 'posts'])("another tab's invalidate(%s) counts", async (path) => {
    const { start, backend, release } = readsApp()
    const [one, other] = [start(), start()]
    await Promise.all([one.ready, other.ready])
    backend.isHeld = true
    const read = live(one, target)
    await tick()
    backend.isHeld = false
    backend.tables.posts[0].title = 'new'
    other.invalidate(path)
    await other.flush()
    await tick()
    await release()
    await eventually(() => expect(JSON.stringify(read.state.data)).toContain('"new"'))
  })
})

import { query } from 'hot-tree-cache'
import { eventually, sleep } from '../support/caches'
import { FORCED, live, readsApp } from '../support/reads'

const TARGETS: [string, unknown][] = [
  ['an entity', 'posts/1'],
  ['a list', 'posts'],
  ['a query', query('posts')],
]

describe.each(TARGETS)("another tab's earlier fetch of %s", (_name, theirs) => {
  describe.each([false, true])('with summaries: %s', (summaries) => {
    test.each(TARGETS)('gives way to a refetch of %s', async (_name, ours) => {
      const { start, backend, release } = readsApp({ collections: { posts: { summaries } } })
      const [one, other] = [start(), start()]
      const read = live(one, ours)
      await Promise.all([one.get(ours), other.ready])
      await one.flush()
      backend.isHeld = true
      backend.tables.posts[0].title = 'older'
      const earlier = other.get(theirs, FORCED)
      await sleep(10)
      backend.tables.posts[0].title = 'newer'
      one.invalidate('posts')
      await one.flush()
      await sleep(10)
      backend.isHeld = false
      await release()
      await earlier
      await other.flush()
      await sleep(10)
      await release()
      await eventually(() => {
        expect(JSON.stringify(read.state.data)).toContain('newer')
        expect(read.state.isStale).toBe(false)
      }, 1000)
    })
  })

  test('is stale if it lands before that tab has heard of an invalidation', async () => {
    const { start, backend } = readsApp()
    const [one, other] = [start(), start()]
    await Promise.all([one.get(theirs), other.ready])
    await one.flush()
    backend.isHeld = true
    backend.tables.posts[0].title = 'older'
    const earlier = other.get(theirs, FORCED)
    await sleep(10)
    one.invalidate('posts')
    backend.held[0]()
    await earlier
    await Promise.all([one.flush(), other.flush()])
    await sleep(20)
    expect([one.isInCache(theirs), other.isInCache(theirs)]).toEqual([false, false])
  })
})

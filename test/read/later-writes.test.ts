import { query } from 'hot-tree-cache'
import { tick } from '../support/caches'
import { FORCED, readsApp } from '../support/reads'

test.each([
  ['an entity', 'a list', 'posts/1', 'posts'],
  ['a query', 'a list', query('posts'), 'posts'],
  ['a list', 'a query', 'posts', query('posts')],
])('an edit outlasts the answers for %s and %s that cross', async (_a, _b, older, newer) => {
  const { start, backend, release } = readsApp({ collections: { posts: { summaries: true } } })
  const cache = start()
  backend.isHeld = true
  const reads = [cache.get(older, FORCED)]
  await tick()
  reads.push(cache.get(newer, FORCED))
  await tick()
  cache.put('posts/1.title', 'edited')
  await release(1)
  await release()
  await Promise.all(reads)
  expect(cache.peek('posts/1').data.title).toBe('edited')
})

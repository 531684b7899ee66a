import { query } from 'hot-tree-cache'
import { newCache, range, slowBackend, tick } from '../support/caches'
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

test.each([
  ['a put', (cache) => cache.put('me', 'new'), { me: 'new' }],
  ['a clear', (cache) => cache.clear(), {}],
])('%s stands over an answer, however closely it follows it', async (_what, act, expected) => {
  for (const turns of range(15)) {
    const { fetch, calls } = slowBackend()
    const cache = newCache({ fetchFunc: fetch })
    const reading = cache.get('me')
    await tick()
    calls[0].resolve('old')
    for (let turn = 0; turn < turns; turn++) await undefined
    await Promise.all([act(cache), reading])
    expect(cache.getCacheData()).toEqual(expected)
  }
})

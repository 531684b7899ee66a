import { query } from 'hot-tree-cache'
import { tick } from '../support/caches'
import { failure, idsOf, live, readsApp } from '../support/reads'

test('removing an unrelated row does not cancel an invalidation', async () => {
  const { start, backend } = readsApp({ storage: undefined })
  const cache = start().put('posts/9', { id: 9 })
  backend.error = failure(500)
  const read = live(cache, query('posts'))
  await tick()
  backend.error = undefined
  cache.invalidate('posts')
  cache.remove('posts/9')
  await tick()
  expect(idsOf(read.state.data)).toEqual([1, 2])
})

import { query } from 'hot-tree-cache'
import { eventually, newCache, slowBackend, tick } from '../support/caches'
import { live } from '../support/reads'

const COMMENTS = query('issues/1.comments')

test('invalidating a nested list refreshes its queries and no others', async () => {
  let rows = [{ id: 1 }]
  const cache = newCache({ idAttr: 'id', fetchFunc: async () => rows })
  const other = query('issues/2.comments')
  await Promise.all([cache.get(COMMENTS), cache.get(other)])
  const read = live(cache, COMMENTS)
  await tick()
  rows = [{ id: 1 }, { id: 2 }]
  cache.invalidate('issues/1.comments')
  await eventually(() => expect(read.state.data.items).toEqual(rows), 2000)
  expect(cache.isInCache(other)).toBe(true)
})

test('it reaches a first fetch that is on its way', async () => {
  const { calls, fetch } = slowBackend()
  const cache = newCache({ idAttr: 'id', fetchFunc: fetch })
  const read = cache.get(COMMENTS)
  await tick()
  cache.invalidate('issues/1.comments')
  calls[0].resolve([{ id: 1 }])
  await read
  expect(cache.isInCache(COMMENTS)).toBe(false)
})

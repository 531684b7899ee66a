import { memoryAdapter } from 'hot-tree-cache'
import { newApp } from '../support/caches'

test('getMetadata has both spellings, for a path and as a tree', () => {
  const { start, clock } = newApp(undefined)
  const cache = start()
    .put('a.b', 'text', { ttl: 5 })
    .put('posts', [{ _id: 1 }])
  const expiry = clock.now() + 5
  expect(cache.getMetadata('a.b')).toEqual({
    _ttl: expiry,
    ttl: expiry,
    _type: 'string',
    type: 'string',
  })
  expect(cache.getMetadata().a.b._ttl).toBe(expiry)
  expect(cache.getMetadata('posts/1')).toMatchObject({
    _id: 1,
    _type: 'object',
    _ttl: clock.now() + 60_000,
  })
  expect(cache.getMetadata('none')).toBeUndefined()
  cache.emptyCache()
  expect([cache.getMetadata(), cache.getCacheData()]).toEqual([{}, {}])
})

test.each(['_ttl', 'ttl'])('assigning %s changes the expiry, on disk too', async (name) => {
  const { start, restart, clock } = newApp(memoryAdapter())
  let cache = start()
    .put('posts', [{ _id: 1 }, { _id: 2 }])
    .put('n', 1)
  cache.getMetadata('posts/1')[name] = clock.now() - 1
  cache.getMetadata().n[name] = Infinity
  cache = await restart(cache)
  expect([cache.isInCache('posts/1'), cache.isInCache('posts/2')]).toEqual([false, true])
  expect(cache.inspect('n')).toEqual({ expiry: Infinity, isExpired: false, isPartial: false })
})

test('deleteExpiredElems removes what has expired and makes its list partial', async () => {
  const { start, clock, backend } = newApp(undefined)
  const cache = start().put('posts', range3(), { ttl: 100 }).put('posts/1', {}, { ttl: 1 })
  cache.put('old', range3(), { ttl: 1 }).put('a.short', 1, { ttl: 1 }).put('a.long', 2)
  cache.put('mixed', range3(), { ttl: 1 }).put('mixed/2', {}, { ttl: Infinity })
  clock.advance(2)
  cache.deleteExpiredElems()
  expect(cache.getCacheData()).toEqual({
    posts: [{ _id: 0 }, { _id: 2 }],
    a: { long: 2 },
    mixed: [{ _id: 2 }],
  })
  await Promise.all([cache.get('posts/0'), cache.get('a'), cache.get('posts')])
  expect(backend.calls).toEqual(['posts'])
})

function range3() {
  return [{ _id: 0 }, { _id: 1 }, { _id: 2 }]
}

test('deleteExpiredElems finds an element without an id behind an expired entity', () => {
  const { start, clock } = newApp(undefined)
  const cache = start()
  cache.put('list[]', { _id: 1 }, { ttl: 10 }).put('list[]', 'expired', { ttl: 10 })
  cache.put('list[]', { _id: 2 }, { ttl: Infinity })
  clock.advance(20)
  cache.deleteExpiredElems()
  expect(cache.getCacheData().list).toEqual([undefined, { _id: 2 }])
})

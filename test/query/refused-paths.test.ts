import { memoryAdapter, query } from 'hot-tree-cache'
import { diskText, newCache, ref } from '../support/caches'

test.each([
  ['through a ref', query('me.keys', {}, { collection: false })],
  ['into another collection', query('users', {}, { collection: 'items' })],
])('the pages of a query of a refused collection %s stay off the disk', async (_, target) => {
  const storage = memoryAdapter()
  const answer = { items: [{ key: 'SECRET' }], meta: { token: 'SECRET' } }
  const cache = newCache({
    storage,
    persist: (name) => name !== 'users',
    fetchFunc: async () => answer,
  })
  cache.put('me', ref('users/9'))
  expect(await cache.get(target)).toMatchObject(answer)
  await cache.flush()
  expect(await diskText(storage)).not.toContain('SECRET')
})

test('a list of allowed collections need not name an endpoint that gives only their entities', async () => {
  const search = query('search', { q: 'leak' }, { collection: 'issues' })
  const options = { storage: memoryAdapter(), persist: (name) => name === 'issues' }
  const cache = newCache({ ...options, fetchFunc: async () => [{ _id: 1 }] })
  await cache.get(search)
  await cache.close()
  expect((await newCache(options).get(search)).items).toEqual([{ _id: 1 }])
})

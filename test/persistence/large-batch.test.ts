import 'fake-indexeddb/auto'
import { bigPosts, newApp, withCode } from '../support/caches'
import { abortAtCommit, domError, faultyIndexedDb, finished } from '../support/faulty-indexed-db'

const posts = bigPosts(450, 20_000)

async function setUp() {
  const rig = faultyIndexedDb()
  const app = newApp(rig.storage, { fetchFunc: undefined })
  const cache = app.start()
  await cache.ready
  const database: any = await finished(rig.factory.open(rig.name))
  const bulk = () => database.transaction('bulk', 'readwrite').objectStore('bulk')
  const bulkKeys = () => finished(bulk().getAllKeys()) as Promise<number[]>
  return { ...rig, ...app, cache, bulk, bulkKeys }
}

test.each([
  ['compact', posts],
  ['clear', undefined],
])('after a large batch, %s() leaves none of its records behind', async (method, expected) => {
  const { cache, restart, bulkKeys } = await setUp()
  for (const post of posts) cache.put({ posts: post._id }, post)
  const next = await restart(cache)
  expect(next.getSync('posts')).toEqual(posts)
  expect((await bulkKeys()).length).toBeGreaterThan(1)

  await next[method]()
  expect(await bulkKeys()).toEqual([])
  expect((await restart(next)).getSync('posts')).toEqual(expected)
})

test('a large batch that fails at its commit leaves nothing, and is saved once later', async () => {
  const { cache, restart, faults, bulkKeys } = await setUp()
  faults.transaction = (create) => abortAtCommit(create(), domError('QuotaExceededError'))
  for (const post of posts) cache.put('posts[]', post)
  await expect(cache.flush()).rejects.toEqual(withCode('QUOTA_EXCEEDED'))
  expect(await bulkKeys()).toEqual([])

  faults.transaction = undefined
  await cache.flush()
  expect((await restart(cache)).getSync('posts')).toEqual(posts)
})

test('a record that is missing from a large batch is reported, and its list is partial', async () => {
  const { cache, restart, bulk, bulkKeys } = await setUp()
  await cache.put('posts', posts).flush()
  const [key] = await bulkKeys()
  await finished(bulk().delete(key))

  const next = await restart(cache)
  expect(next.errors).toEqual([withCode('CORRUPT_RECORD', { path: 'posts' })])
  expect([next.inspect('posts').isPartial, next.getCacheData().posts.at(-1)]).toEqual([
    true,
    posts.at(-1),
  ])
})

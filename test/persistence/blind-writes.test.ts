import { bigPosts, journalOf, newApp, ref, tick, withCode } from '../support/caches'
import { hookedStorage, throwing } from '../support/hooked-storage'

async function setUp(write) {
  const rig = hookedStorage()
  const app = newApp(rig.storage, { fetchFunc: undefined })
  const first = app.start()
  write(first)
  await first.compact()
  return { ...rig, ...app, cache: await app.restart(first, { hydrate: 'lazy' }) }
}

test('every flush that covers a write which does not fit the stored data rejects', async () => {
  const { cache } = await setUp((first) => first.put('settings', 'text'))
  const before = cache.put('a', 1).flush()
  cache.put('settings.theme', 'dark')
  const flushes = [cache.flush(), cache.flush()]
  await before
  for (const flush of flushes) {
    await expect(flush).rejects.toEqual(withCode('CHANGE_SKIPPED', { path: 'settings.theme' }))
  }
  await cache.flush()
  expect([await cache.get('settings'), cache.errors.length]).toEqual(['text', 1])
})

test('a write, and those after it, reach the journal although its collection cannot be loaded', async () => {
  const { cache, hooks, store, start } = await setUp((first) => first.put('posts/1', {}))
  hooks.get = throwing('UnknownError')
  cache.put('posts/1.seen', true).put('draft', 'text')
  await tick()
  expect(await journalOf(store)).toHaveLength(2)
  const next = start({ storage: store })
  expect([await next.get('posts/1.seen'), await next.get('draft')]).toEqual([true, 'text'])
})

test('writes through stored refs keep their order among direct ones', async () => {
  const { cache, restart } = await setUp((first) =>
    first.put('users/9', { tags: [] }).put('me', ref('users/9')).put('alias', ref('me')),
  )
  cache.put('alias.tags', ['first']).put('users/9.tags[]', 'second').put('me.age', 1)
  await cache.put('users/9', { age: 2 }, { merge: true }).flush()
  const expected = { _id: 9, tags: ['first', 'second'], age: 2 }
  expect([await cache.get('me'), (await restart(cache)).getSync('me')]).toEqual([
    expected,
    expected,
  ])
})

test('an edit of one entity, flushed and compacted, reads one page of its list', async () => {
  const { cache, hooks, restart } = await setUp((first) => first.put('posts', bigPosts(500)))
  const pages = new Set()
  hooks.get = (store, key) => store === 'collections' && pages.add(key[1])
  await cache.put('posts/250.n', 1).compact()
  expect(pages.size).toBe(1)
  const posts = bigPosts(500).map((post) => (post._id === 250 ? { ...post, n: 1 } : post))
  expect([await cache.get('posts'), (await restart(cache)).getSync('posts')]).toEqual([
    posts,
    posts,
  ])
})

test('an edit reads its page once, and only a new entity needs the last page', async () => {
  const { cache, hooks } = await setUp((first) => first.put('posts', bigPosts(420)))
  const pages = []
  hooks.get = (store, key) => store === 'collections' && pages.push(key[1])
  await cache.put('posts/250.n', 1).flush()
  await tick()
  expect(pages.splice(0)).toEqual([2])
  await cache.compact()
  expect(pages.splice(0)).toEqual([2])
  await cache.put('posts/420', {}).flush()
  expect(pages).toEqual([4])
})

test('edits of other pages that are still in the journal cost a first edit or read nothing', async () => {
  const { cache, hooks, restart } = await setUp((first) => first.put('posts', bigPosts(500)))
  for (const id of [10, 110, 250, 251, 310]) cache.put(`posts/${id}.tags[]`, 'old')
  const next = await restart(cache, { hydrate: 'lazy' })
  const pages = []
  hooks.get = (store, key) => store === 'collections' && pages.push(key[1])
  next.put('posts/250.tags.length.n', 1).put('posts/251.tags[]', 'new')
  await expect(next.flush()).rejects.toEqual(withCode('CHANGE_SKIPPED'))
  expect(pages.splice(0)).toEqual([2])
  expect(await next.get('posts/251.tags')).toEqual(['old', 'new'])
  expect(pages).toEqual([2])

  await next.compact()
  const tagged = (await restart(next)).getSync('posts').filter((post) => post.tags)
  expect(tagged.map((post) => post.tags.length)).toEqual([1, 1, 1, 2, 1])
})

test('a batch with an unknown outcome applies once after 300 other writers', async () => {
  const { cache, hooks, store, start } = await setUp((first) => first.put('log', []))
  await cache.get('log')
  hooks.appended = () => (hooks.write = hooks.get = throwing('QuotaExceededError'))()
  await expect(cache.put('log[]', 'once').flush()).rejects.toEqual(withCode('QUOTA_EXCEEDED'))
  const storage = { open: store.open }
  for (let n = 0; n < 300; n++) await start({ storage, hydrate: 'lazy' }).put('n', n).close()
  await start({ storage }).compact()
  hooks.appended = hooks.write = hooks.get = undefined
  await cache.flush()
  expect(await start().get('log')).toEqual(['once'])
})

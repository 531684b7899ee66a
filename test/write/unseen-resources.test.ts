// A field that was fetched at its own path outlives an answer from a tab that knew nothing of it.
import { memoryAdapter } from 'hot-tree-cache'
import { bigPosts, eventually, newApp } from '../support/caches'

const COMMENTS = [{ _id: 1, text: 'first' }]

async function withComments(posts: any[] = [{ _id: 7, title: 'old' }]) {
  const app = newApp(memoryAdapter())
  Object.assign(app.backend.data, { posts, 'posts/7.comments': COMMENTS })
  const cache = app.start()
  await cache.get('posts')
  return { ...app, cache }
}

test.each([
  ['the entity', 'posts/7', { _id: 7, title: 'new' }],
  ['the list', 'posts', [{ _id: 7, title: 'new' }]],
  ['a list that is saved in parts', 'posts', [...bigPosts(120).slice(8), { _id: 7, title: 'new' }]],
])('an answer for %s from a tab that has not loaded it leaves it', async (_what, path, answer) => {
  const { cache, start, restart, backend } = await withComments(bigPosts(120))
  const seen = []
  cache.watch('posts/7.comments', ({ data }) => seen.push(data))
  await eventually(() => expect(seen.at(-1)).toEqual(COMMENTS))
  await cache.compact()
  seen.length = backend.calls.length = 0

  const other = start({ hydrate: 'lazy' })
  await other.ready
  await other.remember(path, () => answer)
  await other.compact()
  await eventually(() => expect(cache.getSync('posts/7.title')).toBe('new'))
  expect([seen.includes(undefined), backend.calls]).toEqual([false, []])
  expect((await restart(cache)).getSync('posts/7.comments')).toEqual(COMMENTS)
})

test('a nested list of which one row was fetched stays', async () => {
  const { cache, backend } = await withComments()
  backend.data['posts/7.comments/1'] = COMMENTS[0]
  await cache.get('posts/7.comments/1')
  await cache.remember('posts/7', () => ({ _id: 7, title: 'new' }))
  expect(cache.getSync('posts/7.comments/1')).toEqual(COMMENTS[0])
})

test('a field stays if its own answer was equal to what its entity had', async () => {
  const { cache } = await withComments([{ _id: 7, comments: COMMENTS }])
  await cache.remember('posts/7.comments', () => [...COMMENTS])
  await cache.remember('posts/7', () => ({ _id: 7, title: 'new' }))
  expect(cache.getSync('posts/7.comments')).toEqual(COMMENTS)
})

test('an answer for the entity does not pass for one for its stale or partial field', async () => {
  const { cache, backend, clock } = await withComments()
  const both = [...COMMENTS, { _id: 2 }]
  await cache.get('posts/7.comments')
  Object.assign(backend.data, { 'posts/7': { _id: 7 }, 'posts/7.comments': both })
  clock.advance(1e6)
  expect(await cache.get('posts/7.comments')).toEqual(both)
})

test('a merged answer for the entity does not renew the field', async () => {
  const { cache, clock } = await withComments()
  await cache.get('posts/7.comments')
  clock.advance(1e6)
  await cache.remember('posts/7', () => ({ _id: 7, title: 'new' }), { merge: true })
  expect(cache.inspect('posts/7.comments').isExpired).toBe(true)
})

// What housekeeping has taken a part of is not served as whole.
import { memoryAdapter, query } from 'hot-tree-cache'
import { newApp } from '../support/caches'

const POST = { _id: 1, title: 'T', meta: { tag: 'a' }, comments: [{ _id: 5 }, { _id: 6 }] }

function setUp(options = {}) {
  const fetchFunc = jest.fn(async ([first]) => (first === 'posts' ? [POST] : POST))
  return { fetchFunc, ...newApp(memoryAdapter(), { fetchFunc, ttl: 60_000, ...options }) }
}

describe.each([
  ['entity', 'posts/1', {}],
  ['list', 'posts', {}],
  ['query', query('posts'), {}],
  ['list of short rows', 'posts', { collections: { posts: { summaries: true } } }],
  ['query of short rows', query('posts'), { collections: { posts: { summaries: true } } }],
])('the %s is fetched again, once,', (_what, target, options) => {
  test.each(['title', 'meta.tag', 'comments/5'])('after a sweep of %s', async (part) => {
    const { start, restart, fetchFunc } = setUp(options)
    const first = start()
    const whole = await first.get(target)
    first.invalidate(`posts/1.${part}`)
    first.deleteExpiredElems()
    const cache = await restart(first)
    expect([await cache.get(target), await cache.get(target)]).toEqual([whole, whole])
    expect(fetchFunc).toHaveBeenCalledTimes(2)
  })
})

test('a list is fetched again after a field of one of its rows was evicted', async () => {
  const { start, backend, clock } = newApp(memoryAdapter(), { maxBytes: 20_000 })
  backend.data.posts = [{ _id: 1, body: 'x'.repeat(9000) }, { _id: 2 }]
  const cache = start()
  await cache.get('posts')
  cache.invalidate('posts/1.body')
  clock.advance(1)
  await cache.put('other', 'y'.repeat(13_000)).flush()
  expect(cache.getCacheData().posts).toEqual([{ _id: 1 }, { _id: 2 }])
  expect(await cache.get('posts')).toEqual(backend.data.posts)
})

test('a sweep leaves whole an object that puts have made', async () => {
  const { start, clock } = setUp()
  const cache = start().put('settings.a', 1, { ttl: 10 }).put('settings.b', 2)
  clock.advance(20)
  cache.deleteExpiredElems()
  expect(cache.getSync('settings')).toEqual({ b: 2 })
})

test('an entity is fetched again after an unsaved answer took a field from the disk', async () => {
  const fetchFunc = async (path) => (path.length > 1 ? POST.title : POST)
  const { start, restart } = setUp({ fetchFunc })
  const first = start()
  await first.get('posts/1')
  await first.get('posts/1.title', { persist: false, callBackend: first.FORCE_BACKEND_CALL })
  const cache = await restart(first)
  expect(await cache.get('posts/1')).toEqual(POST)
})

import { NOT_MODIFIED, query } from 'hot-tree-cache'
import { readsApp } from '../support/reads'

const only = (field) => query('posts', { field })

function setUp() {
  const app = readsApp({ ttl: 60_000, collections: { posts: { summaries: true } } })
  const [post] = app.backend.tables.posts
  app.backend.routes.posts = ({ params: { field } }) => [{ id: 1, [field]: post[field] }]
  return { ...app, post, cache: app.start() }
}

test.each(['short', 'whole'])(
  'NOT_MODIFIED renews only its own fields of a %s entity',
  async (kind) => {
    const { cache: first, restart, backend, clock, post } = setUp()
    if (kind === 'whole') await first.get('posts/1')
    clock.advance(10)
    await first.get(only('userId'))
    await first.get(only('title'))
    const cache = await restart(first)
    post.userId = 9
    backend.routes.posts = NOT_MODIFIED
    clock.advance(100_000)
    await cache.get(only('title'))
    expect(cache.getSync('posts/1.title')).toBe('t1')
    expect(await cache.get('posts/1.userId')).toBe(9)
  },
)

test('a swept row that another query has refilled with other fields is fetched again', async () => {
  const { cache, clock } = setUp()
  await cache.get(only('userId'))
  await cache.get('posts/1', { ttl: 1000 })
  clock.advance(2000)
  cache.deleteExpiredElems()
  await cache.get(only('title'))
  expect((await cache.get(only('userId'))).items[0].userId).toBe(1)
})

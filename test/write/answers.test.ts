import { NOT_MODIFIED, query } from 'hot-tree-cache'
import { tick, withCode } from '../support/caches'
import { FORCED, live, readsApp } from '../support/reads'

const LISTS = [
  ['a list', 'posts'],
  ['a query', query('posts')],
]
const rowsOf = (result) => result.items ?? result

function setUp(options?) {
  const app = readsApp(options)
  return { ...app, cache: app.start() }
}

describe.each(LISTS)('%s', (_what, list) => {
  test('keeps the identity of each equal entity, and renews it on disk', async () => {
    const { cache, backend, clock, restart } = setUp()
    const before = rowsOf(await cache.get(list))
    clock.advance(60_001)
    const { posts } = backend.tables
    posts.splice(0, 2, { ...posts[1], title: 'new' }, posts[0])
    const after = await cache.get(list)
    expect(rowsOf(after)[1]).toBe(before[0])
    expect(rowsOf(after)[0].title).toBe('new')
    const next = await restart(cache)
    expect([next.getSync(list), next.getSync('posts/1')]).toEqual([after, before[0]])
  })

  test('leaves a field that was fetched at its own path', async () => {
    const { cache, backend, restart } = setUp()
    backend.routes['posts/1.comments'] = [{ id: 5 }]
    await cache.get(list)
    await cache.get('posts/1.comments')
    await cache.get(list, FORCED)
    backend.tables.posts[0].title = 'new'
    await cache.get(list, FORCED)
    await cache.get('posts/1', FORCED)
    expect((await restart(cache)).getSync('posts/1.comments')).toEqual([{ id: 5 }])
  })

  test.each(['posts/1.tags', 'posts/1.notes/5.tags'])(
    'renews %s, which was fetched at its own path, if the answer has it too',
    async (path) => {
      const { cache, backend, clock, restart } = setUp()
      const [post] = backend.tables.posts
      Object.assign(post, { tags: ['a'], notes: [{ id: 5, tags: ['a'] }] })
      await cache.get(list)
      backend.routes[path] = path.includes('notes') ? post.notes[0].tags : post.tags
      backend.routes[path].push('b')
      await cache.get(path, FORCED)
      const before = cache.getSync('posts/1')
      clock.advance(60_001)
      await cache.get(list)
      cache.deleteExpiredElems()
      expect(cache.getSync('posts/1')).toBe(before)
      expect((await restart(cache)).getSync(path)).toEqual(['a', 'b'])
    },
  )

  describe.each([true, false])('with summaries %p', (summaries) => {
    test.each([
      ['entity', 'list'],
      ['entity', 'entity'],
      ['list', 'list'],
      ['list', 'entity'],
    ])(
      'the newer request wins: the %s is asked first, the %s answers first',
      async (asked, answered) => {
        const { cache, backend, release } = setUp({ collections: { posts: { summaries } } })
        backend.toRow = ({ id, title }) => ({ id, title })
        backend.isHeld = true
        const [older, newer] = asked === 'entity' ? ['posts/1', list] : [list, 'posts/1']
        const reads = [cache.get(older)]
        await tick()
        backend.tables.posts[0].title = 'newer'
        reads.push(cache.get(newer))
        await release(asked === answered ? 0 : 1)
        await release()
        const results = await Promise.all(reads)
        expect(results[asked === 'entity' ? 0 : 1].userId).toBe(1)
        const isReplaced = !summaries && asked === 'entity' && answered === 'entity'
        expect(cache.getSync('posts/1')).toEqual({
          id: 1,
          title: 'newer',
          userId: isReplaced ? undefined : 1,
        })
      },
    )
  })

  test('warns once of ids in another field than idAttr', async () => {
    const { cache } = setUp({ idAttr: '_id' })
    await cache.get(list)
    await cache.get('posts/1')
    await cache.get('posts/2')
    expect(cache.errors.map(({ message }) => message)).toEqual([
      expect.stringContaining("idAttr: 'id'"),
    ])
  })
})

test.each(['posts', 'posts/1'])('NOT_MODIFIED renews %s, also on disk', async (path) => {
  const { cache, backend, clock, restart } = setUp()
  const before = await cache.get(path)
  clock.advance(60_001)
  backend.routes[path] = NOT_MODIFIED
  expect(await cache.get(path)).toBe(before)
  expect((await restart(cache)).getSync(path)).toEqual(before)
})

test('NOT_MODIFIED renews neither an embedded document nor a field of its own path', async () => {
  const relations = { posts: { userId: { ref: 'users' } } }
  const { cache, backend, clock } = setUp({ normalize: true, relations })
  backend.routes['posts/1'] = { id: 1, userId: { id: 9, name: 'Ada' } }
  backend.routes['posts/1.comments'] = [{ id: 1 }]
  await cache.get('posts/1')
  await cache.get('posts/1.comments')
  const areFresh = () => ['posts/1', 'users/9', 'posts/1.comments'].map((at) => cache.isInCache(at))
  expect(areFresh()).toEqual([true, true, true])
  clock.advance(60_001)
  backend.routes['posts/1'] = NOT_MODIFIED
  await cache.get('posts/1')
  expect(areFresh()).toEqual([true, false, false])
})

test.each(['posts', 'posts/1', query('posts')])(
  'NOT_MODIFIED with nothing cached fails (%#)',
  async (path) => {
    const { cache } = setUp({ fetchFunc: () => NOT_MODIFIED })
    await expect(cache.get(path)).rejects.toEqual(withCode('FETCH_FAILED'))
  },
)

test('NOT_MODIFIED does not make a whole list of some entities', async () => {
  const { cache, backend } = setUp()
  await cache.get('posts/1')
  backend.routes.posts = NOT_MODIFIED
  await expect(cache.get('posts', FORCED)).rejects.toEqual(withCode('FETCH_FAILED'))
  expect(cache.isInCache('posts')).toBe(false)
})

describe.each([...LISTS, ['an entity', 'posts/1']])('normalize, for %s,', (_what, path) => {
  function setUpEmbedded(normalize) {
    const comments = { ref: 'comments', foreignField: 'postId' }
    const app = setUp({ normalize, relations: { posts: { by: { ref: 'users' }, comments } } })
    app.backend.tables.posts = [
      {
        id: 1,
        by: { id: 7, name: 'Cy' },
        comments: [
          { id: 3, postId: 1 },
          { id: 4, postId: 1 },
        ],
      },
    ]
    return app
  }

  test('is off by default', async () => {
    const { cache, backend } = setUpEmbedded(undefined)
    await cache.get(path)
    expect(cache.getCacheData()).toEqual({ posts: backend.tables.posts })
  })

  test('moves documents into their collections, and undoes no later write there', async () => {
    const { cache, backend, release, restart } = setUpEmbedded(true)
    backend.isHeld = true
    const read = cache.get(path)
    await tick()
    cache.put('users/7.name', 'edited').remove('comments/4')
    await release()
    await read
    expect((await restart(cache)).getCacheData()).toEqual({
      posts: [{ id: 1, by: 7 }],
      users: [{ id: 7, name: 'edited' }],
      comments: [{ id: 3, postId: 1 }],
    })
  })
})

test('a path with a query string that is gone warns once, and points to query', async () => {
  const { cache } = setUp()
  await cache.get('posts?page=2')
  await cache.get('posts?page=3')
  expect(cache.errors.map(({ message }) => message)).toEqual([expect.stringContaining('query(')])
})

test('errors about an envelope point to parse', async () => {
  const { cache, backend } = setUp()
  backend.routes.posts = { data: backend.tables.posts }
  await expect(cache.get(query('posts'))).rejects.toThrow(/parse/)
  await cache.get('posts')
  await expect(cache.get('posts/1')).rejects.toThrow(/parse/)
  const read = live(cache, 'posts/2')
  await tick()
  expect(read.state.error.message).toMatch(/parse/)
})

describe.each([
  ['NOT_MODIFIED', 'posts/1', NOT_MODIFIED, {}],
  ['a merged answer', 'posts/1', { id: 1, title: 'new' }, { merge: true }],
  ['a list of summaries', 'posts', [{ id: 1 }], { collections: { posts: { summaries: true } } }],
  [
    'a page of summaries',
    query('posts'),
    [{ id: 1 }],
    { collections: { posts: { summaries: true } } },
  ],
])('%s, which leaves a list as it is,', (_what, path, answer, options) => {
  test.each([
    ['an append', (cache) => cache.put('posts/1.tags[]', 'c'), ['a', 'b', 'c']],
    ['a removal by index', (cache) => cache.remove('posts/1.tags[0]'), ['b']],
    [
      'a put and an append',
      (cache) => cache.put('posts/1.tags', []).put('posts/1.tags[]', 'c'),
      ['c'],
    ],
  ])('does not repeat %s made during its fetch', async (_write, write, tags) => {
    const { cache, restart } = setUp(options)
    await cache.ready
    cache.put('posts/1', { tags: ['a', 'b'] })
    const fetchFunc = async () => (await tick(), write(cache), answer)
    await cache.get(path, { ...FORCED, fetchFunc })
    expect((await restart(cache)).getSync('posts/1.tags')).toEqual(tags)
  })

  test('leaves it stale if it was invalidated after an append', async () => {
    const { cache } = setUp(options)
    await cache.ready
    cache.put('posts/1', { tags: ['a'] })
    const write = () => cache.put('posts/1.tags[]', 'b').invalidate('posts/1.tags')
    await cache.get(path, { ...FORCED, fetchFunc: async () => (await tick(), write(), answer) })
    expect(cache.peek('posts/1.tags')).toMatchObject({ data: ['a', 'b'], isStale: true })
  })
})

test('a removal by index is repeated once, although another tab wrote just before it', async () => {
  const { cache, start, backend, release } = setUp()
  backend.routes['posts/1'] = { id: 1, log: ['a', 'b', 'c'] }
  await cache.get('posts/1')
  await cache.flush()
  const other = start()
  await other.ready
  backend.isHeld = true
  const read = cache.get('posts/1', FORCED)
  await tick()
  other.put('posts/1', { title: 'theirs' }, { merge: true })
  cache.remove('posts/1.log[0]')
  await Promise.all([other.flush(), cache.flush()])
  await release()
  expect(await read).toEqual({ id: 1, title: 'theirs', log: ['b', 'c'] })
})

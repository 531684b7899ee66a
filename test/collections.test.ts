import { query } from 'hot-tree-cache'
import { newCache, range, ref, tick, withCode } from './support/caches'
import { FORCED, idsOf, live, readsApp } from './support/reads'

test.each([
  [[]],
  [{ a: true }],
  [{ a: { ttl: '5' } }],
  [{ a: { ttl: NaN } }],
  [{ a: { lokal: true } }],
])('the collections %j are refused', (collections) => {
  expect(() => newCache({ collections })).toThrow(withCode('INVALID_OPTION'))
})

describe('a read below an entity', () => {
  function setUp(collections?) {
    const app = readsApp({ collections })
    app.backend.tables.posts[0].author = ref('users/2')
    return { ...app, cache: app.start() }
  }

  test('fetches the entity if its collection is listed, also once it has expired', async () => {
    const { cache, backend, clock } = setUp({ posts: {} })
    expect(await cache.get('posts/1.author.name')).toBe('Bo')
    clock.advance(60_001)
    expect(await cache.get('posts/1.title')).toBe('t1')
    expect(backend.calls).toEqual(['posts/1', 'users/2', 'posts/1'])
  })

  test('otherwise tries the whole path, and then the entity', async () => {
    const { cache, backend } = setUp()
    expect(await cache.get('posts/1.author.name')).toBe('Bo')
    expect(backend.calls).toEqual(['posts/1.author.name', 'posts/1', 'users/2'])
  })

  test('stays undefined if that entity is gone or cannot be fetched', async () => {
    const { cache, backend } = setUp()
    backend.routes['posts/2'] = () => {
      throw new Error('down')
    }
    expect([await cache.get('posts/2.title'), await cache.get('posts/9.title')]).toEqual([
      undefined,
      undefined,
    ])
    expect(backend.calls).toEqual(['posts/2.title', 'posts/2', 'posts/9.title', 'posts/9'])
  })

  test.each([undefined, { posts: {} }])(
    'is live from cold, with collections %j',
    async (collections) => {
      const read = live(setUp(collections).cache, 'posts/1.author.name')
      await tick()
      expect(read.state).toEqual({ data: 'Bo', isStale: false, isFetching: false })
    },
  )
})

test("a collection's ttl holds for puts, answers and queries, and a call's wins", async () => {
  const { start, clock } = readsApp({ collections: { posts: { ttl: 500 } } })
  const cache = start().put('posts/8', {}).put('posts/9', {}, { ttl: 60_000 })
  await cache.get('posts/6')
  await cache.get('posts/5', { ttl: 7 })
  await cache.get('users/1')
  await cache.get(query('posts'))
  const paths = ['posts/8', 'posts/9', 'posts/6', 'posts/5', 'users/1', 'posts/1']
  expect(paths.map((path) => cache.inspect(path).expiry - clock.now())).toEqual([
    500, 60_000, 500, 7, 60_000, 500,
  ])
  clock.advance(501)
  expect(cache.isInCache(query('posts'))).toBe(false)
})

describe('a local collection', () => {
  const collections = { drafts: { local: true } }
  const DRAFT = { id: 1, text: 'mine' }

  test('is never fetched, stale, partial or swept', async () => {
    const { start, restart, clock, backend } = readsApp({ collections })
    let cache = start().put('drafts/1', { text: 'old' }, { ttl: Infinity })
    cache.put('drafts/1', { text: 'mine' }, { merge: true, ttl: 1 })
    const read = live(cache, 'drafts', { refreshInterval: 1 })
    for (const path of [undefined, 'drafts', 'drafts/1']) cache.invalidate(path)
    clock.advance(1e9)
    cache.deleteExpiredElems()
    await tick()
    expect(read.state).toEqual({ data: [DRAFT], isStale: false, isFetching: false })
    cache = await restart(cache)
    expect(await cache.get('drafts/1', FORCED)).toEqual(DRAFT)
    expect(await cache.get('drafts/2')).toBeUndefined()
    expect(await cache.get(query('drafts'))).toBeUndefined()
    expect([cache.getSync('drafts'), backend.calls]).toEqual([[DRAFT], []])
  })

  test('keeps data that was saved with a ttl before it was declared local', async () => {
    const { start, restart, clock } = readsApp()
    const cache = await restart(start().put('drafts/1', DRAFT, { ttl: 1 }), { collections })
    clock.advance(1e6)
    cache.deleteExpiredElems()
    expect(await cache.get('drafts/1')).toEqual(DRAFT)
  })

  test('is not evicted', async () => {
    const { start, restart } = readsApp({ collections, maxBytes: 5000 })
    const cache = start()
    for (const id of range(20))
      cache
        .put({ drafts: id }, { text: 'x'.repeat(999) })
        .put({ posts: id }, { text: 'x'.repeat(999) })
    await cache.compact()
    const { drafts, posts = [] } = (await restart(cache)).getCacheData()
    expect([drafts.length, posts.length]).toEqual([20, 0])
  })

  test.each([
    ['no migrate', undefined, DRAFT],
    ['a migrate that returns nothing', () => undefined, DRAFT],
    [
      'a migrate',
      (name, all) => (name === 'drafts' ? [{ ...all[0], v: 2 }] : undefined),
      { ...DRAFT, v: 2 },
    ],
  ])('outlives a raised version with %s', async (_what, migrate, expected) => {
    const { start, restart } = readsApp({ collections })
    const cache = await restart(start().put('drafts/1', DRAFT).put('posts/1', {}), {
      version: 1,
      migrate,
    })
    expect(cache.getCacheData()).toEqual({ drafts: [expected] })
  })

  test('gives way to delete, remove and clear', async () => {
    const cache = readsApp({ collections })
      .start()
      .put('drafts', [{ id: 1 }, { id: 2 }, { id: 3 }])
    cache.remove('drafts/1')
    cache.delete('drafts/2')
    expect([
      await cache.get('drafts/1'),
      await cache.get('drafts/2'),
      await cache.get('drafts/3'),
    ]).toEqual([undefined, undefined, { id: 3 }])
    await cache.clear()
    expect(await cache.get('drafts')).toBeUndefined()
  })
})

describe.each([
  ['a list', 'posts'],
  ['a query', query('posts')],
])('with summaries, the rows of %s', (_what, list) => {
  function setUp() {
    const app = readsApp({ collections: { posts: { summaries: true } } })
    app.backend.toRow = ({ id, title }) => ({ id, title })
    return { ...app, cache: app.start() }
  }

  test('are merged into a watched entity, and do not renew it', async () => {
    const { cache, backend, clock, restart } = setUp()
    const read = live(cache, 'posts/1')
    await tick()
    const { expiry } = cache.inspect('posts/1')
    clock.advance(50_000)
    backend.tables.posts[0].title = 'new'
    await cache.get(list)
    await cache.get(list, FORCED)
    expect(read.state.data).toEqual({ id: 1, title: 'new', userId: 1 })
    expect(cache.inspect('posts/1').expiry).toBe(expiry)
    expect((await restart(cache)).inspect('posts/1')).toMatchObject({ expiry, isPartial: false })
  })

  test('are served as rows, also after a restart, but fetched by id', async () => {
    const { cache: first, backend, restart } = setUp()
    const rows = await first.get(list)
    const cache = await restart(first)
    backend.takeCalls()
    expect([await cache.get(list), cache.peek(list).isStale]).toEqual([rows, false])
    expect([cache.getSync('posts/1'), await cache.get('posts/1.title')]).toEqual([undefined, 't1'])
    expect([await cache.get('posts/1'), backend.calls]).toEqual([
      backend.tables.posts[0],
      ['posts/1'],
    ])
  })

  test('are shown as stale while the entity is fetched, or if that fails', async () => {
    const { cache, backend, release } = setUp()
    await cache.get(list)
    backend.isHeld = true
    const read = live(cache, 'posts/1')
    await tick()
    const waiting = { data: { id: 1, title: 't1' }, isStale: true, isFetching: true }
    expect([read.state, cache.peek('posts/1')]).toEqual([waiting, waiting])
    await release()
    expect(read.state).toEqual({ data: backend.tables.posts[0], isStale: false, isFetching: false })
    backend.error = new Error('offline')
    const failed = live(cache, 'posts/2')
    expect(await cache.get('posts/2')).toEqual({ id: 2, title: 't2' })
    await tick()
    expect(failed.state).toEqual({
      data: { id: 2, title: 't2' },
      error: backend.error,
      isStale: true,
      isFetching: false,
    })
  })

  test('are fetched as populate targets, and for a field that they lack', async () => {
    const { cache } = setUp()
    await cache.get(list)
    cache.put('pin', { post: ref('posts/1') })
    expect((await cache.get('pin', { populate: 'post' })).post.userId).toBe(1)
    expect(await cache.get('posts/2.userId')).toBe(2)
  })

  test('do not bring an expired entity back to life', async () => {
    const { cache, clock } = setUp()
    await cache.get('posts/1')
    clock.advance(60_001)
    expect(idsOf(await cache.get(list)).slice(0, 2)).toEqual([1, 2])
    expect([cache.isInCache(list), cache.isInCache('posts/1')]).toEqual([true, false])
  })
})

test('a ref to what was removed as gone populates as missing offline, after a restart', async () => {
  const { start, restart, backend } = readsApp()
  const first = start()
    .put('users/1', {})
    .put('pin', { by: ref('users/1') })
  first.remove('users/1', { gone: true })
  backend.error = new Error('offline')
  expect(await (await restart(first)).get('pin', { populate: 'by' })).toEqual({ by: null })
  expect(backend.calls).toEqual([])
})

test.each([
  ['a row twice', [{ id: 1 }, { id: 2 }, { id: 1 }], [1, 2]],
  ['a row without an id', [{ id: 1 }, { id: 2 }, { sum: 2 }], [1, 2, undefined]],
])('a list of summaries with %s is still one of short forms', async (_what, rows, ids) => {
  const { start, restart, backend } = readsApp({ collections: { posts: { summaries: true } } })
  backend.routes.posts = rows
  const first = start()
  await first.get('posts/1')
  await first.get('posts')
  await first.get('posts', FORCED)
  const cache = await restart(first)
  expect(idsOf(cache.getSync('posts'))).toEqual(ids)
  expect([cache.getSync('posts/1.title'), cache.isInCache('posts/2')]).toEqual(['t1', false])
})

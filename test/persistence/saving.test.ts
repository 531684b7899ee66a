import 'fake-indexeddb/auto'
import { observable } from 'mobx'
import { reactive } from 'vue'
import {
  ADAPTERS,
  bigPosts,
  eventually,
  journalOf,
  newApp,
  onDisk,
  range,
  withCode,
} from '../support/caches'

describe.each(ADAPTERS)('on the %s adapter', (_name, createStorage) => {
  const setUp = async (options = {}) => {
    const app = newApp(createStorage(), { fetchFunc: undefined, ...options })
    const cache = app.start()
    await cache.ready
    return { ...app, cache }
  }

  test('writes are saved without being asked for, and the status tells', async () => {
    const { cache, start } = await setUp()
    const seen = []
    const stop = cache.onStatus(({ storage, pending }) => seen.push([storage, pending]))
    cache.put('a', 'x'.repeat(100)).put('b', 1)
    await eventually(() =>
      expect(seen).toEqual([
        ['persistent', 2],
        ['persistent', 0],
      ]),
    )
    stop()
    expect(cache.status.bytes).toBeGreaterThan(100)
    expect(await start().get('b')).toBe(1)
    await cache.put('c', 1).flush()
    expect(seen).toHaveLength(2)
  })

  test.each([false, true])(
    'every storable kind reads back equal (compacted: %p)',
    async (compacts) => {
      const { cache, restart } = await setUp()
      const value = {
        plain: [null, undefined, NaN, -0, 10n, 'é'],
        holes: Object.assign([1], { 3: 2 }),
        kinds: [new Date(5), /a/gi, new Map([[{ k: 1 }, new Set([1])]])],
        bytes: new Uint16Array([1, 2]),
        blob: new Blob(['text']),
        self: undefined,
      }
      value.self = value
      cache.put('v', value).put('sparse[2]', 1)
      if (compacts) await cache.compact()
      const next = await restart(cache)
      const back = next.getSync('v')
      expect(back.self).toBe(back)
      expect(back.plain).toEqual(value.plain)
      expect([Object.keys(back.holes), Object.keys(next.getSync('sparse'))]).toEqual([
        ['0', '3'],
        ['2'],
      ])
      const [date, pattern, map] = back.kinds
      expect([+date, String(pattern), [...map].map(([key, set]) => [key, [...set]])]).toEqual([
        5,
        '/a/gi',
        [[{ k: 1 }, [1]]],
      ])
      expect([[...back.bytes], await back.blob.text()]).toEqual([[1, 2], 'text'])
      expect(cache.errors).toEqual([])
    },
  )

  test.each([
    ['Vue', reactive],
    ['MobX', observable],
  ])('a nested %s proxy is saved as plain data', async (_library, wrap) => {
    const { cache, restart } = await setUp()
    await cache
      .put('a', { inner: wrap({ list: [{ n: 1 }], map: new Map([['k', { n: 2 }]]) }) })
      .flush()
    const { list, map } = (await restart(cache)).getSync('a.inner')
    expect([list, [...map]]).toEqual([[{ n: 1 }], [['k', { n: 2 }]]])
    expect(cache.errors).toEqual([])
  })

  test.each(['as a list', 'in an object', 'one by one'])(
    'of 100 entities put %s, the 99 without a function are saved',
    async (how) => {
      const { cache, restart } = await setUp()
      const list = how === 'in an object' ? 'data.posts' : 'posts'
      await cache.put(`${list}/7`, { old: true }).flush()
      const posts = range(100).map((_id) => ({
        _id,
        meta: { onClick: _id === 7 ? () => 7 : null },
      }))
      if (how === 'one by one') for (const post of posts) cache.put(`${list}/${post._id}`, post)
      else if (how === 'as a list') cache.put('posts', posts)
      else cache.put('data', { posts })

      const error = withCode('UNSTORABLE_VALUE', { path: `${list}/7.meta.onClick` })
      await expect(cache.flush()).rejects.toEqual(error)
      await cache.flush()
      expect(cache.errors).toEqual([error])
      expect(cache.getSync(`${list}/7.meta.onClick`)()).toBe(7)
      const next = await restart(cache)
      expect(await next.get(list)).toEqual(posts.filter(({ _id }) => _id !== 7))
      expect(next.inspect(list).isPartial).toBe(true)
    },
  )

  test('a class instance stays in memory, and what is written into it does not pose as whole', async () => {
    const { cache, restart } = await setUp()
    class Money {
      cents = 1
    }
    cache
      .put('a', 'old')
      .put('a', { price: new Money() })
      .put('b', 'old')
      .put('b', new Money())
      .put('b.cents', 2)
    expect(cache.getSync('b')).toBeInstanceOf(Money)
    expect(cache.errors.map(({ path }) => path)).toEqual(['a.price', 'b'])
    const next = await restart(cache)
    expect([await next.get('a'), next.getSync('b')]).toEqual([undefined, undefined])
  })

  test('a value to be saved has at most 500 levels', async () => {
    const { cache, restart } = await setUp()
    const nest = (levels) => range(levels).reduce((inner) => ({ inner }), 1)
    expect(() => cache.put('a', nest(501))).toThrow(
      withCode('LIMIT_EXCEEDED', { message: expect.stringContaining('500') }),
    )
    expect(cache.getCacheData()).toEqual({})
    await cache.put('a', nest(500)).compact()
    expect(JSON.stringify((await restart(cache)).getSync('a'))).toBe(JSON.stringify(nest(500)))
  })

  test('persist keeps a write or a collection off the disk', async () => {
    const { cache, restart, storage } = await setUp({ persist: (name) => name !== 'session' })
    cache.put('session.token', 'SECRET').put('me', { name: 'Ada', pin: 'old' })
    cache
      .put('me', { pin: 'SECRET' }, { persist: false, merge: true })
      .put('cards[]', { _id: 1, number: 'SECRET' }, { persist: false })
    await cache.get('fetched', { persist: false, fetchFunc: () => 'SECRET' })
    await cache.flush()
    expect(cache.getSync('me.pin')).toBe('SECRET')
    expect(JSON.stringify(await journalOf(storage))).not.toContain('SECRET')
    expect((await restart(cache)).getCacheData()).toEqual({ me: { name: 'Ada' } })
  })

  test('an edit costs its own size, and compaction rewrites only its page', async () => {
    const { cache, restart, storage } = await setUp()
    const pages = () =>
      onDisk(storage, async (disk) => (await disk.get('state', 'collection:posts')).pages)
    await cache.put('posts', bigPosts(500)).flush()
    expect((await journalOf(storage)).length).toBeGreaterThan(3)
    await cache.compact()
    const before = await pages()
    await cache.put('posts/250.title', 'edited').flush()
    expect(JSON.stringify(await journalOf(storage)).length).toBeLessThan(300)
    await cache.compact()
    expect(await journalOf(storage)).toEqual([])
    expect((await pages()).filter((page) => before.includes(page))).toHaveLength(before.length - 1)
    expect((await restart(cache)).getSync('posts')).toEqual(cache.getSync('posts'))
  })

  test('appends do not leave a small page per compaction', async () => {
    const { cache, storage } = await setUp()
    await cache.put('posts', bigPosts(210)).compact()
    for (const at of range(10)) await cache.put('posts[]', { _id: `new ${at}` }).compact()
    expect(
      (await onDisk(storage, (disk) => disk.get('state', 'collection:posts'))).pages,
    ).toHaveLength(3)
  })

  test('entities that all reach each other are not saved once per entity', async () => {
    const { cache, storage } = await setUp()
    const posts = bigPosts(200)
    await cache
      .put(
        'posts',
        posts.map((post) => Object.assign(post, { all: posts })),
      )
      .flush()
    expect(await journalOf(storage)).toHaveLength(1)
    await cache.compact()
    expect(cache.status.bytes).toBeLessThan(2e6)
  })

  test('a large object that many entities share is not saved once per entity', async () => {
    const { cache, storage } = await setUp()
    const shared = bigPosts(120)
    await cache
      .put(
        'posts',
        bigPosts(100).map((post) => ({ ...post, shared })),
      )
      .flush()
    expect(await journalOf(storage)).toHaveLength(1)
    await cache.compact()
    const { pages } = await onDisk(storage, (disk) => disk.get('state', 'collection:posts'))
    expect(pages.length).toBeLessThan(4)
  })

  test('a large object is paged by its keys', async () => {
    const { cache, restart } = await setUp()
    await cache
      .put('byId', Object.fromEntries(bigPosts(300).map((post) => [`k${post._id}`, post])))
      .compact()
    cache.put('byId.k5.n', 1, { ttl: 0 }).put(['byId', '__proto__'], 2).delete('byId.k200')
    await cache.compact()
    const next = await restart(cache)
    expect(Object.entries(next.getSync('byId'))).toEqual(Object.entries(cache.getSync('byId')))
    expect(next.isInCache('byId.k5.n')).toBe(false)
  })

  test('a journal that has outgrown its collection is folded when idle', async () => {
    const { cache, storage } = await setUp()
    await cache.put('posts', bigPosts(100)).flush()
    await eventually(async () => expect(await journalOf(storage)).toEqual([]))
    expect(cache.status.bytes).toBeGreaterThan(200_000)
  })

  test('maxBytes evicts the expired, then the oldest, and never what lasts for ever', async () => {
    const { cache, restart, clock } = await setUp({ maxBytes: 21_000 })
    const [note, ...posts] = bigPosts(14, 2000)
    cache.put('notes/0', note, { ttl: Infinity })
    for (const post of posts) {
      clock.advance(10)
      await cache.put({ posts: post._id }, post, { ttl: post._id === 8 ? 1 : 1e6 }).flush()
      expect(cache.status.bytes).toBeLessThanOrEqual(21_000)
    }
    for (const each of [cache, await restart(cache)]) {
      const ids = each.getCacheData().posts.map(({ _id }) => _id)
      expect(ids).toEqual([4, 5, 6, 7, 9, 10, 11, 12, 13].slice(-ids.length))
      expect(ids.length).toBeGreaterThan(6)
      expect([each.getSync('notes/0'), each.inspect('posts').isPartial]).toEqual([note, true])
    }
  })

  test('maxBytes gives way when all that is left lasts for ever', async () => {
    const { cache } = await setUp({ maxBytes: 1000, ttl: Infinity })
    await cache.put('notes', bigPosts(5)).flush()
    expect(cache.getSync('notes')).toHaveLength(5)
  })
})

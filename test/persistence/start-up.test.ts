import 'fake-indexeddb/auto'
import { ADAPTERS, bigPosts, eventually, newApp, ref, withCode } from '../support/caches'

describe.each(ADAPTERS)('on the %s adapter', (_name, createStorage) => {
  const stored = async (write, options = {}) => {
    const app = newApp(createStorage(), options)
    const cache = app.start()
    await write(cache)
    await cache.close()
    return app
  }

  test('early writes apply on top of the stored data', async () => {
    const { start, restart } = await stored((cache) =>
      cache.put('posts', [{ _id: 1, title: 'old', body: 'old' }, { _id: 2 }]),
    )
    let cache = start().put('posts/1.title', 'new')
    cache.delete('posts/2')
    expect([cache.status.storage, cache.getSync('posts/1.title')]).toEqual(['opening', 'new'])
    const expected = [{ _id: 1, title: 'new', body: 'old' }, undefined]
    expect(await cache.get('posts')).toEqual(expected)
    cache = await restart(cache)
    expect(cache.getSync('posts')).toEqual(expected)
  })

  test.each(['eager', 'lazy'])(
    '%s: an early write through a stored ref reaches its target, in order',
    async (hydrate) => {
      const { start, restart } = await stored((cache) =>
        cache.put('users/9', { name: 'Ada' }).put('posts/1.author', ref('users/9')),
      )
      let cache = start({ hydrate })
        .put('posts/1.author.name', 'first')
        .put('posts/1.author.age', 3)
      cache.put('users/9.name', 'last')
      await cache.flush()
      const expected = {
        users: [{ _id: 9, name: 'last', age: 3 }],
        posts: [{ _id: 1, author: ref('users/9') }],
      }
      expect(cache.getCacheData()).toEqual(expected)
      cache = await restart(cache)
      expect(cache.getCacheData()).toEqual(expected)
    },
  )

  test('an early write goes through a ref that was itself written early', async () => {
    const { start, restart } = await stored((cache) => cache.put('users/9', { name: 'Ada' }))
    const cache = start().put('me', ref('users/9')).put('me.age', 3)
    expect((await restart(cache)).getSync('users/9')).toEqual({ _id: 9, name: 'Ada', age: 3 })
  })

  test('an early write that does not fit the stored data is skipped and reported', async () => {
    const { start } = await stored((cache) => cache.put('a', { x: 1 }))
    const cache = start().put('a.x[]', 1).put('a.y', 2)
    expect(await cache.get('a')).toEqual({ x: 1, y: 2 })
    expect(cache.errors).toEqual([withCode('CHANGE_SKIPPED', { path: 'a.x' })])
  })

  test('a get right after construction reads through a ref with no backend call', async () => {
    const { start, backend } = await stored((cache) =>
      cache.put('users/9', { name: 'Ada' }).put('posts/4711', { author: ref('users/9') }),
    )
    expect(await start().get('posts/4711.author.name')).toBe('Ada')
    expect(backend.calls).toEqual([])
  })

  test('a value expires at its original time after a restart', async () => {
    const { start, clock } = await stored((cache) => cache.put('a', 1, { ttl: 100 }))
    clock.advance(50)
    const cache = start()
    await cache.ready
    clock.advance(50)
    expect(cache.isInCache('a')).toBe(true)
    clock.advance(1)
    expect(cache.isInCache('a')).toBe(false)
  })

  test('with the backend down, a stale value is served and stays on disk', async () => {
    const { start, restart, clock, backend } = await stored((cache) => cache.put('a', 1))
    clock.advance(1e9)
    backend.isDown = true
    const cache = start()
    expect(await cache.get('a')).toBe(1)
    await cache.compact()
    expect(await (await restart(cache)).get('a')).toBe(1)
  })

  test('staleWhileRevalidate answers from disk, through a ref, while the backend hangs', async () => {
    const { start, clock } = await stored((cache) =>
      cache.put('users/9', { name: 'Ada' }).put('me', ref('users/9')),
    )
    clock.advance(1e9)
    const cache = start({
      hydrate: 'lazy',
      staleWhileRevalidate: true,
      fetchFunc: () => new Promise(() => {}),
    })
    expect(await cache.get('me.name')).toBe('Ada')
  })

  test('TTLs of 30 days and Infinity survive a restart and a compaction', async () => {
    const { start, clock } = await stored((cache) =>
      cache
        .put('month', 1, { ttl: 30 * 86_400_000 })
        .put('ever', 2, { ttl: Infinity })
        .compact(),
    )
    clock.advance(29 * 86_400_000)
    const cache = start()
    await cache.ready
    expect([cache.getSync('month'), cache.getMetadata('ever')._ttl]).toEqual([1, Infinity])
  })

  test('partial marks and remembered absences survive a restart', async () => {
    const { start, restart, backend } = newApp(createStorage())
    backend.data = { 'posts/1': {}, posts: [] }
    const first = start()
    await Promise.all([first.get('posts/1'), first.get('posts/2')])
    await first.compact()
    const cache = await restart(first)
    await Promise.all([cache.get('posts/1'), cache.get('posts/2'), cache.get('posts')])
    expect(backend.calls).toEqual(['posts/1', 'posts/2', 'posts'])
  })

  test.each([['posts'], ['posts/1'], [undefined]])(
    'invalidating %p reaches what is not loaded',
    async (path) => {
      const { start, restart } = await stored((cache) => cache.put('posts/1', {}))
      const lazy = start({ hydrate: 'lazy' })
      lazy.invalidate(path)
      const cache = await restart(lazy)
      expect(cache.inspect('posts/1').isExpired).toBe(true)
    },
  )

  test('lazy hydration loads a collection on its first use', async () => {
    const { start } = await stored((cache) => cache.put('a', 1).put('b', 2).put('c', 3))
    const cache = start({ hydrate: 'lazy' })
    await cache.ready
    expect(await cache.get('a')).toBe(1)
    expect(cache.getCacheData()).toEqual({ a: 1 })
    expect(cache.getSync('b')).toBeUndefined()
    await eventually(() => expect(cache.getCacheData()).toEqual({ a: 1, b: 2 }))
  })

  test('one entity of a large collection is read before the rest', async () => {
    const { start, backend } = await stored(async (cache) => {
      await cache.put('posts', bigPosts(1500)).compact()
      cache.put('posts/700.title', 'from the journal')
    })
    const cache = start()
    expect(await cache.get('posts/700')).toEqual({
      ...bigPosts(701)[700],
      title: 'from the journal',
    })
    expect(cache.getSync('posts/1400')).toBeUndefined()
    expect(await cache.get('posts')).toHaveLength(1500)
    expect(backend.calls).toEqual([])
  })

  test('unusual ids are entities of their own, as refs and after a restart', async () => {
    const ids = [
      'a@b.com',
      'x/y',
      '007',
      7,
      0,
      'Zoë',
      '1'.repeat(24),
      '1'.repeat(23) + '2',
      '__proto__',
    ]
    const { start, restart } = await stored((cache) =>
      ids.forEach((id, at) => cache.put({ users: id }, { at }).put('refs[]', ref([{ users: id }]))),
    )
    const first = start()
    await first.compact()
    for (const cache of [first, await restart(first)]) {
      const found = await Promise.all(ids.map((_, at) => cache.get(`refs[${at}]`)))
      expect(found).toEqual(ids.map((_id, at) => ({ _id, at })))
    }
  })
})

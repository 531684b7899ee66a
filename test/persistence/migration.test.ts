import { memoryAdapter } from 'hot-tree-cache'
import { eventually, newApp, newCache, onDisk, sleep, withCode } from '../support/caches'
import { hookedStorage, throwing } from '../support/hooked-storage'

const toId = (_name, list) => list.map(({ _id, ...rest }) => ({ id: _id, ...rest }))

/** Format 1 differs from a journal of single collections only in its state. */
const asFormatOne = (storage) =>
  onDisk(storage, async (disk) => {
    const { version, id, clears, folded } = await disk.get('state', 'store')
    await disk.put('state', 'store', { format: 1, version, id, clears, folded })
  })
const formatOf = (storage) =>
  onDisk(storage, async (disk) => (await disk.get('state', 'store')).format)

async function withEditedPosts() {
  const app = newApp(memoryAdapter(), { fetchFunc: undefined, version: 1 })
  const cache = app.start().put('posts', [{ _id: 1, title: 'old' }, { _id: 2 }])
  cache.put('posts/1.title', 'edited', { ttl: 5 }).remove('posts/2')
  await cache.close()
  return { ...app, cache }
}

test.each([1, 2])('a journal of format %i is read by its own idAttr', async (format) => {
  const { cache, restart, storage, clock } = await withEditedPosts()
  if (format === 1) await asFormatOne(storage)
  const next = await restart(cache, { version: 2, idAttr: 'id', migrate: toId })
  expect([next.getCacheData(), next.errors]).toEqual([{ posts: [{ id: 1, title: 'edited' }] }, []])
  expect(next.inspect('posts/1.title').expiry).toBe(clock.now() + 5)
})

describe('format 1, which does not record idAttr', () => {
  const same = (_name, value) => value
  async function upgrade(idAttr, write, options) {
    const { start, restart, storage } = newApp(memoryAdapter(), { fetchFunc: undefined, idAttr })
    const cache = start()
    await cache.ready
    await write(cache)
    const before = cache.getCacheData()
    await cache.close()
    await asFormatOne(storage)
    const next = await restart(cache, { version: 1, migrate: same, ...options })
    return { before, after: next.getCacheData(), errors: next.errors }
  }

  test.each([
    [
      'a nested row has the id of an entity',
      (cache) =>
        cache
          .put('orders/1', { id: 1, productId: 7, extras: [{ productId: 2 }] })
          .put('orders/2', { id: 2, productId: 8 }),
    ],
    ['an entity is put without its id', (cache) => cache.put('orders/1', { _id: 1, userId: 1 })],
    [
      'a list has no ids',
      (cache) => cache.put('lines', [{ key: 1 }]).put('lines/1', { note: 'a' }),
    ],
    [
      'a removed entity is edited',
      (cache) => {
        cache
          .put('orders', [
            { id: 1, userId: 2 },
            { id: 2, userId: 1 },
          ])
          .remove('orders/1')
        cache.put('orders/1.note', 'a')
      },
    ],
  ])('keeps an unchanged one when %s', async (_what, write) => {
    const { before, after, errors } = await upgrade('id', write, {})
    expect([after, errors]).toEqual([before, []])
  })

  test.each([
    ['the rows lack the new one', [{ no: 1 }, { no: 2 }]],
    [
      'the rows have the new one, and another field that fits in part',
      [
        { rank: 1, no: 1, slug: 'a' },
        { rank: 3, no: 2, slug: 'b' },
      ],
    ],
  ])('finds the old one when %s', async (_what, rows) => {
    const write = (cache) => cache.put('posts', rows).put('posts/1.title', 'x').remove('posts/2')
    const { before, after, errors } = await upgrade('no', write, { idAttr: 'slug' })
    expect([after, errors]).toEqual([before, []])
  })
})

describe('what was partial or stale stays so when migrate', () => {
  async function migrated(fill, reshape) {
    const { start, restart, backend } = newApp(memoryAdapter())
    backend.data['posts/1'] = { _id: 1 }
    const cache = start()
    await fill(cache)
    return restart(cache, { version: 1, migrate: (_name, value) => reshape(value) })
  }

  test('wraps a list', async () => {
    const cache = await migrated(
      (old) => old.get('posts/1'),
      (items) => ({ items }),
    )
    expect([cache.isInCache('posts.items'), cache.isInCache('posts.items/1')]).toEqual([
      false,
      true,
    ])
  })

  test('unwraps a list', async () => {
    const cache = await migrated(
      (old) => old.put('posts', { items: [{ _id: 1 }] }).invalidate('posts.items/1'),
      ({ items }) => items,
    )
    expect(cache.inspect('posts/1').isExpired).toBe(true)
  })

  test('renames a key', async () => {
    const cache = await migrated(
      (old) => old.put('me', { name: 'Ada', mail: 'a@b' }).invalidate('me.mail'),
      ({ name, mail }) => ({ name, email: mail }),
    )
    expect([cache.isInCache('me.name'), cache.isInCache('me.email')]).toEqual([true, false])
  })

  test('changes the ids', async () => {
    const cache = await migrated(
      (old) => old.put('posts', [{ _id: 1 }]).invalidate('posts/1'),
      (posts) => posts.map(({ _id }) => ({ _id: `p${_id}` })),
    )
    expect(cache.inspect('posts/p1').isExpired).toBe(true)
  })
})

test('a new idAttr under the same version keeps the values, and stops a tab with the old one', async () => {
  const { cache, restart, start } = await withEditedPosts()
  const old = await restart(cache)
  const next = start({ idAttr: 'id', migrate: throwing('Error') })
  expect(await next.get('posts')).toEqual([{ _id: 1, title: 'edited' }])
  await expect(old.put('a', 1).flush()).rejects.toEqual(withCode('NEWER_DATA'))
})

test('format 1 on a full disk opens whole, and is upgraded by the first write that fits', async () => {
  const { cache, restart, storage: store } = await withEditedPosts()
  await asFormatOne(store)
  const { storage, hooks } = hookedStorage(store)
  hooks.write = throwing('QuotaExceededError')
  const next = await restart(cache, { storage })
  await expect(next.put('a', 1).flush()).rejects.toEqual(withCode('QUOTA_EXCEEDED'))
  expect([next.getSync('posts/1.title'), await formatOf(store)]).toEqual(['edited', 1])
  hooks.write = undefined
  await next.flush()
  expect([(await restart(next)).getSync('a'), await formatOf(store)]).toEqual([1, 3])
})

test('of two new tabs, neither is handed data that the other has migrated', async () => {
  const storage = memoryAdapter()
  await newCache({ storage }).put('a', 'x y').put('b', 'z').close()
  const tabs = [2, 40].map((ms) =>
    newCache({
      storage,
      version: 1,
      migrate: (_name, text) => sleep(ms).then(() => text.split(' ')),
    }),
  )
  for (const tab of tabs) {
    await tab.flush()
    expect([await tab.get('a'), await tab.get('b'), tab.errors]).toEqual([['x', 'y'], ['z'], []])
  }
})

test('a tab with old code that keeps writing is stopped, and what it flushed is migrated', async () => {
  const storage = memoryAdapter()
  const old = newCache({ storage })
  let flushed = 0
  const writing = (async () => {
    for (; ; await sleep(5))
      await old
        .put('n', flushed + 1)
        .flush()
        .then(() => flushed++)
  })()
  writing.catch(() => {})
  await sleep(20)
  const next = newCache({
    storage,
    version: 1,
    migrate: (_name, n) => sleep(30).then(() => ({ n })),
  })
  await expect(writing).rejects.toEqual(withCode('NEWER_DATA'))
  expect((await next.get('n')).n).toBeGreaterThanOrEqual(flushed)
  expect(next.status.storage).toBe('persistent')
})

test('reads go on while migrate takes too long, and its result is taken up in the end', async () => {
  const storage = { ...memoryAdapter(), openTimeout: 30 }
  await newCache({ storage }).put('list', [1]).close()
  let finish
  const cache = newCache({
    storage,
    version: 1,
    migrate: () => new Promise((end) => (finish = end)),
  })
  expect([await cache.get('list'), cache.codes()]).toEqual([undefined, ['STORAGE_TIMEOUT']])
  cache.put('list[]', 3)
  finish([2])
  await eventually(() => expect(cache.status).toMatchObject({ storage: 'persistent', pending: 0 }))
  expect(cache.getSync('list')).toEqual([2, 3])
})

test.each([
  ['passing', 2, { a: 1, b: 2 }, []],
  ['lasting', Infinity, { b: 2 }, ['CORRUPT_RECORD']],
])('a migration gets past a %s read error', async (_kind, failures, data, codes) => {
  const { storage, hooks } = hookedStorage()
  await newCache({ storage }).put('a', 1).put('b', 2).compact()
  hooks.get = (store, key) =>
    store === 'collections' && key[0] === 'a' && failures-- > 0 && throwing('UnknownError')()
  const cache = newCache({ storage, version: 1, migrate: (_name, value) => value })
  await cache.ready
  expect([cache.getCacheData(), cache.codes(), cache.status.storage]).toEqual([
    data,
    codes,
    'persistent',
  ])
})

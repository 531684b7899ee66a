import 'fake-indexeddb/auto'
import {
  ADAPTERS,
  bigPosts,
  eventually,
  journalOf,
  newApp,
  newCache,
  onDisk,
  range,
  withCode,
} from '../support/caches'
import { domError } from '../support/faulty-indexed-db'
import { hookedStorage, throwing } from '../support/hooked-storage'

describe.each(ADAPTERS)('on the %s adapter', (_name, createStorage) => {
  async function setUp() {
    const app = newApp(createStorage(), { fetchFunc: undefined })
    const cache = app.start()
    await cache.put('posts', bigPosts(300)).put('other', 1).compact()
    for (const [id, title] of [
      [1, 'before'],
      [2, 'lost'],
      [3, 'after'],
    ]) {
      await cache.put({ posts: id }, { title }).flush()
    }
    await cache.close()
    const keys = await onDisk(app.storage, (disk) => disk.journalKeys({ after: 0 }))
    const open = async (options = {}) => app.restart(cache, options)
    return { ...app, open, lostKey: keys[1] }
  }

  const unreadable = (storage, isBroken, name) => ({
    async open(onLost) {
      const connection = await storage.open(onLost)
      const guard = (disk) => ({
        ...disk,
        get: (store, key) =>
          isBroken(store, key) ? Promise.reject(domError(name)) : disk.get(store, key),
      })
      return {
        ...connection,
        transact: (mode, work) => connection.transact(mode, (disk) => work(guard(disk))),
      }
    },
  })

  test.each([['garbage'], [{ values: 5 }], [undefined]])(
    'with the page %j, the rest loads as a partial list',
    async (page) => {
      const { storage, open } = await setUp()
      await onDisk(storage, (disk) =>
        page
          ? disk.put('collections', ['posts', 1], page)
          : disk.delete('collections', ['posts', 1]),
      )
      const cache = await open()
      expect(cache.errors).toEqual([withCode('CORRUPT_RECORD', { path: 'posts' })])
      await cache.compact()
      for (const each of [cache, await open()]) {
        expect([0, 150, 299].map((id) => each.isInCache({ posts: id }))).toEqual([
          true,
          false,
          true,
        ])
        expect([each.inspect('posts').isPartial, each.getSync('other')]).toEqual([true, 1])
      }
    },
  )

  test.each([['garbage'], [{ marks: [[1, 2, 3]] }]])(
    'with the metadata %j, its page is stale',
    async (metadata) => {
      const { storage, open } = await setUp()
      await onDisk(storage, (disk) => disk.put('metadata', ['posts', 1], metadata))
      const cache = await open()
      expect([0, 150].map((id) => cache.inspect({ posts: id }).isExpired)).toEqual([false, true])
      expect(cache.codes()).toEqual(['CORRUPT_RECORD'])
    },
  )

  test.each([['garbage'], [{ collection: 'posts', changes: 7 }]])(
    'with the journal record %j, what it may have replaced is not fresh',
    async (record) => {
      const { storage, open, lostKey } = await setUp()
      await onDisk(storage, (disk) => disk.put('journal', lostKey, record))
      const cache = await open()
      expect(cache.codes()).toContain('CORRUPT_RECORD')
      await cache.compact()
      expect(await journalOf(storage)).toEqual([])
      for (const each of [cache, await open()]) {
        expect([1, 2, 3].map((id) => each.isInCache({ posts: id }))).toEqual([false, false, true])
        expect([await each.get('posts/1.title'), await each.get('other')]).toEqual(['before', 1])
        expect(each.inspect('posts').isPartial).toBe(true)
      }
    },
  )

  test('a page that cannot be read just now is not written off', async () => {
    const { storage, open } = await setUp()
    const isBroken = (store, key) => store === 'collections' && key[1] === 1
    const cache = await open({ storage: unreadable(storage, isBroken, 'UnknownError') })
    expect([cache.isInCache('posts/150'), cache.inspect('posts').isPartial]).toEqual([false, true])
    await cache.compact()
    expect((await open()).getSync('posts')).toHaveLength(300)
  })

  test('garbage that arrives while a tab is open makes its data stale', async () => {
    const { storage, open } = await setUp()
    const cache = await open()
    await onDisk(storage, (disk) => disk.add('garbage'))
    await cache.put('new', 1).flush()
    await eventually(() =>
      expect([cache.isInCache('other'), cache.getSync('new')]).toEqual([false, 1]),
    )
  })
})

/** Enough collections for them to share records. */
const putMany = (cache) => range(20).reduce((each, at) => each.put(`small${at}`, at), cache)

test('a write that was sent twice outlives a compaction that meets a read error', async () => {
  const { storage, hooks } = hookedStorage()
  const cache = putMany(newCache({ storage }))
  await cache.compact()
  // The second batch starts before the first is confirmed, and so repeats it.
  await Promise.all([cache.put('a', 'kept').put('log[]', 1).flush(), cache.put('log[]', 2).flush()])
  hooks.get = (store) => store === 'metadata' && throwing('UnknownError')()
  await cache.compact()
  hooks.get = undefined
  await cache.compact()
  expect(await newCache({ storage }).get('a')).toBe('kept')
})

test.each([
  ['metadata', 'eager'],
  ['metadata', 'lazy'],
  ['journal', 'eager'],
  ['journal', 'lazy'],
])('small collections load once their shared %s record is readable, %s', async (where, hydrate) => {
  const { storage, hooks } = hookedStorage()
  const first = putMany(newCache({ storage }))
  await (where === 'metadata' ? first.compact() : first.flush())
  const cache = newCache({ storage, hydrate })
  if (hydrate === 'lazy') await cache.ready
  hooks.get = (store) => store === where && throwing('UnknownError')()
  expect(await cache.get('small7')).toBeUndefined()
  hooks.get = undefined
  await eventually(() => expect(cache.getSync('small7')).toBe(7), 3000)
})

test('pages that another tab moves between opening and loading are not taken for lost', async () => {
  const { storage, hooks, store } = hookedStorage()
  const other = newCache({ storage })
  await other.put('a', 1).compact()
  // With its head unreadable, `a` is left out when the others come to share a page.
  hooks.get = (_store, key) => key === 'collection:a' && throwing('UnknownError')()
  await putMany(other).compact()
  hooks.get = undefined

  let compacting
  const open = async (onLost) => {
    const connection = await store.open(onLost)
    const transact = (mode, work) =>
      connection.transact(mode, work).finally(() => (compacting ??= other.compact()))
    return { ...connection, transact }
  }
  const cache = newCache({ storage: { open } })
  expect([await cache.get('a'), cache.errors]).toEqual([1, []])
})

test('a list keeps its order when its journal is thinned out around an unreadable record', async () => {
  const { storage, hooks, store } = hookedStorage()
  const cache = newCache({ storage })
  await cache.put('posts', [{ _id: 0 }]).compact()
  for (const id of [1, 2, 1, 1, 1]) await cache.put(`posts/${id}`, {}).flush()
  hooks.get = (where) => where === 'collections' && throwing('UnknownError')()
  await cache.compact()
  hooks.get = undefined
  expect(await journalOf(store)).toHaveLength(3)
  expect(await newCache({ storage }).get('posts')).toEqual([{ _id: 0 }, { _id: 1 }, { _id: 2 }])
})

test('what an unreadable record kept from eviction goes once it can be read', async () => {
  const { storage, hooks } = hookedStorage()
  await newCache({ storage }).put('posts', bigPosts(10)).compact()
  const cache = newCache({ storage, maxBytes: 20_000 })
  hooks.get = (store) => store === 'collections' && throwing('UnknownError')()
  await cache.ready
  await cache.compact()
  expect(cache.status.bytes).toBeGreaterThan(70_000)
  hooks.get = undefined
  await eventually(() => expect(cache.status.bytes).toBeLessThan(20_000), 5000)
})

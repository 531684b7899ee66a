import 'fake-indexeddb/auto'
import { getEventListeners, setMaxListeners } from 'node:events'
import { indexedDbAdapter, memoryAdapter } from 'hot-tree-cache'
import {
  ADAPTERS,
  bigPosts,
  closeAll,
  eventually,
  journalOf,
  newApp,
  newCache,
  range,
  slowBackend,
  tick,
} from '../support/caches'

// Stands in for the window, whose `pageshow` wakes a tab.
const page = new EventTarget()
Object.assign(globalThis, {
  addEventListener: page.addEventListener.bind(page),
  removeEventListener: page.removeEventListener.bind(page),
})
// Each cache, channel and running transaction listens, which is more than Node's ten.
setMaxListeners(30, page)
const show = () => page.dispatchEvent(new Event('pageshow'))

afterEach(async () => {
  await closeAll()
  const types = ['pagehide', 'pageshow', 'beforeunload', 'online']
  await eventually(() => expect(types.flatMap((type) => getEventListeners(page, type))).toEqual([]))
})

describe.each(ADAPTERS)('two tabs on the %s adapter', (_name, createStorage) => {
  const setUp = async ({ isDeaf = false } = {}) => {
    const storage = createStorage()
    const app = newApp(isDeaf ? { open: storage.open } : storage, { fetchFunc: undefined })
    const a = app
      .start()
      .put('posts', [{ _id: 1 }])
      .put('log', [])
    await a.flush()
    const b = app.start()
    await b.ready
    const settled = async () => {
      await Promise.all([a.flush(), b.flush()])
      const fresh = app.start()
      await fresh.ready
      const data = fresh.getCacheData()
      await eventually(() => expect([a.getCacheData(), b.getCacheData()]).toEqual([data, data]))
      return data
    }
    return { ...app, a, b, settled }
  }

  test('writes to different entities and fields all survive', async () => {
    const { a, b, settled } = await setUp()
    a.put('posts/1.title', 'a').put('posts/2', {})
    b.put('posts/1.body', 'b').put('posts/3', {})
    const { posts } = await settled()
    expect(posts).toEqual([{ _id: 1, title: 'a', body: 'b' }, { _id: 2 }, { _id: 3 }])
  })

  test('they agree on one field, and no append is lost or doubled', async () => {
    const { a, b, settled } = await setUp()
    for (const at of range(20)) {
      a.put('posts/1.title', `a${at}`).put('log[]', `a${at}`)
      b.put('posts/1.title', `b${at}`).put('log[]', `b${at}`)
      if (at % 3 === 0) await (at % 2 ? a : b).flush()
    }
    const { log, posts } = await settled()
    expect([...log].sort()).toEqual(
      range(20)
        .flatMap((at) => [`a${at}`, `b${at}`])
        .sort(),
    )
    expect(posts[0].title).toBe(log.at(-1))
  })

  test("subscribe hears the other tab's writes, once each", async () => {
    const { a, b, settled } = await setUp()
    const heard = []
    b.subscribe('', (path, value) => heard.push([path, value]))
    a.put('posts/1.title', 'a').put('posts', bigPosts(300)).delete('posts/2')
    await settled()
    expect(heard).toEqual([
      [[{ posts: 1 }, 'title'], 'a'],
      [['posts'], bigPosts(300)],
      [[{ posts: 2 }], undefined],
    ])
  })

  test.each([
    ['writes', (b) => b.put('posts/1.n', 1).flush(), { posts: [{ _id: 1, n: 1 }], log: [] }],
    [
      'compacts',
      (b) => b.put('posts/1.n', 1).put('new', 2).compact(),
      { posts: [{ _id: 1, n: 1 }], log: [], new: 2 },
    ],
    ['clears', (b) => b.clear().then(() => b.put('new', 2).flush()), { new: 2 }],
  ])('a tab that slept while the other %s catches up when shown', async (_what, act, expected) => {
    const { a, b } = await setUp({ isDeaf: true })
    const before = a.getCacheData()
    await act(b)
    expect(a.getCacheData()).toBe(before)
    show()
    await eventually(() => expect(a.getCacheData()).toEqual(expected))
  })

  test('a tab that slept through a compaction never shows half of a batch', async () => {
    const { a, b } = await setUp({ isDeaf: true })
    await b.put('posts/1.n', 1).put('log[]', 1).compact()
    const seen = []
    for (const path of ['posts', 'log']) a.subscribe(path, () => seen.push(a.getCacheData()))
    show()
    const whole = { posts: [{ _id: 1, n: 1 }], log: [1] }
    await eventually(() => expect(seen).toEqual([whole, whole]))
  })

  test('what is kept off the disk survives a reload of its collection', async () => {
    const { a, b } = await setUp({ isDeaf: true })
    await a.put('posts/1.draft', 'mine', { persist: false }).flush()
    await b.put('posts/1.n', 1).compact()
    show()
    await eventually(() => expect(a.getSync('posts/1')).toEqual({ _id: 1, n: 1, draft: 'mine' }))
  })

  test('a write by a tab that has not heard of a clear is never shown', async () => {
    const { a, b, settled, storage } = await setUp({ isDeaf: true })
    await a.clear()
    await b.put('late', 'OLD').flush()
    expect(await settled()).toEqual({})
    await eventually(async () => expect(await journalOf(storage)).toEqual([]))
  })

  test.each([false, true])(
    'nothing returns after a clear amid a fetch and writes (deaf: %p)',
    async (isDeaf) => {
      const { a, b, settled, storage } = await setUp({ isDeaf })
      const { fetch, calls } = slowBackend()
      const reads = [a, b].map((tab) => tab.get('me', { fetchFunc: fetch }))
      const flushes = [a.put('log[]', 'OLD').flush(), b.put('log[]', 'OLD').flush()]
      const cleared = a.clear()
      a.put('account', 'new')
      b.put('posts/1.n', 'OLD')
      await cleared
      await flushes[1]
      for (const { resolve } of calls) resolve('OLD')
      await Promise.all([...reads, ...flushes, a.flush()])
      show()
      expect(await settled()).toEqual({ account: 'new' })
      await eventually(async () =>
        expect(JSON.stringify(await journalOf(storage))).not.toContain('OLD'),
      )
    },
  )
})

test('a hidden page saves at once, even while a large batch is under way', async () => {
  const storage = memoryAdapter()
  const batches = []
  const open = async (onLost) => {
    const connection = await storage.open(onLost)
    const append = (records) =>
      new Promise((resolve) => batches.push(() => resolve(connection.append(records))))
    return { ...connection, append }
  }
  const cache = newCache({ storage: { open } })
  await cache.put('posts', bigPosts(100)).put('log[]', 'first').ready
  await tick()
  cache.put('log[]', 'second')
  await tick()
  expect(batches).toHaveLength(1)
  page.dispatchEvent(new Event('pagehide'))
  expect(batches).toHaveLength(2)

  for (const commit of batches.reverse()) commit()
  await cache.flush()
  expect(await newCache({ storage }).get('log')).toEqual(['first', 'second'])
})

test('caches with different names share nothing', async () => {
  const [a, b] = ['one', 'two'].map((name) => newCache({ storage: indexedDbAdapter({ name }) }))
  await Promise.all([a.put('x', 1).flush(), b.put('y', 2).flush()])
  await b.clear()
  const again = newCache({ storage: indexedDbAdapter({ name: 'one' }) })
  await again.ready
  expect([a, b, again].map((cache) => cache.getCacheData())).toEqual([{ x: 1 }, {}, { x: 1 }])
})

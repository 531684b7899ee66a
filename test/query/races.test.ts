import 'fake-indexeddb/auto'
import { NOT_MODIFIED, query } from 'hot-tree-cache'
import {
  diskText,
  eventually,
  fakeIndexedDb,
  newCache,
  range,
  slowBackend,
  tick,
} from '../support/caches'
import { failure, FORCED, idsOf, live, readsApp } from '../support/reads'

const POSTS = query('posts')
const TWO = query('posts', {}, { pages: 2 })

function slowApp() {
  const { fetch, calls } = slowBackend()
  const answer = (at, value) => (calls[at].resolve(value), tick())
  return { cache: newCache({ idAttr: 'id', fetchFunc: fetch }), calls, answer }
}

describe('an older fetch', () => {
  test.each([POSTS, query('posts', { other: 1 })])('revives no field (%#)', async (newer) => {
    const { cache, answer } = slowApp()
    const reads = [cache.get(POSTS), cache.get(newer, FORCED)]
    await answer(1, [{ id: 1 }])
    await answer(0, [{ id: 1, assignee: 'Ada' }])
    expect((await reads[0]).items).toEqual([{ id: 1 }])
  })

  test('adds no page to a list that a newer one has ended', async () => {
    const { cache, answer } = slowApp()
    const reads = [cache.get(TWO), cache.get(TWO, FORCED)]
    await answer(1, [{ id: 7 }])
    await answer(0, { items: [{ id: 1 }], next: 2 })
    await answer(2, [{ id: 2 }])
    expect((await Promise.all(reads)).map(idsOf)).toEqual([[7], [7]])
  })

  test('shows no error after a newer one has succeeded', async () => {
    const { cache, calls, answer } = slowApp()
    const read = live(cache, POSTS)
    await tick()
    void cache.get(POSTS, FORCED)
    await answer(1, [{ id: 7 }])
    calls[0].reject(failure(503))
    await tick()
    expect([idsOf(read.state.data), read.state.error]).toEqual([[7], undefined])
  })

  test('leaves a stale page if its rows could not be stored', async () => {
    const { cache, answer } = slowApp()
    const read = cache.get(POSTS)
    cache.put('posts', [])
    await answer(0, [{ id: 1 }])
    await read
    expect(cache.isInCache(POSTS)).toBe(false)
  })
})

test('a page is stale if only a part of an entity is left', async () => {
  const { start, clock } = readsApp()
  const cache = start()
  await cache.get(POSTS)
  cache.put('posts/1', {}, { ttl: 1 })
  clock.advance(2)
  cache.deleteExpiredElems()
  await cache.remember('posts/1.likes', () => 5)
  expect(cache.isInCache(POSTS)).toBe(false)
  expect((await cache.get(POSTS)).items[0].title).toBe('t1')
})

test('an error ends with the next success, also for a page that is yet to come', async () => {
  const { cache, calls, answer } = slowApp()
  const read = live(cache, TWO)
  await tick()
  calls[0].reject(failure(503))
  await tick()
  void cache.get(POSTS)
  await answer(1, { items: [{ id: 1 }], next: 2 })
  expect([idsOf(read.state.data), read.state.error]).toEqual([[1], undefined])
})

test.each([
  ['bytes', (n) => new Uint8Array([n])],
  ['a buffer in an object', (n) => ({ key: new Uint8Array([n]).buffer })],
])('a cursor that is %s is known again after a restart', async (_what, cursorOf) => {
  let n = 1
  const fetchFunc = jest.fn((_, { cursor }) =>
    cursor ? [{ id: n + 1 }] : { items: [{ id: n }], next: cursorOf(n) },
  )
  const { start, restart } = readsApp({ storage: fakeIndexedDb(), fetchFunc })
  let cache = start()
  for (const each of [POSTS, TWO]) {
    await cache.get(each)
    cache = await restart(cache)
  }
  expect([idsOf(await cache.get(TWO)), fetchFunc.mock.calls.length]).toEqual([[1, 2], 2])
  n = 5
  await cache.get(POSTS, FORCED)
  expect(idsOf(await cache.get(TWO))).toEqual([5, 6])
})

describe('"not modified"', () => {
  test.each([
    ['a field', (cache) => cache.put('posts/1.note', 'SECRET', { persist: false })],
    ['an entity', (cache) => cache.put('posts/1', { note: 'SECRET' }, { persist: false })],
    [
      'a page',
      (cache) =>
        cache.get(POSTS, {
          ...FORCED,
          persist: false,
          fetchFunc: () => [{ id: 1, a: 'SECRET' }, 'SECRET'],
        }),
    ],
  ])('does not save %s that was kept off the disk', async (_what, keep) => {
    const { start, storage, backend } = readsApp()
    const cache = start()
    await cache.get(POSTS)
    await keep(cache)
    backend.routes.posts = NOT_MODIFIED
    cache.invalidate('posts')
    expect(JSON.stringify(await cache.get(POSTS))).toContain('SECRET')
    await cache.flush()
    expect([cache.isInCache(POSTS), cache.isInCache('posts/1')]).toEqual([true, true])
    expect(await diskText(storage)).not.toContain('SECRET')
  })

  test('may answer one page of several', async () => {
    const { start, backend } = readsApp()
    const cache = start()
    await cache.get(TWO)
    backend.routes.posts = ({ cursor }) => (cursor ? [{ id: 9 }] : NOT_MODIFIED)
    expect(await cache.get(TWO, FORCED)).toMatchObject({
      items: [{ title: 't1' }, { id: 2 }, { id: 9 }],
      total: 6,
    })
  })
})

describe('the limit on queries', () => {
  const numbered = (n) => query('posts', { n })

  test('takes none from a read that is running', async () => {
    const { start, backend } = readsApp()
    const cache = start()
    const results = await Promise.all(
      range(520).map((n) => cache.get(query('posts', { n }, { pages: 2 }))),
    )
    expect([results.filter((result) => result?.items.length !== 4), backend.calls.length]).toEqual([
      [],
      1040,
    ])
  })

  test('leaves a live read in another tab its rows, until the app removes the query', async () => {
    const { start, backend } = readsApp()
    const [one, other] = [start(), start({ fetchFunc: () => Promise.reject(failure(503)) })]
    await one.get(TWO)
    await eventually(() => expect(other.isInCache(TWO)).toBe(true))
    const read = live(other, TWO)
    backend.routes.posts = []
    for (const n of range(501)) await one.get(numbered(n))
    await eventually(() => expect(other.isInCache(numbered(500))).toBe(true))
    await tick()
    expect(read.states.map(({ data }) => idsOf(data))).toEqual(read.states.map(() => [1, 2, 3, 4]))
    expect([one.isInCache(TWO), other.peek(TWO).data]).toEqual([false, read.state.data])

    other.remove(TWO)
    await tick()
    expect(read.state.data).toBeUndefined()
  })
})

import { memoryAdapter } from 'hot-tree-cache'
import { newApp, newCache, range, ref, slowBackend, tick, withCode } from '../support/caches'
import { libraryApp, RELATIONS } from '../support/library'

const posts = range(1000).map((_id) => ({ _id, author: ref(`users/${_id % 50}`) }))
const expectAuthors = (result) =>
  expect(result.map(({ author }) => author._id)).toEqual(range(1000).map((id) => id % 50))

test('1,000 posts by 50 authors make 50 fetches, 8 at a time', async () => {
  let running = 0
  const counts = []
  const fetchFunc = async () => {
    counts.push(++running)
    await tick()
    running--
    return {}
  }
  expectAuthors(
    await newCache({ fetchFunc }).put('posts', posts).get('posts', { populate: 'author' }),
  )
  expect([counts.length, Math.max(...counts)]).toEqual([50, 8])
})

test.each([
  [undefined, [50]],
  [20, [20, 20, 10]],
])('or, with maxBatchSize %p, fetchMany calls of %j', async (maxBatchSize, sizes) => {
  const fetchMany = jest.fn(async (_name, ids) => ids.map((_id) => ({ _id })).reverse())
  const { start, backend } = newApp(memoryAdapter(), { fetchMany, maxBatchSize })
  expectAuthors(await start().put('posts', posts).get('posts', { populate: 'author' }))
  expect(fetchMany.mock.calls.map(([name, ids]) => [name, ids.length])).toEqual(
    sizes.map((size) => ['users', size]),
  )
  expect(backend.calls).toEqual([])
})

test('fetchMany is asked once per level, for what is missing or expired, and what it omits is gone', async () => {
  const fetchMany = jest.fn(async (_name, ids) =>
    ids.filter((id) => id !== 4).map((_id) => ({ _id, friends: [_id + 10] })),
  )
  const cache = newCache({ fetchMany, relations: RELATIONS })
  cache
    .put('people/0', { friends: [1, 2, 3, 4] })
    .put('people/1', { friends: [] })
    .put('people/2', {}, { ttl: 0 })
  const { friends } = await cache.get('people/0', {
    populate: { path: 'friends', populate: 'friends' },
  })
  expect(friends.map(({ _id }) => _id)).toEqual([1, 2, 3])
  expect(fetchMany.mock.calls.map(([, ids]) => ids)).toEqual([
    [2, 3, 4],
    [12, 13],
  ])
})

test('a fetchMany answer of the wrong shape removes nothing', async () => {
  const cache = newCache({ fetchMany: async () => ({ items: [] }), staleIfError: false }).put(
    'users/1',
    {},
    { ttl: 0 },
  )
  await expect(cache.get('users/1')).rejects.toEqual(withCode('FETCH_FAILED'))
  expect(cache.getCacheData().users).toHaveLength(1)
})

test('two routes to one target resolve with one fetch, even with a TTL of 0', async () => {
  const { start, backend } = newApp(undefined)
  backend.data = { 'u/1': { next: ref('u/2') }, 'u/2': { next: ref('u/1') } }
  const doc = { a: ref('u/1'), b: { $ref: 'u', $id: '1' } }
  const result = await start({ ttl: 0 }).populate(doc, {
    path: 'a b',
    populate: { path: 'next', populate: 'next' },
  })
  expect([result.a.next.next._id, result.b.next._id, backend.calls]).toEqual([1, 2, ['u/1', 'u/2']])
})

test('a virtual fetches a partial list', async () => {
  const { start, backend } = newApp(undefined, { relations: RELATIONS })
  backend.data = {
    'books/1': { author: 1 },
    books: [
      { _id: 1, author: 1 },
      { _id: 2, author: 1 },
    ],
  }
  const cache = start().put('people/1', {})
  await cache.get('books/1')
  expect((await cache.get('people/1', { populate: 'bookCount' })).bookCount).toBe(2)
})

test('a virtual looks at each target once, however many parents there are', async () => {
  let looks = 0
  const books = range(100_000).map((_id) => ({
    _id,
    get author() {
      looks++
      return _id % 1000
    },
  }))
  const cache = newCache({ relations: RELATIONS })
    .put('books', books)
    .put(
      'people',
      range(1000).map((_id) => ({ _id })),
    )
  looks = 0
  const people = await cache.get('people', { populate: 'bookCount' })
  expect([new Set(people.map(({ bookCount }) => bookCount)), looks]).toEqual([
    new Set([100]),
    100_000,
  ])
})

test('getSync populates cached targets and leaves the others as refs', async () => {
  const { cache, backend } = await libraryApp(undefined)
  const { readers } = cache
    .put('books/1', { readers: [1, 404, 77] })
    .getSync('books/1', { populate: 'readers' })
  expect([readers[0].name, readers.slice(1), backend.calls]).toEqual(['Ada', [77], []])
})

test('with no backend, a target that the cache lacks is missing', async () => {
  const cache = newCache()
    .put('users', [])
    .put('post', { by: ref('users/1') })
  expect(await cache.get('post', { populate: 'by' })).toEqual({ by: null })
})

test('a population that spans a clear gives nothing and fetches no more', async () => {
  const { fetch, calls } = slowBackend()
  const cache = newCache({ fetchFunc: fetch }).put('posts', posts)
  const read = cache.get('posts', { populate: 'author' })
  await tick()
  await cache.clear()
  expect([await read, calls.length]).toEqual([undefined, 8])
})

test('an embedded document needs no fetch, and an optional ref is no mistake', async () => {
  const cache = newCache().put('users/1', { name: 'Ada' })
  cache.put('posts', [
    { _id: 1, by: { _id: 2, name: 'Bo', boss: ref('users/1') } },
    { _id: 2, notes: [] },
  ])
  const populate = { path: 'by', select: 'boss', populate: 'boss' }
  expect((await cache.get('posts/1', { populate })).by).toEqual({
    _id: 2,
    boss: { _id: 1, name: 'Ada' },
  })
  expect(await cache.get('posts/2', { populate: 'by notes.by' })).toEqual({ _id: 2, notes: [] })
  await expect(cache.get('posts/2', { populate: 'editor' })).rejects.toThrow('strictPopulate')
  expect(
    await cache.get('posts/2', { populate: { path: 'editor', strictPopulate: false } }),
  ).toEqual({ _id: 2, notes: [] })
})

test('objects that all hold each other can be put, populated and depopulated', async () => {
  const { cache } = await libraryApp(undefined)
  await cache.get('books/10', { populate: 'author' })
  const nodes = range(30).map((n) => ({ n, others: [] }))
  for (const node of nodes) node.others.push(...nodes)
  expect(cache.put('graph', nodes).getSync('graph')).toBe(nodes)
  expect(cache.depopulate(await cache.populate(nodes[0], 'author')).others).toBe(nodes[0].others)
})

test('a dotted path past a ref, and a faulty relation, are named', async () => {
  const cache = newCache().put('post', { by: ref('users/1') })
  await expect(cache.get('post', { populate: 'by.boss' })).rejects.toThrow('nested populate')
  expect(() => newCache({ relations: { a: { b: { reff: 'c' } } } })).toThrow(
    withCode('INVALID_POPULATE', { path: 'a.b' }),
  )
})

test('autopopulate refuses to explode on a dense graph', async () => {
  const relations = { people: { friends: { ref: 'people', autopopulate: true } } }
  const cache = newCache({ relations }).put(
    'people',
    range(40).map((_id) => ({ _id, friends: range(40) })),
  )
  await expect(cache.get('people/0')).rejects.toEqual(withCode('LIMIT_EXCEEDED'))
})

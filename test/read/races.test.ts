import { newCache, slowBackend, withCode } from '../support/caches'

const setUp = () => {
  const { fetch, calls } = slowBackend()
  return { cache: newCache({ fetchFunc: fetch }), calls }
}
const answer = { _id: 1, title: 'theirs', body: 'theirs', tags: [{ _id: 'a' }] }

test('concurrent reads of one path share one fetch', async () => {
  const { cache, calls } = setUp()
  const reads = [cache.get('posts/1'), cache.get({ posts: '1' })]
  calls[0].resolve(answer)
  expect(await Promise.all(reads)).toEqual([answer, answer])
  expect(calls).toHaveLength(1)
})

test.each([
  ['a field', (cache) => cache.put('posts/1.title', 'mine'), { ...answer, title: 'mine' }],
  ['a merge', (cache) => cache.put('posts/1', { n: 1 }, { merge: true }), { ...answer, n: 1 }],
  ['a deleted field', (cache) => cache.delete('posts/1.body'), { ...answer, body: undefined }],
  [
    'an append',
    (cache) => cache.put('posts/1.tags[]', 'b'),
    { ...answer, tags: [{ _id: 'a' }, 'b'] },
  ],
  ['an append the answer has too', (cache) => cache.put('posts/1.tags[]', { _id: 'a' }), answer],
  ['the entity', (cache) => cache.put('posts/1', { n: 1 }), { _id: 1, n: 1 }],
  ['the entity, appended', (cache) => cache.put('posts[]', { _id: 1 }), { _id: 1 }],
  ['the list', (cache) => cache.put('posts', [{ _id: 1 }]), { _id: 1 }],
  ['a delete', (cache) => cache.delete('posts/1'), undefined],
  ['a delete above', (cache) => cache.delete('posts'), undefined],
  ['a clear', (cache) => cache.emptyCache(), undefined],
  ['a neighbour', (cache) => cache.put('posts/2', {}), answer],
])('%s written during a fetch stands', async (_name, write, expected) => {
  const { cache, calls } = setUp()
  const read = cache.get('posts/1')
  write(cache)
  calls[0].resolve(answer)
  expect(await read).toEqual(expected)
  expect(cache.getSync('posts/1')).toEqual(expected)
  expect(calls).toHaveLength(1)
})

test.each([['posts'], [undefined]])(
  'invalidating %p during a fetch leaves the answer stale',
  async (path) => {
    const { cache, calls } = setUp()
    const read = cache.get('posts/1')
    cache.invalidate(path)
    calls[0].resolve(answer)
    expect(await read).toEqual(answer)
    expect(cache.isInCache('posts/1')).toBe(false)
  },
)

test.each([[[0, 1]], [[1, 0]]])(
  'of two forced fetches answered as %j the later wins',
  async (order) => {
    const { cache, calls } = setUp()
    const reads = [cache.get('a', { callBackend: 1 }), cache.get('a', { callBackend: 1 })]
    for (const at of order) {
      calls[at].resolve(`answer ${at}`)
      await reads[at]
    }
    expect(cache.getSync('a')).toBe('answer 1')
  },
)

test("a slow list does not undo a later request's entity", async () => {
  const { cache, calls } = setUp()
  const [list, entity] = [cache.get('posts'), cache.get('posts/1')]
  calls[1].resolve({ _id: 1, n: 'new' })
  await entity
  calls[0].resolve([{ _id: 1, n: 'old' }, { _id: 2 }])
  expect(await list).toEqual([{ _id: 1, n: 'new' }, { _id: 2 }])
})

test('a read after a clear does not join a fetch from before it', async () => {
  const { cache, calls } = setUp()
  const before = cache.get('me')
  await cache.clear()
  const after = cache.get('me')
  calls[0].resolve('old account')
  calls[1].resolve('new account')
  expect([await before, await after, calls[0].signal.aborted]).toEqual([
    undefined,
    'new account',
    true,
  ])
})

test('close ends fetches and refuses writes', async () => {
  const { cache, calls } = setUp()
  const read = cache.put('a', 1).get('b')
  await cache.close()
  await expect(read).rejects.toEqual(withCode('CLOSED'))
  expect(() => cache.put('a', 2)).toThrow(withCode('CLOSED'))
  expect([cache.getSync('a'), cache.status.storage, calls[0].signal.aborted]).toEqual([
    1,
    'closed',
    true,
  ])
})

import fc from 'fast-check'
import { newCache, range, tick } from '../support/caches'

const id = fc.nat(5)
const list = fc.constantFrom('posts', 'users')
const fields = fc.record({ by: id, boss: id, fans: fc.array(id, { maxLength: 3 }), n: fc.nat(2) })
const step = fc.oneof(
  fc.tuple(list, id, fields).map(
    ([key, id, doc]) =>
      (cache) =>
        cache.put({ [key]: id }, doc),
  ),
  fc.tuple(list, id, fc.constantFrom('by', 'boss', 'n'), id).map(
    ([key, id, field, value]) =>
      (cache) =>
        cache.put([{ [key]: id }, field], value),
  ),
  fc.tuple(list, id, fields).map(
    ([key, _id, doc]) =>
      (cache) =>
        cache.put(`${key}[]`, { _id, ...doc }),
  ),
  fc.tuple(list, id, fc.constantFrom('remove', 'delete', 'invalidate')).map(
    ([key, id, method]) =>
      (cache) =>
        cache[method]({ [key]: id }),
  ),
  list.map((key) => (cache) => cache.put(key, cache.getCacheData()[key].toReversed())),
)
const relations = {
  posts: { by: { ref: 'users' }, fans: { ref: 'users' } },
  users: { boss: { ref: 'users' }, posts: { ref: 'posts', foreignField: 'by' } },
}
const READS = [
  ['posts', 'by fans'],
  ['posts', { path: 'by', match: { n: { $lt: 2 } }, populate: { path: 'boss', populate: 'boss' } }],
  ['users', { path: 'posts', populate: 'fans' }],
  ['users/1', 'posts boss.posts'],
] as const

test('after any edits, a live populated read equals the same read on a new cache', async () => {
  const bursts = fc.array(fc.array(step, { maxLength: 3 }), { maxLength: 12 })
  const property = fc.asyncProperty(bursts, async (bursts) => {
    const rows = () => range(4).map((_id) => ({ _id, by: _id % 2, boss: 1, fans: [0, 3], n: 0 }))
    const cache = newCache({ relations }).put('posts', rows()).put('users', rows())
    const shown = []
    READS.forEach(([path, populate], at) =>
      cache.watch(path, ({ data }) => (shown[at] = data), { populate }),
    )
    for (const burst of bursts) {
      for (const act of burst) act(cache)
      await tick()
      const { posts, users } = cache.getCacheData()
      const fresh = newCache({ relations }).put('posts', posts).put('users', users)
      expect(shown).toEqual(READS.map(([path, populate]) => fresh.peek(path, { populate }).data))
    }
  })
  await fc.assert(property, { seed: 7, numRuns: Number(process.env.RUNS ?? 150) })
}, 600_000)

test('an edit populates only the rows that it concerns', async () => {
  const cache = newCache({ relations }).put('users', [{ _id: 0 }, { _id: 1 }])
  cache.put(
    'posts',
    range(100).map((_id) => ({ _id, by: _id < 3 ? 1 : 0 })),
  )
  const transform = jest.fn((user) => user)
  cache.watch('posts', () => {}, { populate: { path: 'by', transform } })
  const calls = []
  for (const path of ['other', 'posts/50.n', 'users/1.n']) {
    cache.put(path, 1)
    await tick()
    calls.push(transform.mock.calls.splice(0).length)
  }
  expect(calls).toEqual([100, 1, 3])
})

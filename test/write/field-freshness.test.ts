// Each field is as fresh as the last answer that had it.
import { memoryAdapter, NOT_MODIFIED, query } from 'hot-tree-cache'
import { newApp } from '../support/caches'

const rowsWith = (title) => [
  { _id: 1, title },
  { _id: 2, title: 'B' },
]

function setUp(options = {}) {
  const app = newApp(memoryAdapter(), { collections: { issues: { summaries: true } }, ...options })
  app.backend.data['issues/1'] = { _id: 1, title: 'A', body: 'x'.repeat(5000) }
  return { ...app, cache: app.start() }
}

describe.each([
  ['list', 'issues', (list) => list],
  ['query', query('issues'), (result) => result?.items],
])('a %s', (_what, target: any, itemsOf) => {
  test.each(['A', 'changed'])('renews only the fields of its row, here %s', async (title) => {
    const { cache, backend, clock, restart } = setUp()
    await cache.get('issues/1')
    clock.advance(600_000)
    backend.data.issues = rowsWith(title)
    await cache.get(target)

    const paths = ['issues/1.title', 'issues/1.body', 'issues/1']
    expect(paths.map((path) => cache.isInCache(path))).toEqual([true, false, false])
    await cache.compact()
    const next = await restart(cache)
    expect(paths.map((path) => next.isInCache(path))).toEqual([true, false, false])
    next.deleteExpiredElems()
    expect(itemsOf(next.getSync(target))).toEqual(rowsWith(title))
    expect(itemsOf((await restart(next)).getSync(target))).toEqual(rowsWith(title))
  })

  test('does not renew a field that only an earlier row had', async () => {
    const { cache, backend, clock } = setUp()
    backend.data.issues = [{ _id: 1, title: 'A', votes: 3 }]
    await cache.get(target)
    for (const round of [1, 2]) {
      clock.advance(round * 600_000)
      backend.data.issues = [{ _id: 1, title: 'A' }]
      await cache.get(target)
      expect([cache.getSync('issues/1.title'), cache.getSync('issues/1.votes')]).toEqual([
        'A',
        undefined,
      ])
    }
    cache.deleteExpiredElems()
    expect(itemsOf(cache.getSync(target))).toEqual([{ _id: 1, title: 'A' }])
  })

  test('that is not modified renews the same fields again', async () => {
    const { cache, backend, clock } = setUp()
    await cache.get('issues/1')
    for (const answer of [rowsWith('A'), NOT_MODIFIED]) {
      clock.advance(600_000)
      backend.data.issues = answer
      await cache.get(target)
    }
    expect(cache.isInCache('issues/1.body')).toBe(false)
    cache.deleteExpiredElems()
    expect(itemsOf(cache.getSync(target))).toEqual(rowsWith('A'))
  })

  test('stays whole when eviction takes the old part of an entity', async () => {
    const { cache, backend, clock } = setUp({ maxBytes: 8000 })
    await cache.get('issues/1')
    clock.advance(600_000)
    backend.data.issues = rowsWith('A')
    await cache.get(target)
    await cache.put('other', 'x'.repeat(4000)).compact()
    expect(itemsOf(cache.getSync(target))).toEqual(rowsWith('A'))
  })
})

test('a sweep leaves the fresh nested list of an expired entity', async () => {
  const { cache, clock } = setUp()
  await cache.get('issues/1')
  clock.advance(600_000)
  await cache.remember('issues/1.comments', () => ['new'])
  cache.deleteExpiredElems()
  expect([cache.getSync('issues/1.comments'), cache.peek('issues/1.body').data]).toEqual([
    ['new'],
    undefined,
  ])
})

import { query, view } from 'hot-tree-cache'
import { eventually, newCache, tick } from '../support/caches'
import { idsIn, newSyncApp, watched } from '../support/sync-app'

function sortedIds(rows, ...sorts) {
  const cache = newCache({ idAttr: 'id' })
  cache.put('rows', rows)
  return sorts.map((sort) => idsIn(cache.getSync(view('rows', { sort }))))
}

test("the order of a sort's keys counts", () => {
  const rows = [
    { id: 1, a: 1, b: 2 },
    { id: 2, a: 2, b: 1 },
  ]
  expect(sortedIds(rows, { a: 1, b: 1 }, { b: 1, a: 1 })).toEqual([
    [1, 2],
    [2, 1],
  ])
})

test('times sort by their moment, whatever their offset', () => {
  const times = [
    '2024-01-01T10:00:00+02:00',
    new Date('2024-01-01T08:30Z'),
    '2024-01-01T04:00:00-05:00',
  ]
  expect(
    sortedIds(
      times.map((due, id) => ({ id, due })),
      '-due',
    ),
  ).toEqual([[2, 1, 0]])
})

test('a short row may lack a nested field', async () => {
  const { cache, server } = newSyncApp(1, { collections: { issues: { summaries: true } } })
  server.rows[0].author = { id: 3 }
  await cache.get('issues')
  const isComplete = (match) => cache.getSync(view('issues', { match })).isComplete
  expect([isComplete({ 'author.id': 3 }), isComplete({ 'author.name': 'Ada' })]).toEqual([
    true,
    false,
  ])
})

describe('a view of a query', () => {
  test('keeps a tied create in its place when that is confirmed', async () => {
    const { cache, outbox } = newSyncApp(2)
    const live = watched(cache, view(query('issues'), { sort: 'status' }))
    await eventually(() => expect(live.ids).toEqual([1, 2]))
    await outbox.create('issues', { status: 'open' }, { into: query('issues') }).sent
    await eventually(() => expect(live.last).toMatchObject({ isFetching: false, isStale: false }))
    expect(live.states.slice(1).map(({ data }) => idsIn(data).slice(0, 2).join())).not.toContain(
      '3,1',
    )
    expect(live.ids).toEqual([1, 2, 3])
  })

  test('sorts only the row that has changed', async () => {
    const { cache, server } = newSyncApp(1000)
    server.pageSize = 1000
    const sort = jest.fn((one, other) => (one.id % 97) - (other.id % 97))
    const live = watched(cache, view(query('issues'), { sort, limit: 1 }))
    await eventually(() => expect(live.ids).toEqual([97]))
    sort.mockClear()
    cache.receive('issues/97', server.edit(97, { title: 'New' }))
    await tick()
    expect(live.last.data.items[0].title).toBe('New')
    expect(sort.mock.calls.length).toBeLessThan(100)
  })
})

test('an entity that only holds a nested list is no row', async () => {
  const cache = newCache({ idAttr: 'id', fetchFunc: () => [{ id: 9 }] })
  await cache.get('issues/50.comments')
  expect(cache.getSync(view('issues')).total).toBe(0)
})

import { query } from 'hot-tree-cache'
import { eventually, newCache, sleep } from '../support/caches'

const idsOf = ({ items }) => items.map(({ _id }) => _id)

test('a row that goes during a run of offset pages makes it skip no other', async () => {
  let rows = [1, 2, 3, 4, 5].map((_id) => ({ _id }))
  const cache = newCache({
    async fetchFunc(_path, { cursor = 0 }) {
      if (cursor === 2 && rows.length === 5) {
        rows = rows.slice(1)
        cache.remove('tasks/1', { gone: true })
      }
      return { items: rows.slice(cursor, cursor + 2), next: rows[cursor + 2] && cursor + 2 }
    },
  })
  expect(idsOf(await cache.get(query('tasks', {}, { pages: 3 })))).toEqual([2, 3, 4, 5])
})

test('a fetchFunc that changes its params does not change the query', async () => {
  const pagesAsked = []
  const cache = newCache({
    ttl: 0,
    async fetchFunc(_path, { params, cursor }) {
      if (cursor) params.page = cursor
      pagesAsked.push(params.page)
      return { items: [{ _id: params.page }], next: cursor ? undefined : 2 }
    },
  })
  const list = query('tasks', { page: 1 }, { pages: 2 })
  await cache.get(list)
  await cache.get(list)
  expect(pagesAsked).toEqual([1, 2, 1, 2])
})

test.each([
  [(sort) => ({ options: { sort } }), 'asc'],
  [(orderBy) => ({ orderBy }), { sort: 'asc', nulls: 'last' }],
])('the order of a sort is part of the key (%#)', (paramsOf, direction) => {
  const keyOf = (sort) => query('tasks', paramsOf(sort)).key
  expect(keyOf({ due: direction, name: 'asc' })).not.toBe(keyOf({ name: 'asc', due: direction }))
})

test('a live read fetches again what a list has dropped while it was populating', async () => {
  const delays = { users: 100, tasks: 30 }
  const cache = newCache({
    relations: { tasks: { owner: { ref: 'users' } } },
    async fetchFunc([step]) {
      if (step.tasks) return { _id: 5, owner: 9 }
      await sleep(step.users ? delays.users : delays.tasks)
      return step.users ? { _id: 9 } : [{ _id: 1 }]
    },
  })
  let state
  cache.watch('tasks/5', (next) => (state = next), { populate: 'owner' })
  await sleep(5)
  await cache.get('tasks')
  await eventually(() => expect(state.data).toEqual({ _id: 5, owner: { _id: 9 } }))
})

import { query } from 'hot-tree-cache'
import { createOutbox } from 'hot-tree-cache/outbox'
import { idsOf, readsApp } from '../support/reads'

test.each<[string, (id: unknown) => any, unknown]>([
  ['$ne', (id) => ({ userId: { $ne: id }, a: 1 }), { a: 1 }],
  ['$ne beside a bound', (id) => ({ userId: { $ne: id, $gt: 0 } }), { userId: { $gt: 0 } }],
  ['$nin', (id) => ({ userId: { $nin: [id] } }), {}],
  ['$nin with a real id', (id) => ({ userId: { $nin: [id, 3] } }), { userId: { $nin: [3] } }],
  ['$or', (id) => ({ $or: [{ userId: { $ne: id } }, { a: 1 }] }), {}],
  ['$and', (id) => ({ $and: [{ userId: { $ne: id } }, { a: 1 }] }), { $and: [{ a: 1 }] }],
  ['a negated $ne', (id) => ({ userId: { $not: { $ne: id } } }), undefined],
])('a query that names a temporary id in %s', async (_name, paramsFor, expected) => {
  const { start, backend } = readsApp()
  const cache = start()
  const outbox = createOutbox(cache, { send: () => new Promise(() => {}) })
  let asked: unknown
  backend.routes.posts = ({ params }) => {
    asked = params
    return [{ id: 1 }]
  }
  const { id } = outbox.create('users', { name: 'Cy' })
  const result = await cache.get(query('posts', paramsFor(id)))
  expect([asked, idsOf(result)]).toEqual([expected, expected ? [1] : []])
})

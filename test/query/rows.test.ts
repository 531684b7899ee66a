import { query } from 'hot-tree-cache'
import { createOutbox } from 'hot-tree-cache/outbox'
import { eventually, tick } from '../support/caches'
import { gate } from '../support/outbox-app'
import { failure, idsOf, live, readsApp } from '../support/reads'

const NEW = { title: 'New' }

function setUp(options?) {
  const app = readsApp(options)
  const cache = app.start()
  const { open, opened } = gate()
  const send = async () => (await opened, { id: 7 })
  return { ...app, cache, outbox: createOutbox(cache, { send }), confirm: open }
}

test('with collection: false, rows may share an id, and no pending remove hides one', async () => {
  const { cache, outbox, backend } = setUp()
  const rows = [1, 2, 3].map((n) => ({ id: 1, n }))
  backend.routes['posts/1.lines'] = ({ cursor }) =>
    cursor ? rows.slice(2) : { items: rows.slice(0, 2), next: 1 }
  outbox.remove('posts/1.lines/1')
  const lines = query('posts/1.lines', {}, { collection: false, pages: 2 })
  expect((await cache.get(lines)).items).toEqual(rows)
})

describe('a temporary id in the params', () => {
  test.each([
    [(id) => ({ id: [3, id] }), { id: [3] }],
    [(id) => ({ id: { $in: [id, 3] } }), { id: { $in: [3] } }],
    [(id) => ({ $or: [{ id }, { id: 3 }] }), { $or: [{ id: 3 }] }],
    [(id) => ({ id: [id] }), undefined],
    [(id) => ({ tags: { $all: [3, id] } }), undefined],
    [(id) => ({ id: [3, id], parent: id }), undefined],
  ])('is left out only of a list of alternatives (%#)', async (paramsOf, sent) => {
    const { cache, outbox, backend } = setUp()
    const route = (backend.routes.posts = jest.fn().mockReturnValue([{ id: 3 }]))
    const result = await cache.get(query('posts', paramsOf(outbox.create('posts', NEW).id)))
    expect([idsOf(result), route.mock.calls[0]?.[0].params]).toEqual([sent ? [3] : [], sent])
  })

  test('keeps the other rows on screen while the real id is asked for', async () => {
    const { cache, outbox, backend, confirm } = setUp()
    backend.routes.posts = ({ params }) => params.id.map((id) => ({ id }))
    const read = live(cache, query('posts', { id: [3, outbox.create('posts', NEW).id] }))
    await eventually(() => expect(idsOf(read.state.data)).toEqual([3]))
    read.states.length = 0
    confirm()
    await eventually(() => expect(idsOf(read.state.data)).toEqual([3, 7]))
    expect(read.states.filter(({ data }) => !data?.items.length)).toEqual([])
  })
})

test('a query that has only pending creates is neither fresh nor whole', async () => {
  const { cache, outbox, backend } = setUp()
  const posts = query('posts')
  backend.error = failure(503)
  const { id } = outbox.create('posts', {}, { into: posts })
  const read = live(cache, posts)
  const data = { items: [{ id }], hasMore: true }
  expect(await cache.get(posts)).toEqual(data)
  await tick()
  expect([read.state, cache.isInCache(posts)]).toMatchObject([{ data, isStale: true }, false])
})

import 'fake-indexeddb/auto'
import { query, restFetcher } from 'hot-tree-cache'
import jsonServer from 'json-server'
import { eventually, fakeIndexedDb, newApp, range } from '../support/caches'
import { idsOf, live } from '../support/reads'
import { closeServers, listen } from '../support/servers'

afterEach(closeServers)

async function setUp(options = {}) {
  const router = jsonServer.router({
    users: [
      { id: 1, name: 'Ada' },
      { id: 2, name: 'Zoë' },
    ],
    issues: range(8).map((n) => ({
      id: n + 1,
      title: `a&b ${n + 1}`,
      status: n % 4 ? 'open' : 'closed',
      userId: (n % 2) + 1,
    })),
    comments: range(3).map((n) => ({ id: n + 1, issueId: n ? 2 : 1, userId: 1 })),
  })
  const server = await listen(jsonServer.create().use('/api', router))
  const { start, restart, clock } = newApp(fakeIndexedDb(), {
    fetchFunc: restFetcher({ baseUrl: `${server.url}/api` }),
    idAttr: 'id',
    relations: {
      issues: {
        userId: { ref: 'users' },
        user: { ref: 'users' },
        comments: { ref: 'comments', foreignField: 'issueId' },
      },
    },
    ...options,
  })
  const cache = start()

  /** Checks some reads, and again on a later day after a restart without a network. */
  async function onlineAndOffline(check) {
    await check(cache)
    const requests = [...server.requests]
    server.goOffline()
    clock.advance(86_400_000)
    const next = await restart(cache)
    await check(next)
    expect([cache.errors, next.errors, server.requests]).toEqual([[], [], requests])
    return requests
  }
  const remove = (id) => fetch(`${server.url}/api/issues/${id}`, { method: 'DELETE' })
  return { cache, onlineAndOffline, remove }
}

const paged = (pages) => query('issues', { _page: 1, _limit: 3 }, { pages })

test('filters', async () => {
  const { onlineAndOffline } = await setUp()
  await onlineAndOffline(async (cache) => {
    const ids = async (params) => idsOf(await cache.get(query('issues', params)))
    expect(await ids({ status: 'closed' })).toEqual([1, 5])
    expect(await ids({ status: 'open', userId: 1, title: undefined })).toEqual([3, 7])
    expect(await ids({ id: [2, 8], _sort: 'id', _order: 'desc' })).toEqual([8, 2])
    expect(await ids({ title: 'a&b 4' })).toEqual([4])
    expect(await ids({ status: 'none' })).toEqual([])
    expect(idsOf(await cache.get(query('issues/2.comments')))).toEqual([2, 3])
    expect(await cache.get('comments/3.issueId')).toBe(2)
  })
})

test('three pages', async () => {
  const { onlineAndOffline } = await setUp()
  const requests = await onlineAndOffline(async (cache) => {
    for (const [pages, length] of [
      [1, 3],
      [2, 6],
      [3, 8],
      [4, 8],
    ]) {
      const { items, hasMore, total } = await cache.get(paged(pages))
      expect([idsOf(items), hasMore, total]).toEqual([
        range(length).map((n) => n + 1),
        length < 8,
        8,
      ])
    }
  })
  expect(requests).toEqual([1, 2, 3].map((page) => `/api/issues?_page=${page}&_limit=3`))
})

test('a list that shrinks between refreshes', async () => {
  const { cache, onlineAndOffline, remove } = await setUp()
  const read = live(cache, paged(3))
  await eventually(() => expect(read.state.data.items).toHaveLength(8))
  read.states.length = 0
  for (const id of [1, 4, 5]) await remove(id)
  cache.invalidate('issues')
  await onlineAndOffline(async (cache) => {
    const { items, hasMore, total } = await cache.get(paged(3))
    expect([idsOf(items), hasMore, total]).toEqual([[2, 3, 6, 7, 8], false, 5])
  })
  expect([...new Set(read.states.map(({ data }) => data.items.length))]).toEqual([8, 5])
})

test('_embed and _expand with normalize', async () => {
  const { onlineAndOffline } = await setUp({ normalize: true })
  const wide = query('issues', { id: [1, 2], _embed: 'comments', _expand: 'user' })
  const requests = await onlineAndOffline(async (cache) => {
    const { items } = await cache.get(wide, { populate: 'userId' })
    expect(items.map(({ user, userId, comments }) => [user, userId.name, comments])).toEqual([
      [1, 'Ada', undefined],
      [2, 'Zoë', undefined],
    ])
    expect(await cache.get('comments/3')).toEqual({ id: 3, issueId: 2, userId: 1 })
  })
  expect(requests).toHaveLength(1)
})

test('embedded documents populate their virtual, offline too', async () => {
  const { onlineAndOffline } = await setUp({ normalize: true })
  await onlineAndOffline(async (cache) => {
    const { items } = await cache.get(query('issues', { id: [1, 2], _embed: 'comments' }), {
      populate: 'comments',
    })
    expect(items.map(({ comments }) => idsOf(comments))).toEqual([[1], [2, 3]])
  })
})

test.each([undefined, { issues: {}, users: {} }, { issues: { summaries: true } }])(
  'a cold deep link, with collections %j',
  async (collections) => {
    const { onlineAndOffline } = await setUp({ collections })
    await onlineAndOffline(async (cache) => {
      expect(await cache.get('issues/4.userId.name')).toBe('Zoë')
      expect(await cache.get('issues/3.title')).toBe('a&b 3')
      expect(await cache.get('issues/99.title')).toBeUndefined()
      expect(idsOf(await cache.get('issues/2.comments'))).toEqual([2, 3])
    })
  },
)

import { query, restFetcher } from 'hot-tree-cache'
import { newCache, tick, withCode } from '../support/caches'
import { FORCED, idsOf, live, readsApp } from '../support/reads'
import { closeServers, listen } from '../support/servers'

afterEach(closeServers)

function setUp(respond, options = {}, cacheOptions = {}) {
  const fetch = jest.fn(async (url) => respond(url))
  const app = readsApp({
    fetchFunc: restFetcher({ baseUrl: '/api', fetch, ...options }),
    ...cacheOptions,
  })
  return { ...app, cache: app.start(), fetch, urls: () => fetch.mock.calls.map(([url]) => url) }
}

test('it asks for revalidation, and init adds to each request or overrules that', async () => {
  const init = { credentials: 'include', cache: 'no-store' }
  for (const [options, expected] of [
    [{}, { cache: 'no-cache' }],
    [{ init }, init],
  ]) {
    const { cache, fetch } = setUp(() => Response.json([]), options)
    await cache.get('a')
    await cache.get(query('b'))
    expect(fetch.mock.calls.map(([, sent]) => sent)).toMatchObject([expected, expected])
  }
})

test.each(['posts', query('posts')])('a 304 renews what is cached (%#)', async (path) => {
  let response = Response.json([{ id: 1 }])
  const { cache, clock, fetch } = setUp(() => response)
  const before = await cache.get(path)
  response = new Response(null, { status: 304 })
  clock.advance(60_001)
  await cache.get(path)
  const read = live(cache, path)
  await tick()
  expect([read.state, fetch.mock.calls.length]).toEqual([
    { data: before, isStale: false, isFetching: false },
    2,
  ])
})

test('params become the query string', async () => {
  const { cache, urls } = setUp(() => Response.json([]), { baseUrl: '/api?key=k' })
  await cache.get(
    query('a', {
      tag: ['x', 'y'],
      no: undefined,
      at: new Date(0),
      q: 'ë &=#+',
      zero: 0,
      f: { g: false },
    }),
  )
  expect([...new URLSearchParams(urls()[0].replace('/api/a?', ''))]).toEqual([
    ['key', 'k'],
    ['tag', 'x'],
    ['tag', 'y'],
    ['at', '1970-01-01T00:00:00.000Z'],
    ['q', 'ë &=#+'],
    ['zero', '0'],
    ['f[g]', 'false'],
  ])
})

test.each([
  ['</api/a?p=2>; rel="next"', '/api/a?p=2'],
  ['<?p=9>; rel="last", <?p=2&s=a,b>; rel=next', '/api/a?p=2&s=a,b'],
  ['<?p=1>; title="x, y"; rel="prev", <?p=2#top>; REL="last next"', '/api/a?p=2'],
  ['<?p=1>; title="a; rel=next"; rel="prev"', undefined],
  ['<https://other.example/steal?p=2>; rel="next"', '/api/a?p=2'],
  ['<?p=2>; rel="next-archive"', undefined],
])('the Link %s leads to %s', async (link, next) => {
  const { cache, urls } = setUp((url) =>
    Response.json([{ id: url }], { headers: { link, 'x-total-count': '0' } }),
  )
  expect(await cache.get(query('a', {}, { pages: 2 }))).toMatchObject({ total: 0, hasMore: !!next })
  expect(urls()[1]).toBe(next)
})

test.each([
  ['params', (after) => ({ after })],
  ['a URL', (after) => `//other.example/x?kind=new&after=${after}`],
])('an envelope whose cursor is given as %s pages, also offline', async (_what, toNext) => {
  const server = await listen((request, response) => {
    const { pathname, searchParams } = new URL(request.url, server.url)
    const id = Number(searchParams.get('after')) + 1
    const meta = { cursor: id < 3 ? id : null, count: 3 }
    response.end(
      JSON.stringify(pathname === '/posts' ? { data: [{ id }], meta } : { data: { id: 9 } }),
    )
  })
  const parse = jest.fn(({ data, meta }, { params }) =>
    params
      ? { items: data, next: meta.cursor && toNext(meta.cursor), total: meta.count, meta }
      : data,
  )
  const onLoopback = (url, init) => (expect(new URL(url).origin).toBe(server.url), fetch(url, init))
  const { start, restart, clock } = readsApp({
    fetchFunc: restFetcher({ baseUrl: server.url, parse, fetch: onLoopback }),
  })
  const pages = (count) => query('posts', { kind: 'new' }, { pages: count })
  const first = start()
  expect(await first.get(pages(2))).toMatchObject({ hasMore: true, total: 3, meta: { cursor: 2 } })
  expect(await first.get('posts/9')).toEqual({ id: 9 })
  const second = await restart(first)
  const all = await second.get(pages(5))
  expect([idsOf(all), all.hasMore]).toEqual([[1, 2, 3], false])
  expect(server.requests).toEqual([
    '/posts?kind=new',
    '/posts?kind=new&after=1',
    '/posts/9',
    '/posts?kind=new&after=2',
  ])
  expect(parse.mock.calls[0][1]).toEqual({
    path: ['posts'],
    params: { kind: 'new' },
    response: expect.any(Response),
  })
  server.goOffline()
  clock.advance(1e6)
  expect(await (await restart(second)).get(pages(5))).toEqual(all)
})

test('a bare cursor from parse is refused with advice', async () => {
  const { cache } = setUp(() => Response.json([]), { parse: (items) => ({ items, next: 'abc' }) })
  await expect(cache.get(query('a'))).rejects.toThrow(/cursor: next/)
})

test.each(['posts/1', 'posts', 'me', query('posts')])(
  'from parse, undefined is a failure and null is gone (%#)',
  async (path) => {
    let parsed: unknown = path === 'posts/1' ? { id: 1 } : [{ id: 1 }]
    const { cache } = setUp(() => Response.json({}), { parse: () => parsed })
    const before = await cache.get(path)
    parsed = undefined
    await expect(cache.get(path, FORCED)).rejects.toEqual(withCode('FETCH_FAILED'))
    expect(cache.getSync(path)).toEqual(before)
    parsed = null
    expect(await cache.get(path, FORCED)).toBeUndefined()
  },
)

describe('an integer that a number cannot hold', () => {
  const [ODD, EVEN] = ['9007199254740993', '9007199254740992']

  test("stays text as an id or a relation's id, and nowhere else", async () => {
    const bodies = {
      '/api/users': `[{"id":${ODD},"who":"Ada"},{"id":${EVEN},"who":"Bo"}]`,
      '/api/posts': `[{"id":1,"by":${ODD},"fans":[${EVEN}, 5],"size":${ODD},"text":"\\" ${ODD}","r":0.${ODD}}]`,
    }
    const relations = { posts: { by: { ref: 'users' }, fans: { ref: 'users' } } }
    const { cache } = setUp((url) => new Response(bodies[url]), {}, { relations })
    await cache.get('users')
    expect((await cache.get(query('posts'))).items).toEqual([
      { id: 1, by: ODD, fans: [EVEN, 5], size: +ODD, text: `" ${ODD}`, r: +`0.${ODD}` },
    ])
    expect([await cache.get('posts/1.by.who'), await cache.get(`users/${EVEN}.who`)]).toEqual([
      'Ada',
      'Bo',
    ])
  })

  test('is not sent rounded as a cursor', async () => {
    const parse = ({ data, last_id }) => ({ items: data, next: { after: last_id } })
    const { cache, urls } = setUp(() => new Response(`{"data":[],"last_id":${ODD}}`), { parse })
    await expect(cache.get(query('a', {}, { pages: 2 }))).rejects.toThrow(/too large/)
    expect(urls()).toHaveLength(1)
  })

  test('is found by its digits when it is put as a BigInt', () => {
    expect(
      newCache()
        .put('users', [{ _id: BigInt(ODD), who: 'Ada' }])
        .getSync(`users/${ODD}.who`),
    ).toBe('Ada')
  })
})

test.each([
  ['120', 120_000],
  ['0', 0],
  ['Wed, 01 Jan 2020 00:00:30 GMT', 30_000],
  ['Tue, 01 Jan 2019 00:00:00 GMT', 0],
  ['1.5', 1500],
  ['soon', undefined],
])('Retry-After: %s is %p ms', async (header, retryAfter) => {
  const now = jest.spyOn(Date, 'now').mockReturnValue(Date.UTC(2020, 0, 1))
  const { cache } = setUp(
    () => new Response('', { status: 429, headers: { 'retry-after': header } }),
  )
  const error = await cache.get('a').catch((thrown) => thrown)
  now.mockRestore()
  expect([error.status, error.retryAfter]).toEqual([429, retryAfter])
})

import { query, restFetcher } from 'hot-tree-cache'
import { range, sleep, withCode } from '../support/caches'
import { idsOf } from '../support/reads'
import { empty, json, restApp, typed } from '../support/rest-app'

const pageOf = (url) => Number(/page=(\d+)/.exec(url)?.[1] ?? 1)
const linked = (ids, next, total?) =>
  json(
    ids.map((id) => ({ id, postId: 7 })),
    200,
    { ...(next && { link: `<${next}>; rel="next"` }), ...(total && { 'x-total-count': total }) },
  )
/** Pages of two rows, with a `Link` and a total. */
function paged(url, ids) {
  const page = pageOf(url)
  const next = page * 2 < ids.length && `?page=${page + 1}`
  return linked(ids.slice(page * 2 - 2, page * 2), next, ids.length)
}

test('a collection, a nested list and a virtual have all pages', async () => {
  const relations = {
    posts: { all: { ref: 'comments', localField: 'id', foreignField: 'postId' } },
  }
  const { cache } = restApp((url) => paged(url, range(5)), {}, { relations })
  cache.put('posts/7', {})
  expect(idsOf((await cache.get('posts/7', { populate: 'all' })).all)).toEqual(range(5))
  expect(idsOf(await cache.get('posts/7.likes'))).toEqual(range(5))
})

test.each([
  ['for every list', ({ data, next }) => ({ items: data, next })],
  ['only for a query', ({ data, next }, { params }) => (params ? { items: data, next } : data)],
])('a parse that gives `next` %s is followed', async (_when, parse) => {
  const respond = (url) =>
    json({ data: [{ id: pageOf(url) }], next: pageOf(url) < 3 && { page: pageOf(url) + 1 } })
  expect(idsOf(await restApp(respond, { parse }).cache.get('issues'))).toEqual([1, 2, 3])
})

test("{items, total} at a path is the app's own value", async () => {
  const cart = { items: [{ id: 1 }], total: 9 }
  const { cache } = restApp(
    () => json({ data: cart }),
    { parse: ({ data }) => data },
    { collections: { cart: {} } },
  )
  expect(await cache.get('cart')).toEqual(cart)
})

test('each page has its own timeout', async () => {
  const { cache } = restApp(
    (url) => sleep(100).then(() => paged(url, range(24))),
    {},
    { fetchTimeout: 1000 },
  )
  expect(await cache.get('issues')).toHaveLength(24)
})

test('a row that is deleted between two pages makes the read start again', async () => {
  const ids = range(5)
  const { cache } = restApp((url) => {
    if (pageOf(url) === 2 && ids[0] === 0) ids.shift()
    return paged(url, ids)
  })
  expect(idsOf(await cache.get('issues'))).toEqual([1, 2, 3, 4])
})

test.each<any>([
  ['a later page fails', (url) => (pageOf(url) > 1 ? empty(503) : paged(url, range(5))), /503/],
  [
    'a linked page is missing',
    (url) => (pageOf(url) > 1 ? empty(404) : paged(url, range(5))),
    /missing/,
  ],
  ['the total is larger and there is no link', () => linked([1], '', 4), /1 of 4 rows/],
  [
    'the links stop early',
    (url) => linked([pageOf(url)], pageOf(url) < 2 && '?page=2', 9),
    /2 of 9 rows/,
  ],
  ['the backend ignores the cursor', () => linked([1, 2], '?page=2'), /repeats the first/],
  [
    'there is no end',
    (url) => linked([pageOf(url)], `?page=${pageOf(url) + 1}`),
    /1000 pages.*query/,
  ],
])('if %s, the read fails and nothing is stored', async (_what, respond, message) => {
  const { cache } = restApp(respond)
  await expect(cache.get('issues')).rejects.toThrow(message)
  expect(cache.getCacheData()).toEqual({})
})

describe.each([['issues'], [query('issues', {}, { pages: 9 })]])('the next page (%#)', (source) => {
  test.each([
    ['/api/issues/page/2', '/api/issues/page/2?key=k'],
    ['/api/fleets/4/issues?page=2', '/api/fleets/4/issues?key=k&page=2'],
    ['?after=%FF%00;a+b&key=own', '/api/issues?after=%FF%00;a+b&key=own'],
    ['/api-admin/issues?page=2', '/api/issues?key=k&page=2'],
    ['/api/../admin?page=2', '/api/issues?key=k&page=2'],
    ['/api/..%2Fadmin?page=2', '/api/issues?key=k&page=2'],
    ['//other.example/api/x?page=2', '/api/issues?key=k&page=2'],
  ])('at %s is asked for at %s', async (link, asked) => {
    const respond = (url) => (url === asked ? linked([2], '') : linked([1], link))
    expect(idsOf(await restApp(respond, { baseUrl: '/api?key=k' }).cache.get(source))).toEqual([
      1, 2,
    ])
  })

  test.each([[{ href: '/api/issues?page=2' }], [new URL('https://app.test/api/issues?page=2')]])(
    'may be given as %p',
    async (link) => {
      const parse = (items) => ({ items, next: items[0].id === 1 ? link : null })
      const { cache } = restApp((url) => linked([pageOf(url)], ''), { parse })
      expect(idsOf(await cache.get(source))).toEqual([1, 2])
    },
  )

  test.each([
    ['is empty', [[1, 2], []], [1, 2]],
    ['repeats its last row', [[1, 2], [2]], [1, 2]],
    ['has brought all that it has', [[1, 2], [3], [4], [4]], [1, 2, 3, 4]],
  ])('that leads to itself ends the list when it %s', async (_when, pages, ids) => {
    const { cache, requests } = restApp(() => linked(pages[requests.length - 1], '?after=x'))
    expect([idsOf(await cache.get(source)), requests.length]).toEqual([ids, pages.length])
  })
})

test.each([
  [{ nextPageToken: 'abc' }, 'nextPageToken'],
  [{ total: 30 }, 'total'],
  [{ count: '30' }, 'count'],
  [{ total_count: 30 }, 'total_count'],
  [{ page: 1, pages: 3 }, 'pages'],
  [{ meta: { totalPages: 3 } }, 'totalPages'],
  [{ links: { next: '?page=2' } }, 'next'],
  [{ total: 1, count: 1, pages: 1, hasMore: false }, undefined],
  [{ total: 30, next: null }, undefined],
  [{ total: 30, next: '?page=2' }, undefined],
])('rows beside %j get a warning of %p', async (fields, name) => {
  const { cache, errors } = restApp(() => json({ items: [{ id: 1 }], ...fields }))
  await cache.get(query('issues'))
  const warning = withCode('FETCH_FAILED', { message: expect.stringMatching(`"${name}".*parse`) })
  expect(errors).toEqual(name ? [warning] : [])
})

test('`next: null` ends a list whose total counts hidden rows', async () => {
  const { cache } = restApp(() => linked([1], '', 4), { parse: (items) => ({ items, next: null }) })
  expect(idsOf(await cache.get('issues'))).toEqual([1])
})

test('a retry goes on from the page that failed, and each page has its own retries', async () => {
  const respond = (url) => (requests.length % 2 === 0 ? empty(429) : paged(url, range(6)))
  const { cache, requests } = restApp(respond, {}, { retry: 1 })
  expect([idsOf(await cache.get('issues')), requests.length]).toEqual([range(6), 5])
})

test('a fetchFunc can read two lists with one context', async () => {
  const respond = (url) =>
    url.includes('users') ? linked([9]) : pageOf(url) === 1 ? linked([1], '?page=2') : linked([2])
  const rest = restFetcher({ baseUrl: '/api', fetch: async (url) => respond(url) })
  const fetchFunc = async (path, context) => [
    ...((await rest(path, context)) as unknown[]),
    ...((await rest(['users'], context)) as unknown[]),
  ]
  expect(await restApp(respond).cache.get('issues', { fetchFunc })).toHaveLength(3)
})

test.each([
  ['a cursor that has expired', { cursor: 'abc' }, () => json({}, 410)],
  ["a proxy's 404 page", { page: 2 }, () => typed('text/html', '<h1>Not Found</h1>', 404)],
])('%s does not end a list', async (_, next, second) => {
  const respond = (url) => (url.includes('?') ? second() : json([{ id: 1 }]))
  const { cache } = restApp(respond, { parse: (items) => ({ items, next }) })
  await expect(cache.get('issues')).rejects.toEqual(withCode('FETCH_FAILED'))
})

test('a page size from encodeParams holds for the first page too', async () => {
  const rows = range(7).map((id) => ({ id }))
  const respond = (url) => {
    const [size, page] = [url.includes('size=3') ? 3 : 1, pageOf(url)]
    const next = page * size < rows.length ? { page: page + 1 } : null
    return json({ items: rows.slice((page - 1) * size, page * size), next })
  }
  const encodeParams = (params) => new URLSearchParams({ size: 3, ...params })
  const { cache } = restApp(respond, { encodeParams, parse: (body) => body })
  expect(await cache.get('issues')).toEqual(rows)
})

test('a total may count only the rows that are still to come', async () => {
  const { cache } = restApp((url) =>
    pageOf(url) === 1 ? linked([1, 2], '?page=2', 3) : linked([3], undefined, 1),
  )
  expect(await cache.get('issues')).toHaveLength(3)
})

test("a proxy's 404 page does not end a query", async () => {
  let isDown = true
  const { cache } = restApp((url) =>
    pageOf(url) > 1 && isDown ? typed('text/html', '<h1>nginx</h1>', 404) : paged(url, range(4)),
  )
  const both = query('issues', {}, { pages: 2 })
  await expect(cache.get(both)).rejects.toMatchObject({ answeredBy: 'page' })
  await cache.get(query('issues'))
  expect((await cache.get(both)).hasMore).toBe(true)
  isDown = false
  expect(idsOf(await cache.get(both))).toEqual(range(4))
})

describe('nested params in `next`', () => {
  test("are laid over the query's, and undefined drops one", async () => {
    const next = { page: { number: 2, before: undefined }, filter: { tags: ['c'] } }
    const { cache, lines } = restApp(() => json([]), { parse: (items) => ({ items, next }) })
    const params = { page: { size: 5, before: 9 }, filter: { tags: ['a', 'b'], open: true } }
    await cache.get(query('a', params, { pages: 2 }))
    expect(decodeURIComponent(lines()[1])).toBe(
      'GET /api/a?page[size]=5&page[number]=2&filter[tags]=c&filter[open]=true',
    )
  })

  test('may count past the last page', async () => {
    const parse = (items) => ({ items, next: { page: { number: 2 } } })
    const { cache } = restApp((url) => (url.includes('?') ? empty(404) : linked([1], '')), {
      parse,
    })
    expect(idsOf(await cache.get('a'))).toEqual([1])
  })

  test('are not sent rounded', async () => {
    const parse = (items) => ({ items, next: { page: { after: 2 ** 53 } } })
    await expect(restApp(() => json([]), { parse }).cache.get(query('a'))).rejects.toThrow('large')
  })
})

test("a failed read of a list gives a query's rows, unless staleIfError is false", async () => {
  const { cache } = restApp((url) => (pageOf(url) > 1 ? empty(503) : paged(url, range(5))))
  await cache.get(query('issues'))
  expect(idsOf(await cache.get('issues'))).toEqual([0, 1])
  expect(cache.inspect('issues').isPartial).toBe(true)
  await expect(cache.get('issues', { staleIfError: false })).rejects.toThrow('503')
})

describe('an answer that is not the list', () => {
  const rows = [{ id: 1 }, { id: 2 }]
  const noRoute = () => typed('text/plain', '404 page not found', 404)
  const link = { link: '</api/issues?page=2>; rel="next"' }
  const strictly = { staleIfError: false, callBackend: 1 }

  test("a gateway's 404 neither ends a list nor empties a cached one", async () => {
    const { cache } = restApp((url) => (url.includes('page') ? noRoute() : json(rows, 200, link)))
    await expect(cache.get('issues')).rejects.toMatchObject({ code: 'FETCH_FAILED' })
    const down = restApp(noRoute)
    down.cache.put('issues', rows).invalidate('issues')
    expect(await down.cache.get('issues')).toEqual(rows)
  })

  test('a failure that parse turns into null deletes nothing', async () => {
    const parse = ({ data }) => data
    const { cache } = restApp(() => json({ success: false, message: 'Busy', data: null }), {
      parse,
    })
    cache.put('issues', rows)
    await expect(cache.get('issues', strictly)).rejects.toThrow('Busy')
    expect(cache.getSync('issues')).toEqual(rows)
  })

  test.each([
    ['me', { ok: false, error: 'ratelimited' }],
    ['issues/7', { code: 401, msg: 'Token expired' }],
  ])('a message with status 200 does not replace %s', async (path, message) => {
    const { cache } = restApp(() => json(message))
    cache.put(path, { id: 7, name: 'Kept' })
    await expect(cache.get(path, strictly)).rejects.toThrow('not the data but a message')
    expect(cache.getSync(path).name).toBe('Kept')
  })

  test('a value that is itself a message is stored', async () => {
    const { cache } = restApp(() => json({ ok: false, error: 'The database is down' }))
    cache.put('health', { ok: true })
    expect(await cache.get('health', strictly)).toMatchObject({ ok: false })
  })

  test('a range of rows does not pass for all', async () => {
    const { cache } = restApp(() => json(rows, 206, { 'content-range': '0-1/30' }))
    await expect(cache.get('issues')).rejects.toThrow('2 of 30')
  })

  test('an empty cursor ends the list', async () => {
    const parse = ({ data, cursor }) => ({ items: data, next: { cursor } })
    const page = (url) =>
      url.includes('=b') ? { data: [{ id: 3 }], cursor: '' } : { data: rows, cursor: 'b' }
    const { cache } = restApp((url) => json(page(url)), { parse })
    expect(await cache.get('issues')).toHaveLength(3)
  })

  test('the app hears of the pages that its parse has dropped', async () => {
    const parse = ({ data }) => data
    const { cache, errors } = restApp(() => json({ data: rows, meta: { total: 45 } }), { parse })
    await cache.get('issues')
    expect(errors.map(({ message }) => message)).toEqual([expect.stringContaining('"total"')])
  })
})

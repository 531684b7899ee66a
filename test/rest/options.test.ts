import { query, restFetcher } from 'hot-tree-cache'
import { withCode } from '../support/caches'
import { json, restApp, typed } from '../support/rest-app'

test('url gets each URL with what it is for, and a link is not rewritten again', async () => {
  const url = jest.fn<string, any[]>((given) => given.replace(/\?|$/, '.json$&'))
  const link = '</api/issues.json?page=2>; rel="next"'
  const { cache, outbox, lines } = restApp(
    (asked) => json([], 200, asked.includes('page') ? {} : { link }),
    { url },
  )
  await cache.get(query('issues', { a: 1 }, { pages: 2 }))
  await outbox.remove('issues/1').sent
  expect(lines()).toEqual([
    'GET /api/issues.json?a=1',
    'GET /api/issues.json?page=2',
    'DELETE /api/issues/1.json',
  ])
  expect(url.mock.calls[0]).toEqual(['/api/issues?a=1', { path: ['issues'], params: { a: 1 } }])
  expect(url.mock.calls.at(-1)[1].write).toMatchObject({ op: 'remove' })
})

test('an object in an array gets its index', async () => {
  const { cache, lines } = restApp(() => json([]))
  await cache.get(query('a', { or: [{ b: 1, c: [2, 3] }, { b: 4 }] }))
  expect(decodeURIComponent(lines()[0])).toBe(
    'GET /api/a?or[0][b]=1&or[0][c]=2&or[0][c]=3&or[1][b]=4',
  )
})

test('encodeParams gives the query string as it is, or null for no rows', async () => {
  const encodeParams = ({ ids }) => (ids.length > 0 ? `ids=${ids.join('|')}` : null)
  const { cache, lines } = restApp(() => json([{ id: 1 }]), { encodeParams })
  await cache.get(query('a', { ids: [1, 2] }))
  expect(await cache.get(query('a', { ids: [] }))).toMatchObject({ items: [], total: 0 })
  expect(lines()).toEqual(['GET /api/a?ids=1|2'])
})

test('encodeParams gets no param that is undefined', async () => {
  const { cache, lines } = restApp(() => json([]), {
    encodeParams: (params) => new URLSearchParams(params),
  })
  await cache.get(query('a', { status: undefined, limit: 2 }))
  expect(lines()).toEqual(['GET /api/a?limit=2'])
})

test("an option wins over the dialect's, and headers are added to its", async () => {
  const dialect = { updateMethod: 'PUT', url: (url) => `${url}/`, headers: { a: '1', b: '1' } }
  const options = { dialect, updateMethod: 'POST', url: undefined, headers: () => ({ b: '2' }) }
  const { outbox, requests } = restApp(() => json({}), options)
  await outbox.update('issues/1', { n: 1 }).sent
  expect(requests[0].line).toBe('POST /api/issues/1/')
  expect(Object.fromEntries(requests[0].headers)).toMatchObject({ a: '1', b: '2' })
})

test.each<any>([
  { dialect: () => ({}) },
  { url: '/a' },
  { updateBody: 'all' },
  { emptyAnswer: true },
])('the option %p is refused by its name', (option) => {
  const message = expect.stringMatching(Object.keys(option)[0])
  expect(() => restFetcher({ baseUrl: '/api', ...option })).toThrow(
    withCode('INVALID_OPTION', { message }),
  )
})

test('two orders of one sort are two queries', () => {
  expect(query('a', { $sort: { a: 1, b: 1 } }).key).not.toBe(
    query('a', { $sort: { b: 1, a: 1 } }).key,
  )
})

test('a sorted query that 0.2.0 stored is shown, as stale, until it has been fetched', async () => {
  let respond = () => json([{ id: 1 }])
  const { cache } = restApp(() => respond())
  const sorted = query('a', { $sort: { b: 1, a: 1 } })
  // Its key there did not have the order.
  const former = Object.assign(query('a', sorted.params), { key: 'a[]{"$sort":{"a":1,"b":1}}' })
  await cache.get(former)
  expect(cache.peek(sorted)).toMatchObject({ data: { items: [{ id: 1 }] }, isStale: true })
  respond = () => json([{ id: 2 }])
  expect((await cache.get(sorted)).items).toEqual([{ id: 2 }])
})

test.each([
  ['/api/authors/3', true],
  ['/api/sessions/12', true],
  ['/login', false],
  ['/users/sign_in', false],
])('a read that is redirected to %s is stored: %p', async (path, isStored) => {
  const moved = { redirected: { value: true }, url: { value: `https://app.test${path}` } }
  const { cache } = restApp(() => Object.defineProperties(json({ id: 3 }), moved))
  await cache.get('author').catch((error) => expect(error.message).toMatch('redirected'))
  expect(cache.isInCache('author')).toBe(isStored)
})

test("treatAs can keep a proxy's 404 page from deleting what is cached", async () => {
  const treatAs = ({ body }) => (typeof body === 'string' ? 502 : undefined)
  const { cache } = restApp(() => typed('text/html', '<h1>nginx</h1>', 404), { treatAs })
  expect(await cache.put('a', 1, { ttl: 0 }).get('a')).toBe(1)
})

test('with collection: false, rows stay in their pages, also across a restart', async () => {
  const { cache, start, requests } = restApp((url) => json([{ id: 1, url }]))
  const lines = (order) => query(`orders/${order}.lines`, {}, { collection: false })
  await Promise.all([cache.get(lines(1)), cache.get(lines(2))])
  await cache.close()
  const again = start().cache
  const urls = await Promise.all(
    [1, 2].map(async (order) => (await again.get(lines(order))).items[0].url),
  )
  expect(urls).toEqual(['/api/orders/1/lines', '/api/orders/2/lines'])
  expect([again.getCacheData(), requests.length]).toEqual([{}, 2])
})

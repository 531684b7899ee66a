import { restFetcher } from 'hot-tree-cache'
import { newCache, ref, withCode } from './support/caches'

function setUp(body, init = {}, options = {}) {
  const fetch = jest.fn(async () => new Response(body, init))
  const fetchFunc = restFetcher({ baseUrl: 'https://api.example/v1/', fetch, ...options })
  return { fetch, cache: newCache({ fetchFunc }).put('a', 'stale', { ttl: 0 }) }
}

test('it GETs the REST path with the headers and the signal', async () => {
  const headers = async () => ({ authorization: 'token' })
  const { cache, fetch } = setUp(
    '[1]',
    {},
    { headers, baseUrl: new URL('https://api.example/v1/?key=k') },
  )
  expect(await cache.get([{ posts: 'a b' }, 'comments'])).toEqual([1])
  const [url, init] = fetch.mock.calls[0]
  expect([url, init.signal]).toEqual([
    'https://api.example/v1/posts/a%20b/comments?key=k',
    expect.any(AbortSignal),
  ])
  expect(Object.fromEntries(init.headers)).toEqual({
    accept: 'application/json',
    authorization: 'token',
  })
})

test.each([
  [404, 'no'],
  [410, null],
  [204, null],
  [200, ' '],
])('%d with the body %p means gone', async (status, body) => {
  const { cache } = setUp(body, { status })
  expect([await cache.get('a'), cache.getCacheData()]).toEqual([undefined, {}])
})

test.each([
  [500, '{}', {}],
  [401, '{}', {}],
  [200, '<html>Log in to the Wi-Fi</html>', {}],
  [200, '', { 'content-type': 'text/html' }],
  [200, Buffer.from('"Zoë"', 'latin1'), {}],
])(
  '%d with the body %p is a failure with its status, never data',
  async (status, body, headers) => {
    const { cache } = setUp(body, { status, headers })
    await expect(cache.get('a', { staleIfError: false })).rejects.toEqual(
      withCode('FETCH_FAILED', { status }),
    )
    expect(cache.getCacheData()).toEqual({ a: 'stale' })
  },
)

test.each([
  ['a UTF-8 mark', Buffer.from('\ufeff"Zoë"'), {}],
  ['a UTF-16 mark', Buffer.from('\ufeff"Zoë"', 'utf16le'), {}],
  [
    'a declared charset',
    Buffer.from('"Zoë"', 'latin1'),
    { 'content-type': 'application/json; charset=ISO-8859-1' },
  ],
])('it reads a body with %s', async (_what, body, headers) => {
  expect(await setUp(body, { headers }).cache.get('a')).toBe('Zoë')
})

test.each(['..', '.', '', '../admin', '..\\admin', 'x/../..'])(
  'a ref to the id %p makes no request',
  async (id) => {
    const { cache, fetch } = setUp('{}')
    await expect(cache.put('link', ref([{ users: id }])).get('link')).rejects.toEqual(
      withCode('INVALID_PATH'),
    )
    expect(fetch).not.toHaveBeenCalled()
  },
)

test.each(['//other.example', '%2e%2e', '?x=1#y', 'https://other.example/', '\t.'])(
  'the id %p stays inside baseUrl',
  async (id) => {
    const { cache, fetch } = setUp('{}')
    await cache.put('link', { $ref: id, $id: id }).get('link')
    const { origin, pathname, search } = new URL(fetch.mock.calls[0][0])
    expect([origin, pathname.split('/').map(decodeURIComponent), search]).toEqual([
      'https://api.example',
      ['', 'v1', id, id],
      '',
    ])
  },
)

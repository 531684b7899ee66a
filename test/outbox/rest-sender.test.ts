import { memoryAdapter } from 'hot-tree-cache'
import { createOutbox, restSender } from 'hot-tree-cache/outbox'
import { createServer } from 'node:http'
import { diskText, eventually, newCache, withCode } from '../support/caches'

let server
afterEach(() => {
  server.closeAllConnections()
  server.close()
})

/** An outbox on a loopback server that gives the `replies` in turn, and then 204. */
async function setUp(options = {}, ...replies: [number, object?, string?][]) {
  const requests = []
  server = createServer(async (request, response) => {
    let body = ''
    for await (const chunk of request) body += chunk
    requests.push({ line: `${request.method} ${request.url} ${body}`.trim(), ...request.headers })
    const [status, headers = {}, text] = replies.shift() ?? [204]
    response.writeHead(status, headers as never).end(text)
  })
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve))
  const send = restSender({ baseUrl: `http://127.0.0.1:${server.address().port}/api`, ...options })
  const storage = memoryAdapter()
  const cache = newCache({ storage, idAttr: 'id' })
  await cache.ready
  const outbox = createOutbox(cache, { send, retryDelay: 60_000 })
  return { cache, outbox, storage, requests, lines: () => requests.map(({ line }) => line) }
}

const JSON_TYPE = { 'content-type': 'application/json' }

test('it POSTs, PATCHes and DELETEs JSON with the key, and never a temporary id', async () => {
  const { outbox, requests, lines } = await setUp({}, [201, JSON_TYPE, '{"id":7,"title":"a"}'])
  const { id, key, sent } = outbox.create('issues', { title: 'a' })
  await sent
  outbox.update({ issues: id }, { at: new Date(0), gone: undefined })
  outbox.remove({ issues: id })
  await outbox.drain()
  expect(lines()).toEqual([
    'POST /api/issues {"title":"a"}',
    'PATCH /api/issues/7 {"at":"1970-01-01T00:00:00.000Z"}',
    'DELETE /api/issues/7',
  ])
  expect(requests[0]).toMatchObject({ ...JSON_TYPE, 'idempotency-key': key })
})

test.each<any>([
  ['a captive portal', [200, { 'content-type': 'text/html' }, '<h1>Log in</h1>']],
  ['a blank page', [200, { 'content-type': 'text/html' }]],
  ['HTML with no type', [200, {}, '<h1>Log in</h1>']],
  ['a 500', [500, JSON_TYPE, '{}']],
])('after %s the write is still pending, and is sent again as it was', async (_name, reply) => {
  const { outbox, requests } = await setUp({}, reply)
  outbox.update('issues/1', { n: 1 })
  await eventually(() => expect(outbox.state.pending[0].error).toEqual(withCode('FETCH_FAILED')))
  expect(outbox.state).toMatchObject({ pending: [{ attempts: 1 }], failed: [] })
  await outbox.drain()
  expect(requests).toEqual([requests[0], requests[0]])
})

test('headers are computed at each attempt and never stored', async () => {
  let tokens = 0
  const headers = async () => ({ authorization: `secret-${++tokens}` })
  const { outbox, requests, storage } = await setUp({ headers }, [503], [401])
  outbox.update('issues/1', { title: 'kept' })
  await eventually(() => expect(outbox.state.pending[0].error).toMatchObject({ status: 503 }))
  await outbox.drain()
  expect(requests.map((each) => each.authorization)).toEqual(['secret-1', 'secret-2', 'secret-3'])
  const text = await diskText(storage)
  expect([text.includes('kept'), text.includes('secret')]).toEqual([true, false])
})

test.each([
  [false, []],
  ['X-Request-Id', ['x-request-id']],
])('with idempotencyHeader %p the key is in %j', async (idempotencyHeader, names) => {
  const { outbox, requests } = await setUp({ idempotencyHeader })
  const { key, sent } = outbox.remove('issues/1')
  await sent
  expect(Object.keys(requests[0]).filter((name) => requests[0][name] === key)).toEqual(names)
})

test('updateMethod, init and fetch shape the request, and parse unwraps the answer', async () => {
  const own = jest.fn(fetch)
  const { outbox, cache, lines } = await setUp(
    { updateMethod: 'PUT', init: { credentials: 'omit' }, fetch: own, parse: ({ data }) => data },
    [200, JSON_TYPE, '{"data":{"id":1,"n":2}}'],
  )
  expect(await outbox.update('issues/1', { n: 1 }).sent).toEqual({ id: 1, n: 2 })
  expect([lines(), cache.getSync('issues/1.n')]).toEqual([['PUT /api/issues/1 {"n":1}'], 2])
  expect(own.mock.calls[0][1].credentials).toBe('omit')
})

test('a create that is answered with no body takes its id from Location', async () => {
  const { outbox } = await setUp({}, [201, { location: '/api/issues/7' }])
  expect(await outbox.create('issues', { title: 'a' }).sent).toEqual({ id: 7, title: 'a' })
})

test('a refusal keeps its status and body, and Retry-After is obeyed', async () => {
  const { outbox, requests } = await setUp(
    {},
    [422, JSON_TYPE, '{"title":"too short"}'],
    [429, { 'retry-after': '60' }],
  )
  outbox.update('issues/1', { title: '' })
  outbox.remove('issues/2')
  await expect(outbox.drain()).rejects.toMatchObject({ status: 429 })
  await expect(outbox.drain()).rejects.toMatchObject({ status: 429 })
  expect(outbox.state.failed[0].error).toMatchObject({ status: 422, body: { title: 'too short' } })
  expect(requests).toHaveLength(2)
})

test.each([
  [NaN],
  [Infinity],
  [1n],
  [new Map()],
  [new Set()],
  [/a/],
  [[undefined]],
  [new Date(NaN)],
])('a value that holds %p fails without a request, and the next is sent', async (field) => {
  const { outbox, lines } = await setUp()
  const { sent } = outbox.update('issues/1', { deep: { field } })
  await outbox.remove('issues/2').sent
  await expect(sent).rejects.toEqual(withCode('UNSENDABLE_VALUE'))
  expect([lines(), outbox.state.failed.length]).toEqual([['DELETE /api/issues/2'], 1])
})

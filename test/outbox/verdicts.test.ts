// Which answers confirm or refuse a write, and which do neither.
import { query } from 'hot-tree-cache'
import { withCode } from '../support/caches'
import { empty, json, outcomeOf, restApp, typed } from '../support/rest-app'

const WRITES = {
  create: (outbox) => outbox.create('issues', { id: 1, title: 'a' }),
  update: (outbox) => outbox.update('issues/1', { title: 'a' }),
  remove: (outbox) => outbox.remove('issues/1'),
}
const page = (status) => typed('text/html', '<html><body>Sign in</body></html>', status)
const bodyThat = (start) => typed('application/json', new ReadableStream({ start }))

describe.each(Object.keys(WRITES))('a %s', (op) => {
  test.each<any>([
    ...[200, 201, 400, 403, 404, 410, 413, 501].map((status) => [
      `a page with ${status}`,
      () => page(status),
      'pending',
    ]),
    [
      'a page that claims to be JSON',
      () => typed('application/json', '<!DOCTYPE html><p>Hi'),
      'pending',
    ],
    ['a 407', () => empty(407), 'pending'],
    ['a 511', () => json({}, 511), 'pending'],
    [
      'a Proxy-Status',
      () => json({}, 404, { 'proxy-status': 'edge; error=destination_not_found' }),
      'pending',
    ],
    ['a redirect that is not followed', () => empty(302, { location: '/login' }), 'pending'],
    ['a 503', () => json({}, 503), 'pending'],
    ['a 401 page', () => page(401), 'paused'],
    ['a 403', () => json({}, 403), 'refused'],
    ['a reason with brackets', () => typed('text/html', 'Bad: Ada <ada@example>', 422), 'refused'],
    ['a 501', () => json({}, 501), 'refused'],
    ['a 505', () => empty(505), 'refused'],
    ['200 {ok: false}', () => json({ ok: false }), 'refused'],
    ['200 {errors}', () => json({ errors: ['Too long'] }), 'refused'],
    ['200 {errors: []}', () => json({ errors: [] }), 'confirmed'],
    ['a line of text', () => typed('text/plain', 'Saved'), 'confirmed'],
    ['a line of text that is called HTML', () => typed('text/html', 'Saved'), 'confirmed'],
    ['an empty 201 that is called HTML', () => typed('text/html', '', 201), 'confirmed'],
    ['XML', () => typed('application/xml', '<saved/>'), 'confirmed'],
    [
      'a PHP notice before JSON',
      () => typed('application/json', '<br />Notice {"id":1}'),
      'confirmed',
    ],
    [
      'a body that is cut off',
      () => bodyThat((stream) => stream.error(new TypeError())),
      'confirmed',
    ],
    ['a body that never ends', () => bodyThat(() => {}), 'confirmed'],
  ])('after %s', async (_answer, respond, outcome) => {
    const { outbox, requests } = restApp(respond, {}, { fetchTimeout: 300 })
    WRITES[op](outbox)
    expect(await outcomeOf(outbox)).toBe(outcome)
    expect(requests).toHaveLength(outcome === 'paused' ? 2 : 1)
  })

  test.each([
    [400, 'pending'],
    [404, 'pending'],
    [401, 'paused'],
  ])("after the token service's %d is %s", async (status, outcome) => {
    const thrown = Object.assign(new Error('invalid_grant'), { response: { status } })
    const classify = jest.fn()
    const { outbox, requests } = restApp(
      empty,
      { headers: () => Promise.reject(thrown) },
      {},
      { classify },
    )
    WRITES[op](outbox)
    expect([await outcomeOf(outbox), requests]).toEqual([outcome, []])
    expect(outbox.state.pending[0].error.message).toMatch('invalid_grant')
    expect(classify.mock.calls[0][0]).toBe(thrown)
  })

  test('is sent once if parse throws, and the bug is reported', async () => {
    const { outbox, requests, errors } = restApp(() => json({}), { parse: (body) => body.a.b })
    WRITES[op](outbox)
    expect([await outcomeOf(outbox), requests.length]).toEqual(['confirmed', 1])
    expect(errors).toEqual([
      withCode('UNUSABLE_ANSWER', { message: expect.stringMatching('parse threw') }),
    ])
  })
})

test('parse refuses a write by throwing an error with a status', async () => {
  const { outbox } = restApp(() => json({}), { parse: () => Promise.reject({ status: 422 }) })
  WRITES.update(outbox)
  expect(await outcomeOf(outbox)).toBe('refused')
})

test('treatAs changes what a status means, and the error keeps its own', async () => {
  const treatAs = ({ body }, { write }) => (write && body.code === 'expired' ? 401 : undefined)
  const app = restApp(() => json({ code: 'expired' }, 403), { treatAs })
  WRITES.update(app.outbox)
  expect(await outcomeOf(app.outbox)).toBe('paused')
  expect(app.outbox.state.pending[0].error).toMatchObject({ status: 403, treatedAs: 401 })
})

test.each([
  ['text', () => typed('text/plain', 'The title is taken', 400), 'The title is taken'],
  [
    'text in another encoding',
    () => typed('text/plain', Buffer.from('The title is taken\xe9', 'latin1'), 400),
    'The title is taken\ufffd',
  ],
  [
    'a problem',
    () => json({ detail: 'The title is taken' }, 400),
    { detail: 'The title is taken' },
  ],
])(
  "a refusal's reason as %s is on the error, also after a restart",
  async (_form, respond, body) => {
    const { cache, outbox, start } = restApp(respond)
    WRITES.create(outbox)
    await outbox.drain()
    await cache.close()
    const again = start().outbox
    await again.drain()
    expect(again.state.failed[0].error).toMatchObject({
      body,
      message: expect.stringMatching('title is taken'),
    })
  },
)

test.each(['Wed, 01 Jan 2020 00:00:30 GMT', 'Wed Jan  1 00:00:30 2020'])(
  "Retry-After: %s is compared with the server's clock",
  async (time) => {
    const headers = { 'retry-after': time, date: 'Wed, 01 Jan 2020 00:00:00 GMT' }
    const { cache } = restApp(() => empty(429, headers))
    await expect(cache.get('a')).rejects.toMatchObject({ retryAfter: 30_000 })
  },
)

test("a date far ahead of the device's clock does not stop the queue for that long", async () => {
  const { cache } = restApp(() => empty(429, { 'retry-after': 'Fri, 01 Jan 2100 00:00:00 GMT' }))
  await expect(cache.get('a')).rejects.toMatchObject({ retryAfter: 600_000 })
})

test("neither a portal's 403 nor the token service's 400 withholds stale data", async () => {
  let headers = () => ({})
  let respond = () => json([{ id: 1 }])
  const { cache } = restApp(() => respond(), { headers: () => headers() }, { ttl: 0 })
  const before = await cache.get(query('issues'))
  respond = () => page(403)
  expect(await cache.get(query('issues'))).toEqual(before)
  headers = () => Promise.reject({ status: 400 })
  expect(await cache.get(query('issues'))).toEqual(before)
})

test.each([
  [{ status: 'closed' }, { status: 'error', message: 'Locked' }, 'refused'],
  [{ status: 'closed' }, { status: 'fail' }, 'refused'],
  [{ ok: true }, { ok: false }, 'refused'],
  [{ error: null }, { error: 'Locked' }, 'refused'],
  [{ status: 'error' }, { status: 'error', message: 'Locked' }, 'refused'],
  [{ title: 'a' }, { errors: { id: ['is taken'] } }, 'refused'],
  [{ title: 'a' }, { status: 'fail', data: { id: 'is taken' } }, 'refused'],
  [{ status: 'error' }, { status: 'error' }, 'confirmed'],
  [{ status: 'error' }, { status: 'error', log: 'exit 1' }, 'confirmed'],
  [{ status: 'error' }, { id: 7, status: 'error', message: 'exit 1' }, 'confirmed'],
  [{ status: 'error' }, { ok: true, status: 'error', message: 'Saved' }, 'confirmed'],
  [{ success: false, message: 'Slow' }, { success: false, message: 'Slow' }, 'confirmed'],
  [{ errors: ['E1'] }, { errors: ['E1'] }, 'confirmed'],
])('an update with %j that gets 200 and %j is %s', async (fields, body, outcome) => {
  const { outbox } = restApp(() => json(body))
  outbox.update('builds/7', fields)
  expect(await outcomeOf(outbox)).toBe(outcome)
})

describe('an error that the fetch option throws', () => {
  const thrown = (fields) => Object.assign(new Error('invalid_grant'), fields)

  test.each<any>([
    ['update', { status: 400 }, 'pending'],
    ['remove', { status: 404 }, 'pending'],
    ['create', { response: { status: 403, url: 'https://app.test/token' } }, 'pending'],
    ['update', { status: 501 }, 'pending'],
    ['update', { status: 401 }, 'paused'],
    ['update', { response: { status: 422, url: 'https://app.test/api/issues/1' } }, 'refused'],
    ['update', { response: { status: 422 }, config: { url: '/api/issues/1' } }, 'refused'],
  ])('for a %s, with %j, leaves it %s', async (op, fields, outcome) => {
    const error = thrown(fields)
    const classify = jest.fn()
    const { outbox } = restApp(() => Promise.reject(error), {}, {}, { classify })
    WRITES[op](outbox)
    expect(await outcomeOf(outbox)).toBe(outcome)
    expect(classify.mock.calls[0][0]).toBe(error)
  })

  test('withholds no stale data, and keeps its status', async () => {
    const { cache } = restApp(() => Promise.reject(thrown({ status: 400 })))
    expect(await cache.put('a', 1, { ttl: 0 }).get('a')).toBe(1)
    await expect(cache.get('b')).rejects.toMatchObject({ status: 400 })
  })
})

test.each([
  ['update', 413, 413, 'refused'],
  ['create', 500, 422, 'refused'],
  ['remove', 404, 404, 'confirmed'],
  ['remove', 404, 502, 'pending'],
  ['update', 413, undefined, 'pending'],
])('a %s whose %d page treatAs calls %p is %s', async (op, status, treatedAs, outcome) => {
  const { outbox } = restApp(() => page(status), { treatAs: () => treatedAs })
  WRITES[op](outbox)
  expect(await outcomeOf(outbox)).toBe(outcome)
})

test('a page that treatAs calls a 403 withholds stale data', async () => {
  const { cache } = restApp(() => page(403), { treatAs: () => 403 })
  await expect(cache.put('a', 1, { ttl: 0 }).get('a')).rejects.toMatchObject({ status: 403 })
})

// How restSender sends an action, and what it makes of the answer.
import { withCode } from '../support/caches'
import { empty, json, outcomeOf, restApp, typed } from '../support/rest-app'

const issue = { id: 7, title: 'Leak', status: 'open' }
const CLOSED = { show: { status: 'closed' } }

/** A response as `fetch` gives it after following a redirect. */
const redirectedTo = (url, response) =>
  Object.defineProperties(response, {
    redirected: { value: true },
    url: { value: new URL(url, 'http://localhost').href },
  })

function appWithIssue(respond, restOptions = {}) {
  const app = restApp(respond, restOptions)
  app.cache.put('issues/7', issue)
  return app
}

describe('the request', () => {
  test('is a POST of JSON, with the key', async () => {
    const { outbox, requests } = restApp(() => empty())
    const { key, sent } = outbox.action('issues/7.close', { reason: 'Fixed' })
    await sent
    expect(requests).toMatchObject([
      { line: 'POST /api/issues/7/close', body: { reason: 'Fixed' } },
    ])
    expect(Object.fromEntries(requests[0].headers)).toMatchObject({
      'content-type': 'application/json',
      'idempotency-key': key,
    })
  })

  test.each(['PUT', 'PATCH', 'DELETE'])('has the method %s, with its body', async (method) => {
    const { outbox, requests } = restApp(() => empty())
    await outbox.action('issues/7.labels', ['bug'], { method }).sent
    expect(requests).toMatchObject([{ line: `${method} /api/issues/7/labels`, body: ['bug'] }])
  })

  test('is not changed by the options for updates', async () => {
    const options = { updateMethod: 'PUT', updateBody: 'entity' }
    const { outbox, requests } = appWithIssue(() => empty(), options)
    await outbox.action('issues/7.close', {}, CLOSED).sent
    expect(requests.map(({ line, body }) => [line, body])).toEqual([
      ['POST /api/issues/7/close', {}],
    ])
  })

  test('has no body and no type if none is given, and encode is not asked', async () => {
    const encode = jest.fn()
    const { outbox, requests } = restApp(() => empty(), { encode })
    await outbox.action('issues/7.close').sent
    expect(requests[0].body).toBeUndefined()
    expect(requests[0].headers.has('content-type')).toBe(false)
    expect(encode).not.toHaveBeenCalled()
  })

  test("has a Blob as its whole body, without the app's usual JSON type", async () => {
    const headers = { 'content-type': 'application/json' }
    const { outbox, requests } = restApp(() => empty(), { headers })
    await outbox.action('issues/7.log', new Blob(['a,b'], { type: 'text/csv' })).sent
    const [{ body, headers: sent }] = requests
    expect([await body.text(), body.type]).toEqual(['a,b', 'text/csv'])
    expect(sent.has('content-type')).toBe(false)
  })
})

describe('the answer', () => {
  test.each([
    ['text', () => typed('text/plain', 'Closed'), 'Closed'],
    ['nothing', () => empty(), undefined],
    ['a list', () => json([{ id: 8 }]), [{ id: 8 }]],
    ['a job', () => json({ job: { id: 3 } }, 202), { job: { id: 3 } }],
  ])('with %s goes to the caller, and leaves the entity stale', async (_, respond, body) => {
    const { cache, outbox, errors } = appWithIssue(respond)
    expect(await outbox.action('issues/7.close', {}, CLOSED).sent).toEqual(body)
    const { data, isStale } = cache.peek('issues/7')
    expect([data, isStale, errors]).toEqual([{ ...issue, status: 'closed' }, true, []])
  })

  test('is stored if parse finds the entity in it', async () => {
    const closed = { ...issue, status: 'resolved' }
    const parse = (body) => body.data
    const { cache, outbox } = appWithIssue(() => json({ data: closed }), { parse })
    expect(await outbox.action('issues/7.close', {}, CLOSED).sent).toEqual(closed)
    expect(cache.peek('issues/7')).toMatchObject({ data: closed, isStale: false })
  })

  test.each([{ ok: false }, { success: false }])('200 with %j is a refusal', async (flag) => {
    const body = { ...flag, error: 'Locked' }
    const { cache, outbox } = appWithIssue(() => json(body))
    await expect(outbox.action('issues/7.close', {}, CLOSED).sent).rejects.toEqual(
      withCode('FETCH_FAILED'),
    )
    expect(outbox.state.failed).toMatchObject([{ op: 'action', error: { body } }])
    expect(cache.peek('issues/7').data).toEqual(issue)
  })

  test('404 is a refusal, also of a DELETE', async () => {
    const { outbox } = restApp(() => json({}, 404))
    outbox.action('issues/7.star', undefined, { method: 'DELETE' })
    expect(await outcomeOf(outbox)).toBe('refused')
  })

  test("that is a portal's page confirms nothing", async () => {
    const { outbox } = restApp(() => typed('text/html', '<html>Accept the terms</html>'))
    outbox.action('issues/7.close')
    expect(await outcomeOf(outbox)).toBe('pending')
  })
})

describe('after a redirect', () => {
  const onOrigin = (respond) => appWithIssue(respond, { baseUrl: 'http://localhost/api' })

  test.each([
    ['its entity', 'confirmed', '/api/issues/7', () => json({ ...issue, status: 'closed' })],
    ['a sign-in page', 'pending', '/login', () => typed('text/html', '<html>Sign in</html>')],
    ['a sign-in in JSON', 'pending', '/login', () => json({ ok: true })],
    ['what it has made', 'confirmed', '/api/issues/8', () => json({ id: 8 })],
    ['a slash, where a GET is 405', 'pending', '/api/issues/7/close/', () => json({}, 405)],
  ])('to %s, an action is %s', async (_, outcome, path, respond) => {
    const { outbox } = onOrigin(() => redirectedTo(path, respond()))
    outbox.action('issues/7.close', {}, CLOSED)
    expect(await outcomeOf(outbox)).toBe(outcome)
  })

  test.each([
    [405, 'confirmed'],
    [200, 'paused'],
  ])('to a slash, where a GET gets %d, an action with a 200 is %s', async (status, outcome) => {
    const { outbox } = onOrigin((_, { method }) =>
      redirectedTo('/api/issues/7/close/', json({ tags: [] }, method === 'POST' ? 200 : status)),
    )
    outbox.action('issues/7.close')
    expect(await outcomeOf(outbox)).toBe(outcome)
  })

  test('that has made a GET of it, an action is sent straight to the new URL', async () => {
    const { outbox, lines } = onOrigin((url) =>
      url.endsWith('/') ? empty() : redirectedTo(`${url}/`, json({}, 405)),
    )
    outbox.action('issues/7.close')
    expect(await outcomeOf(outbox)).toBe('confirmed')
    expect(lines()).toEqual([
      'POST http://localhost/api/issues/7/close',
      'POST http://localhost/api/issues/7/close/',
    ])
  })

  test('to a slash, where a GET reads a list, an action is not confirmed', async () => {
    const { outbox } = onOrigin((url) => redirectedTo(`${url}/`, json([{ id: 1 }])))
    outbox.action('issues/7.watchers', { user: 2 })
    expect(await outcomeOf(outbox)).not.toBe('confirmed')
  })
})

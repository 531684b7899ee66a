import { diskText, withCode } from '../support/caches'
import { empty, json, outcomeOf, restApp, typed } from '../support/rest-app'

const PUT = { updateMethod: 'PUT', updateBody: 'entity' }
const ISSUE = { id: 1, title: 'Old', status: 'open' }
const offline = () => Promise.reject(new TypeError('Offline'))

test('encode gives JSON, or a FormData that keeps its own type', async () => {
  const form = new FormData()
  const encode = ({ op, value }) => (op === 'create' ? form : { issue: value })
  const headers = { 'content-type': 'application/json' }
  const { outbox, requests } = restApp(() => empty(), { encode, headers })
  outbox.create('issues', { id: 1 })
  outbox.update('issues/1', { title: 'a' })
  outbox.remove('issues/2')
  await outbox.drain()
  expect(requests.map(({ body }) => body)).toEqual([form, { issue: { title: 'a' } }, undefined])
  expect(requests[0].headers.has('content-type')).toBe(false)
})

test.each(['encode', 'url'])('a bug in %s fails the write, and not the queue', async (option) => {
  const { outbox, requests } = restApp(() => empty(), { [option]: (given) => given.a.b })
  const { sent } = outbox.update('issues/1', { title: 'a' })
  await expect(sent).rejects.toEqual(withCode('UNSENDABLE_VALUE', { cause: expect.any(TypeError) }))
  expect([requests, outbox.state.failed[0].value]).toEqual([[], { title: 'a' }])
})

describe("updateBody: 'entity'", () => {
  test('sends each update on top of the one before, without fields of their own path', async () => {
    const { cache, outbox, requests } = restApp(
      (url, { method }) => (method ? empty() : json(url.endsWith('comments') ? [] : ISSUE)),
      PUT,
    )
    await cache.get('issues/1')
    await cache.get('issues/1.comments')
    outbox.update('issues/1', { title: 'New' })
    outbox.update('issues/1', { status: 'closed' })
    await outbox.drain()
    expect(requests.slice(2).map(({ body }) => body)).toEqual([
      { ...ISSUE, title: 'New' },
      { id: 1, title: 'New', status: 'closed' },
    ])
  })

  test('is fixed at the first attempt, also across a restart', async () => {
    const { cache, outbox, requests, start } = restApp(offline, PUT)
    cache.put('issues/1', ISSUE)
    outbox.update('issues/1', { title: 'New' })
    await outcomeOf(outbox)
    await cache.put('issues/1.status', 'closed').close()
    await outcomeOf(start().outbox)
    expect(requests.at(-1).body).toEqual({ ...ISSUE, title: 'New' })
    expect(requests.length).toBeGreaterThan(1)
  })

  test.each([
    ['only its id', () => json({ id: 1 }, 201)],
    ['a Location', () => empty(201, { location: '/api/issues/1' })],
  ])('fetches an entity whose create was answered with %s', async (_answer, created) => {
    const respond = (_, { method }) =>
      method === 'POST' ? created() : method ? empty() : json(ISSUE)
    const { outbox, requests } = restApp(respond, PUT)
    const { id } = outbox.create('issues', { title: 'Old' })
    await outbox.update({ issues: id }, { title: 'New' }).sent
    expect(requests.at(-1).body).toEqual({ ...ISSUE, title: 'New' })
  })

  test('sends the rows that normalize has taken out', async () => {
    const order = { id: 1, lines: [{ id: 5, orderId: 1 }] }
    const relations = { orders: { lines: { ref: 'lines', foreignField: 'orderId' } } }
    const { cache, outbox, requests } = restApp(() => json(order), PUT, {
      normalize: true,
      relations,
    })
    await cache.get('orders/1')
    await outbox.update('orders/1', { note: 'Soon' }).sent
    expect(requests.at(-1).body).toEqual({ ...order, note: 'Soon' })
  })

  test('keeps a value that must not be saved off the disk', async () => {
    const { cache, outbox, requests, storage } = restApp(offline, PUT)
    await cache.ready
    cache.put('issues/1', { secret: 'SECRET' }, { persist: false })
    outbox.update('issues/1', { title: 'New' })
    await outcomeOf(outbox)
    expect(requests[0].body.secret).toBe('SECRET')
    expect(await diskText(storage)).not.toMatch('SECRET')
  })

  test.each<any>([
    ['is fetched', () => json(ISSUE), 'confirmed', [{ ...ISSUE, title: 'New' }]],
    ['cannot be fetched', offline, 'pending', []],
    ['is gone', () => empty(404), 'refused', []],
    ['is forbidden', () => empty(403), 'refused', []],
  ])('never sends a short row, if the entity %s', async (_what, read, outcome, bodies) => {
    const respond = (url, { method }) =>
      method ? empty() : url === '/api/issues' ? json([{ id: 1 }]) : read()
    const { cache, outbox, requests } = restApp(respond, PUT, {
      collections: { issues: { summaries: true } },
    })
    await cache.get('issues')
    outbox.update('issues/1', { title: 'New' })
    expect(await outcomeOf(outbox)).toBe(outcome)
    expect(requests.flatMap(({ body }) => body ?? [])).toEqual(bodies)
  })
})

test("a proxy's 404 page for the read before a PUT does not mean that the entity is gone", async () => {
  let read = () => typed('text/html', '<h1>nginx</h1>', 404)
  const { cache, outbox, requests } = restApp((_, { method }) => (method ? empty() : read()), PUT)
  cache.put('issues/1', ISSUE).invalidate('issues/1')
  outbox.update('issues/1', { title: 'New' })
  expect(await outcomeOf(outbox)).toBe('pending')
  expect(cache.peek('issues/1').data).toEqual({ ...ISSUE, title: 'New' })
  read = () => json(ISSUE)
  expect(await outcomeOf(outbox)).toBe('confirmed')
  expect(requests.at(-1).body).toEqual({ ...ISSUE, title: 'New' })
})

// What the cache keeps of the answer to a write.
import { query } from 'hot-tree-cache'
import { createOutbox } from 'hot-tree-cache/outbox'
import { newCache, withCode } from '../support/caches'
import { empty, json, outcomeOf, restApp, typed } from '../support/rest-app'

const CACHED = { id: 1, title: 'Old', status: 'open' }
const SENT = { ...CACHED, title: 'New' }

test.each<any>([
  ['the entity', () => json({ ...SENT, n: 2 }), {}, { ...SENT, n: 2 }, false],
  ['no body', () => empty(), {}, SENT, false],
  ["no body, with emptyAnswer: 'stale'", () => empty(), { emptyAnswer: 'stale' }, SENT, true],
  ['an acknowledgement', () => json({ status: 'ok' }), {}, SENT, false],
  ['a job', () => json({ id: 1, status: 'queued' }, 202), {}, SENT, false],
  ['only the id', () => json({ id: 1 }), {}, SENT, true],
  ['the id and a time', () => json({ id: 1, at: 5 }), {}, { ...SENT, at: 5 }, true],
  [
    'only the changed fields',
    () => json({ id: 1, title: 'NEW' }),
    {},
    { ...SENT, title: 'NEW' },
    true,
  ],
  ['other values with no id', () => json({ title: 'NEW' }), {}, SENT, true],
  ['an envelope', () => json({ data: SENT }), {}, SENT, true],
  ['a report with the id', () => json({ id: 1, status: 'success' }), {}, SENT, true],
  ['the entity in an array', () => json([SENT]), {}, SENT, true],
  ['broken JSON', () => typed('application/json', '{"id'), {}, SENT, true],
])('an update that is answered with %s', async (_answer, respond, options, data, isStale) => {
  const app = restApp((_, { method }) => (method ? respond() : json([CACHED])), options)
  await app.cache.get('issues')
  await app.outbox.update('issues/1', { title: 'New' }).sent
  await app.cache.close()
  const { cache } = app.start()
  await cache.ready
  expect(cache.peek('issues/1')).toMatchObject({ isStale })
  expect([cache.peek('issues').data, cache.peek('issues').isStale]).toEqual([[data], isStale])
})

test.each([
  [{ updated: true }, { name: 'Bo', mail: 'a@b' }],
  [{ ok: true }, { name: 'Bo', mail: 'a@b' }],
  [
    { id: 4, name: 'Bo', mail: 'c@d' },
    { id: 4, name: 'Bo', mail: 'c@d' },
  ],
])('at a path with no id, the answer %j leaves %j', async (answer, expected) => {
  const { cache, outbox } = restApp(() => json(answer))
  cache.put('me', { name: 'Ada', mail: 'a@b' })
  await outbox.update('me', { name: 'Bo' }).sent
  expect(cache.getSync('me')).toEqual(expected)
})

test('an answer is whole if it has `status` for `status_id`, and leaves out what is null', async () => {
  const answer = { id: 1, status: { id: 5 } }
  const { cache, outbox } = restApp(() => json(answer, 201))
  await outbox.create('issues', { status_id: 5, due: null }).sent
  expect(cache.getSync('issues/1')).toEqual(answer)
})

test('a field that is only for writing is not kept beside a whole answer', async () => {
  const { cache, outbox } = restApp(() => json(CACHED))
  await cache.get('issues/1')
  await outbox.update('issues/1', { password: 'secret' }).sent
  expect(cache.getSync('issues/1')).toEqual(CACHED)
})

test('a job that shares its status with the write gives no id', async () => {
  const { cache, outbox } = restApp(() => json({ id: 900, status: 'pending' }, 202))
  await outbox.create('orders', { status: 'pending', item: 'Kelp' }).sent
  expect(cache.getCacheData()).toEqual({})
})

test("the app's own id keeps its spelling", async () => {
  const { outbox } = restApp(() => empty(201, { location: '/api/tags/42' }))
  expect(await outbox.create('tags', { id: '42' }).sent).toEqual({ id: '42' })
})

test('an answer that may be a replay leaves the entity stale', async () => {
  const answers = [() => Promise.reject(new TypeError('Offline')), () => json(SENT)]
  const { cache, outbox } = restApp(() => answers.shift()())
  outbox.update('issues/1', { title: 'New' })
  await expect(outbox.drain()).rejects.toThrow('Offline')
  await outbox.drain()
  expect(cache.inspect('issues/1').isExpired).toBe(true)
})

const located =
  (location, status = 201) =>
  () =>
    empty(status, { location })

test.each<any>([
  ['a Location', located('/api/issues/7'), 7],
  ['a Location with a slash and a query', located('https://app.test/api/issues/7/?a=1'), 7],
  ['a Location with a suffix', located('/issues/7.json'), 7],
  ['a Location in the singular', located('/api/issue/a%20b'), 'a b'],
  [
    'a Location beside a message',
    () => json({ message: 'Done' }, 201, { location: '/api/issues/7' }),
    7,
  ],
  [
    "a Location beside a request's id",
    () => json({ id: 'req-1' }, 201, { location: '/api/issues/7' }),
    7,
  ],
  [
    'a Location beside a line of text',
    () => typed('text/plain', 'Made', 201, { location: 'issues/7' }),
    7,
  ],
  [
    'a blank 200 with a Location',
    () => typed('text/html', '', 200, { location: '/api/issues/7' }),
    7,
  ],
  ['a 202 with the entity', () => json({ id: 7, title: 'a' }, 202), 7],
  ['a 202 with a job', () => json({ id: 5, state: 'queued' }, 202), undefined],
  ['a 202 with a Location', located('/api/issues/5', 202), undefined],
  ['a Location of something else', located('/api/jobs/5'), undefined],
  ['a Location of the list', located('/api/issues/'), undefined],
  ['a Location below the entity', located('/api/issues/7/edit'), undefined],
  ['a Location that cannot be decoded', located('/api/issues/%E0'), undefined],
  ['a Location of an action', located('/api/issues/GetById?id=31'), undefined],
  ['a Location of a script', located('/api/issues/show.php?issue=31'), undefined],
  ['a Location with the id in its fragment', located('/api/issues/view#31'), undefined],
  ['a number', () => json(1, 201), undefined],
])('a create that is answered with %s', async (_answer, respond, id) => {
  const { cache, outbox, lines, errors } = restApp((_, { method }) =>
    method === 'POST' ? respond() : empty(),
  )
  const issue = outbox.create('issues', { title: 'a' })
  outbox.update({ issues: issue.id }, { title: 'b' })
  await outbox.drain()
  const seen = [lines().slice(1), cache.getCacheData().issues, outbox.state.failed.length, errors]
  expect(seen).toEqual(
    id === undefined
      ? [[], undefined, 1, [withCode('UNUSABLE_ANSWER')]]
      : [[`PATCH /api/issues/${encodeURIComponent(id)}`], [{ id, title: 'b' }], 0, []],
  )
})

test('after a create with no id, its lists are fetched again and show it once', async () => {
  let rows = []
  const { cache, outbox } = restApp((_, { method }) => (method ? empty(201) : json(rows)))
  await Promise.all([cache.get('issues'), cache.get(query('issues'))])
  rows = [{ id: 9, title: 'a' }]
  await outbox.create('issues', { title: 'a' }, { into: query('issues') }).sent
  expect([await cache.get('issues'), (await cache.get(query('issues'))).items]).toEqual([
    rows,
    rows,
  ])
})

test('an update by an alias makes no entity of that name', async () => {
  const { cache, outbox } = restApp(() => json({ id: 2, name: 'New' }))
  cache.put('users', [{ id: 2, name: 'Old' }])
  await outbox.update('users/me', { name: 'New' }).sent
  expect(cache.peek('users')).toMatchObject({ data: [{ id: 2 }], isStale: true })
})

test.each([
  ['a 202 that respells a date', 'issues', () => json({ id: 31, due: '2026-01-05T00:00Z' }, 202)],
  ['a Location in another collection', 'teams/3.members', () => empty(201, { location: '/u/31' })],
])('a create gets its id from %s', async (_, list, respond) => {
  const { outbox } = restApp(respond)
  expect((await outbox.create(list, { due: '2026-01-05' }).sent).id).toBe(31)
})

test.each([
  ['issues/7', { error: 1, message: 'No' }, 'refused'],
  ['issues/7', { status: 'error', error: { id: 'request-81' } }, 'refused'],
  ['backup', { interval: 10, error: 'The last backup failed' }, 'confirmed'],
])('an update of %s that gets 200 and %j is %s', async (path, body, outcome) => {
  const { outbox } = restApp(() => json(body))
  outbox.update(path, { interval: 10 })
  expect(await outcomeOf(outbox)).toBe(outcome)
})

test('a PUT does not send back what was merged from a short answer', async () => {
  let issue = { id: 7, title: 'A', status: 'open' }
  const respond = (_, { body }) =>
    json(body && (issue = JSON.parse(body)) ? { id: 7, status: 'success', at: 1 } : issue)
  const { outbox } = restApp(respond, { updateMethod: 'PUT', updateBody: 'entity' })
  outbox.update('issues/7', { title: 'B' })
  await outbox.update('issues/7', { title: 'C' }).sent
  expect(issue).toEqual({ id: 7, title: 'C', status: 'open' })
})

describe('a create of a comment', () => {
  const COMMENT = { text: 'Hi', authorId: 1 }
  const ISSUE = { id: 7, title: 'Old', authorId: 1 }
  const HOLDER = { ...ISSUE, comments: [{ id: 31, ...COMMENT }] }

  test.each<any>([
    ['issues/7.comments', ISSUE, {}, undefined],
    ['issues/7.comments', { ...ISSUE, text: 'Steps' }, {}, undefined],
    ['issues/7.comments', HOLDER, {}, undefined],
    ['issues/7.comments', { ...ISSUE, ...COMMENT, comments: [31] }, {}, undefined],
    ['issues/a-slug.comments', HOLDER, {}, undefined],
    ['comments', HOLDER, {}, undefined],
    ['issues/7.comments', HOLDER, { location: '/api/issues/7/comments/31' }, 31],
    ['issues/7.comments', { id: 7, ...COMMENT }, {}, 7],
    ['issues/7.comments', { id: 7, issue_id: 7, text: '<p>Hi</p>' }, {}, 7],
    ['issues/7.comments', { id: 7 }, {}, 7],
  ])('in %s that gets %j and %j has the id %p', async (list, body, headers, id) => {
    const { outbox, lines, errors } = restApp((_, { method }) =>
      method === 'POST' ? json(body, 201, headers) : empty(),
    )
    const comment = outbox.create(list, COMMENT)
    outbox.update(`${list}/${comment.id}`, { text: 'Edited' })
    await outbox.drain()
    expect([lines().slice(1), errors]).toEqual(
      id === undefined
        ? [[], [withCode('UNUSABLE_ANSWER')]]
        : [[`PATCH /api/${list.replace('.', '/')}/${id}`], []],
    )
  })

  test("keeps its own id if the app's send answers with the issue", async () => {
    const cache = newCache({ idAttr: 'id' })
    const outbox = createOutbox(cache, { send: async () => ISSUE })
    cache.put('issues/7', { comments: [] })
    await outbox.create('issues/7.comments', { id: 'c1', ...COMMENT }).sent
    expect(cache.peek('issues/7.comments').data).toEqual([{ id: 'c1', ...COMMENT }])
  })
})

test("a slug in Location may be followed by the request's own params", async () => {
  const { outbox } = restApp(located('/api/issues/a-slug?v=2'), { baseUrl: '/api?v=2' })
  expect((await outbox.create('issues', { title: 'a' }).sent).id).toBe('a-slug')
})

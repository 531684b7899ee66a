import { memoryAdapter } from 'hot-tree-cache'
import { newOutboxApp } from '../support/outbox-app'

const KINDS = { counter: (n) => n, token: (n) => `v${n}` }

describe.each([
  ['counter', true],
  ['counter', false],
  ['token', true],
  ['token', false],
])('a %s, with answers that have a body: %s', (kind, hasBody) => {
  async function versioned(outboxOptions = {}) {
    let count = 1
    const issues: any[] = [{ id: 1, title: 'a', v: KINDS[kind](1) }]
    const app = newOutboxApp(
      memoryAdapter(),
      { issues },
      { collections: { issues: { versionAttr: 'v' } } },
    )
    const edit = (issue, fields) => ({
      ...Object.assign(issue, fields, { v: KINDS[kind](++count) }),
    })
    async function send({ op, path: [step], value }) {
      if (app.server.isDown) throw new TypeError('offline')
      if (op === 'create') return edit(issues[issues.push({ id: 2 }) - 1], value)
      const issue = issues.find(({ id }) => id === step.issues)
      if (op === 'update' && value.v !== issue.v) throw { status: 409 }
      const answer = edit(issue, value)
      await app.server.after?.()
      return hasBody ? answer : undefined
    }
    const open = () => app.open({}, { send, ...outboxOptions })
    const tab = open()
    await tab.cache.get('issues')
    return { ...app, ...tab, open, issues, edit }
  }

  test("a user's edits do not conflict with each other, across a restart and an action", async () => {
    const { cache, outbox, server, open, issues } = await versioned()
    server.isDown = true
    const { id } = outbox.create('issues', { title: 'x' })
    for (const title of ['y', 'z']) outbox.update(`issues/${id}`, { title })
    await cache.close()
    server.isDown = false
    const next = open()
    await next.outbox.drain()
    await next.cache.get('issues/2')
    for (let count = 0; count < 2; count++) next.outbox.action('issues/2.touch', {})
    next.outbox.update('issues/2', { due: 1 })
    await next.outbox.drain()
    expect(next.outbox.state.failed).toEqual([])
    expect(issues[1]).toMatchObject({ title: 'z', due: 1 })
  })

  test.each([false, true])(
    'a form may save its old version again (coalesce: %s)',
    async (coalesce) => {
      const { cache, outbox, issues } = await versioned({ coalesce })
      const form = cache.getSync<any>('issues/1')
      for (const title of ['b', 'c']) await outbox.update('issues/1', { ...form, title }).sent
      for (const title of ['d', 'e']) outbox.update('issues/1', { ...form, title })
      await outbox.drain()
      expect(issues[0].title).toBe('e')
    },
  )

  test("someone else's edit is a conflict, until the user has seen it", async () => {
    const { cache, outbox, issues, edit } = await versioned()
    edit(issues[0], { title: 'theirs' })
    const { key, sent } = outbox.update('issues/1', { title: 'mine' })
    await expect(sent).rejects.toEqual({ status: 409 })
    await cache.get('issues/1', { callBackend: cache.FORCE_BACKEND_CALL })
    await expect(outbox.retry(key).sent).rejects.toMatchObject({ status: 409 })
    await outbox.retry(key, { title: 'mine' }).sent
    expect(issues[0].title).toBe('mine')
  })

  test('so is one that an action, or a later edit of another field, has passed', async () => {
    const { cache, outbox, issues, edit } = await versioned()
    edit(issues[0], { title: 'theirs' })
    outbox.action('issues/1.touch', {})
    const { key, sent } = outbox.update('issues/1', { title: 'mine' })
    await expect(sent).rejects.toEqual({ status: 409 })
    await cache.get('issues/1', { callBackend: cache.FORCE_BACKEND_CALL })
    await outbox.update('issues/1', { due: 1 }).sent
    await expect(outbox.retry(key).sent).rejects.toMatchObject({ status: 409 })
    expect(issues[0].title).toBe('theirs')
  })

  test('so is one between two of their own', async () => {
    const { outbox, server, issues, edit } = await versioned()
    server.after = () => edit(issues[0], { title: 'theirs' })
    outbox.update('issues/1', { title: 'b' })
    await expect(outbox.update('issues/1', { title: 'c' }).sent).rejects.toEqual({ status: 409 })
    expect(issues[0].title).toBe('theirs')
  })
})

test('a lost answer is no conflict, and a broken read of the version confirms nothing', async () => {
  const issue = { id: 1, title: 'a', v: 1 }
  const app = newOutboxApp(
    memoryAdapter(),
    { issues: [issue] },
    { collections: { issues: { versionAttr: 'v' } } },
  )
  const send = async ({ value }) => {
    if (value.v !== issue.v) throw { status: 409 }
    Object.assign(issue, value, { v: issue.v + 1 })
    if (value.title === 'b') throw new TypeError('The answer was lost')
  }
  let isBroken = false
  const fetchFunc = (path, context) =>
    isBroken ? Promise.reject({ status: 200 }) : app.server.fetch(path, context)
  const { cache, outbox } = app.open({ fetchFunc }, { send, retryDelay: 1 })
  await cache.get('issues/1')
  await outbox.update('issues/1', { title: 'b' }).sent
  isBroken = true
  outbox.update('issues/1', { title: 'c' })
  await outbox.update('issues/1', { title: 'd' }).sent
  expect(issue).toEqual({ id: 1, title: 'd', v: 4 })
})

test.each([
  ['a field that the entity never has', { status: 'open', notes: 'A comment' }],
  ['another spelling', { title: 'Leak' }],
])("a conflict is not taken for the user's own lost answer, with %s", async (_, fields) => {
  const issue = { id: 1, title: 'leak', status: 'open', v: 1 }
  const app = newOutboxApp(
    memoryAdapter(),
    { issues: [issue] },
    { collections: { issues: { versionAttr: 'v' } } },
  )
  const send = async () => {
    if (issue.v > 1) throw { status: 409 }
    Object.assign(issue, { due: 3, v: 2 })
    throw new TypeError('offline')
  }
  const { cache, outbox } = app.open({}, { send, retryDelay: 1 })
  await cache.get('issues/1')
  await expect(outbox.update('issues/1', fields).sent).rejects.toEqual({ status: 409 })
})

test.each([
  ['theirs', 'theirs'],
  [undefined, 'mine'],
])("an action with an empty answer hides no colleague's edit: %s", async (theirs, title) => {
  const issue = { id: 1, title: 'a', v: 1 }
  const app = newOutboxApp(
    memoryAdapter(),
    { issues: [issue] },
    { collections: { issues: { versionAttr: 'v' } } },
  )
  const send = async ({ op, value }) => {
    if (op === 'action') return void Object.assign(issue, { v: 2 })
    if (value.v !== issue.v) throw { status: 409 }
    return { ...Object.assign(issue, value, { v: issue.v + 1 }) }
  }
  const { cache, outbox } = app.open({}, { send })
  await cache.get('issues/1')
  if (theirs) Object.assign(issue, { title: theirs, v: 2 })
  outbox.action('issues/1.complete')
  outbox.update('issues/1', { title: 'mine' })
  await outbox.drain()
  expect(issue.title).toBe(title)
  expect(outbox.state.failed).toHaveLength(theirs ? 1 : 0)
})

describe("with empty answers, a colleague's edit stays a conflict", () => {
  const LONG = 'text '.repeat(40)
  const star = (outbox) => outbox.action('issues/1.star')
  test.each([
    ['in a long text', 'token', [(outbox) => outbox.update('issues/1', { body: LONG })], {}],
    [
      'behind an action',
      'counter',
      [(outbox) => outbox.update('issues/1', { body: 'b' }), star],
      {},
    ],
    ['in a field that is only shown', 'counter', [star], { isShown: true }],
  ])('%s', async (_, kind, calls, { isShown }: any) => {
    let count = 1
    const issue = { id: 1, body: 'a', v: KINDS[kind](count) }
    const edit = (fields) => void Object.assign(issue, fields, { v: KINDS[kind](++count) })
    const collections = { issues: { versionAttr: 'v' } }
    const app = newOutboxApp(memoryAdapter(), { issues: [issue] }, { collections })
    const send = async ({ op, value }) => {
      if (op === 'action') return
      if (value.v !== issue.v) throw { status: 409 }
      edit(value)
    }
    const { cache, outbox } = app.open({}, { send })
    await cache.get('issues/1')
    for (const call of calls) await call(outbox).sent
    edit({ body: 'theirs' })
    const write = isShown
      ? outbox.update('issues/1', { body_id: 5 }, { show: { body: 'mine' } })
      : outbox.update('issues/1', { body: 'mine' })
    await expect(write.sent).rejects.toEqual({ status: 409 })
    expect(issue.body).toBe('theirs')
  })
})

test("an edit of a new entity conflicts with a colleague's edit behind an action", async () => {
  const issue: any = { id: 1, v: 1 }
  const collections = { issues: { versionAttr: 'v' } }
  const app = newOutboxApp(memoryAdapter(), { issues: [] }, { collections })
  const send = async ({ op, value }) => {
    if (op === 'action') return { ...Object.assign(issue, { title: 'theirs', v: 3 }) }
    if (op === 'update' && value.v !== undefined && value.v !== issue.v) throw { status: 409 }
    return { ...Object.assign(issue, value) }
  }
  const { outbox } = app.open({}, { send })
  const { id } = outbox.create('issues', { title: 'a' })
  outbox.action(`issues/${id}.close`)
  const { sent } = outbox.update(`issues/${id}`, { title: 'mine' })
  await expect(sent).rejects.toEqual({ status: 409 })
  expect(issue.title).toBe('theirs')
})

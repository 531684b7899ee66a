import { memoryAdapter } from 'hot-tree-cache'
import { newOutboxApp, twoTabs } from '../support/outbox-app'

/** The backend refuses an empty title, and everything while `isLocked`. */
function setUp() {
  const app = newOutboxApp(memoryAdapter(), { issues: [{ id: 1, title: 'First' }] })
  const rules = { isLocked: false }
  app.server.before = ({ value }) => {
    if (rules.isLocked || value?.title === '') throw { status: rules.isLocked ? 403 : 422 }
  }
  const tab = app.open()
  const attempt = () => tab.outbox.drain().catch(() => {})
  return { ...app, ...tab, rules, attempt }
}

test.each([undefined, 'own'])('a retried create (id %p) goes before what needs it', async (id) => {
  const { server, outbox, attempt } = setUp()
  const issue = outbox.create('issues', { id, title: '' })
  await attempt()
  server.isDown = true
  outbox.update('issues/1', { title: 'Holds up the queue' })
  outbox.create('comments', { issueId: issue.id })
  await attempt()
  outbox.retry(issue.key, { title: 'Leak' })
  server.isDown = false
  await outbox.drain()
  expect(outbox.state.failed).toEqual([])
  expect(server.data.comments[0].issueId).toBe(server.data.issues[1].id)
})

test('edits keep their order, in whichever order they are retried', async () => {
  const { server, outbox, rules } = setUp()
  rules.isLocked = true
  const writes = ['One', 'Two', 'Three'].map((title) => outbox.update('issues/1', { title }))
  await outbox.drain()
  rules.isLocked = false
  for (const at of [2, 0, 1]) outbox.retry(writes[at].key)
  await outbox.drain()
  expect(server.data.issues).toEqual([{ id: 1, title: 'Three' }])
})

test('a retry sends its other fields, but not one that was edited since, also after a restart', async () => {
  const { server, cache, outbox, rules, open } = setUp()
  rules.isLocked = true
  const { key } = outbox.update('issues/1', { title: 'Older', due: 'Friday' })
  await outbox.drain()
  rules.isLocked = false
  await outbox.update('issues/1', { title: 'Newer' }).sent
  expect(outbox.state.failed[0].value).toEqual({ title: 'Older', due: 'Friday' })
  await cache.close()

  const next = open()
  await next.outbox.drain()
  const { sent } = next.outbox.retry(key)
  expect(next.cache.getSync('issues/1.title')).toBe('Newer')
  await sent
  expect(server.data.issues).toEqual([{ id: 1, title: 'Newer', due: 'Friday' }])
})

test('a correction in a retry beats the older edits that waited for it', async () => {
  const { server, outbox } = setUp()
  const issue = outbox.create('issues', { title: '' })
  outbox.update(`issues/${issue.id}`, { title: 'Lek', due: 'Friday' })
  await outbox.drain()
  outbox.retry(issue.key, { title: 'Leak' })
  await outbox.drain()
  expect(server.data.issues[1]).toEqual({ id: 101, title: 'Leak', due: 'Friday' })
})

test('a retried remove does not take an entity that has been made again', async () => {
  const { server, outbox, rules } = setUp()
  rules.isLocked = true
  const { key } = outbox.remove('issues/1')
  await outbox.drain()
  rules.isLocked = false
  server.data.issues = []
  await outbox.create('issues', { id: 1, title: 'Again' }).sent
  await outbox.retry(key).sent
  expect(server.data.issues).toEqual([{ id: 1, title: 'Again' }])
})

test('discarding a write that may have arrived leaves its entity stale', async () => {
  const { server, cache, outbox, attempt } = setUp()
  await cache.get('issues/1')
  server.after = () => Promise.reject(new TypeError('The answer is lost'))
  const { key } = outbox.update('issues/1', { title: 'Arrived' })
  await attempt()
  outbox.discard(key)
  expect(await cache.get('issues/1.title')).toBe('Arrived')
})

test('every value of a cumulative field is sent', async () => {
  const { server, rules, open, cache } = setUp()
  await cache.close()
  const { outbox } = open({}, { cumulativeFields: ['note'] })
  rules.isLocked = true
  const { key } = outbox.update('issues/1', { note: 'First' })
  await outbox.drain()
  rules.isLocked = false
  await outbox.update('issues/1', { note: 'Second' }).sent
  await outbox.retry(key).sent
  expect(server.writes.map(({ value }) => value.note)).toEqual(['First', 'Second', 'First'])
})

test.each([
  ['discarded', (outbox, key) => outbox.discard(outbox.retry(key, { title: 'Oops' }).key)],
  ['refused again', (outbox, key) => outbox.retry(key, { title: '', due: 'Monday' })],
])('a correction that is %s leaves the waiting edit as it was', async (_, correct) => {
  const { server, outbox } = setUp()
  const { key } = outbox.update('issues/1', { title: '', due: 'Never' })
  await outbox.drain()
  outbox.update('issues/1', { title: 'Good', due: 'Friday' })
  correct(outbox, key)
  await outbox.drain()
  expect(server.data.issues).toEqual([{ id: 1, title: 'Good', due: 'Friday' }])
})

test('a correction shows at once, and an edit that fails meanwhile does not undo it', async () => {
  const { server, cache, outbox, rules, attempt } = setUp()
  const first = outbox.update('issues/1', { title: '' })
  await attempt()
  server.isDown = true
  const second = outbox.update('issues/1', { title: 'Older' })
  await attempt()
  const { sent } = outbox.retry(first.key, { title: 'Newest' })
  expect(cache.peek('issues/1').data.title).toBe('Newest')
  Object.assign(rules, { isLocked: true })
  server.isDown = false
  void second.sent.catch(() => (rules.isLocked = false))
  await attempt()
  await sent
  await outbox.retry(second.key).sent
  expect(server.data.issues[0].title).toBe('Newest')
})

test('a retry does not undo a later edit at the path of a field', async () => {
  const { server, outbox, rules } = setUp()
  rules.isLocked = true
  const { key } = outbox.update('issues/1', { place: { city: 'Oslo', floor: 2 } })
  await outbox.drain()
  rules.isLocked = false
  await outbox.update('issues/1.place', { city: 'Bergen' }).sent
  await outbox.retry(key).sent
  expect(server.writes.at(-1).value).toEqual({ place: { city: 'Bergen', floor: 2 } })
})

test('a retried create that may have arrived is not cancelled by a remove', async () => {
  const { server, outbox, rules, attempt } = setUp()
  server.after = () => Promise.reject(new TypeError('The answer is lost'))
  const issue = outbox.create('issues', { title: 'Arrived' })
  await attempt()
  server.after = undefined
  rules.isLocked = true
  await attempt()
  rules.isLocked = false
  outbox.retry(issue.key)
  await outbox.remove(`issues/${issue.id}`).sent
  expect(server.data.issues).toHaveLength(1)
})

test('an issue and its comment that are both removed again leave nothing behind', async () => {
  const { server, outbox } = setUp()
  const issue = outbox.create('issues', { title: 'Leak' })
  outbox.remove(`comments/${outbox.create('comments', { issueId: issue.id }).id}`)
  outbox.remove(`issues/${issue.id}`)
  await outbox.drain()
  expect([outbox.state.failed, server.writes]).toEqual([[], []])
})

test.each([
  [
    'an unlink',
    (o) => o.remove('issues/1.labels/3'),
    (o) => o.create('issues/1.labels', { id: 3 }),
  ],
  ['a link', (o) => o.create('issues/1.labels', { id: 3 }), (o) => o.remove('issues/1.labels/3')],
  [
    "a field's remove",
    (o) => o.remove('issues/1.place'),
    (o) => o.update('issues/1.place', { a: 1 }),
  ],
])('%s is not retried over its opposite', async (_, first, opposite) => {
  const { open, cache } = setUp()
  await cache.close()
  const send = jest.fn().mockRejectedValueOnce({ status: 403 })
  const { outbox } = open({}, { send })
  const { key } = first(outbox)
  await opposite(outbox).sent
  await outbox.retry(key).sent
  expect(send).toHaveBeenCalledTimes(2)
})

test('a correction is sent although its entity has been made anew', async () => {
  const { server, outbox } = setUp()
  const { key } = outbox.update('issues/1', { title: '' })
  outbox.remove('issues/1')
  await outbox.create('issues', { id: 1, title: 'Again' }).sent
  await outbox.retry(key, { title: 'Newest' }).sent
  expect(server.data.issues).toEqual([{ id: 1, title: 'Newest' }])
})

test("a correction can change a create's own id", async () => {
  const { server, outbox } = setUp()
  const { key } = outbox.create('issues', { id: 'taken', title: '' })
  outbox.update('issues/taken', { due: 'Friday' })
  await outbox.drain()
  outbox.retry(key, { id: 'free', title: 'Leak' })
  await outbox.drain()
  expect(server.data.issues[1]).toEqual({ id: 'free', title: 'Leak', due: 'Friday' })
})

test("a second correction does not renew the first one's fields", async () => {
  const { server, outbox, rules } = setUp()
  rules.isLocked = true
  const first = outbox.update('issues/1', { title: 'Bad', due: 'Never' })
  await outbox.drain()
  const second = outbox.retry(first.key, { title: 'Older', due: 'Never' })
  await outbox.drain()
  rules.isLocked = false
  await outbox.update('issues/1', { title: 'Newest' }).sent
  await outbox.retry(second.key, { title: 'Older', due: 'Friday' }).sent
  expect(server.data.issues).toEqual([{ id: 1, title: 'Newest', due: 'Friday' }])
})

test.each([
  [
    'cleared',
    (o) => o.update('issues/1.place', { a: 1 }),
    (o) => o.update('issues/1', { place: null }),
    2,
  ],
  [
    'removed',
    (o) => o.update('issues/1', { place: {}, n: 1 }),
    (o) => o.remove('issues/1.place'),
    3,
  ],
])('a retry does not bring back a field that was %s', async (_, first, later, requests) => {
  const { open, cache } = setUp()
  await cache.close()
  const send = jest.fn().mockRejectedValueOnce({ status: 403 })
  const { outbox } = open({}, { send })
  const { key } = first(outbox)
  await later(outbox).sent
  await outbox.retry(key).sent
  expect(send).toHaveBeenCalledTimes(requests)
  expect(send.mock.lastCall[0].value.place).toBeFalsy()
})

test('a tab that has missed a discard does not send its retry', async () => {
  const { server, outbox, deaf } = await twoTabs()
  server.before = () => Promise.reject({ status: 403 })
  const { key } = outbox.update('issues/1', { n: 1 })
  await outbox.drain()
  await deaf.outbox.drain()
  outbox.discard(key)
  await outbox.drain()
  await expect(deaf.outbox.retry(key).sent).rejects.toMatchObject({ code: 'WRITE_DISCARDED' })
  expect(server.writes).toHaveLength(1)
})

test('a loop can retry all failed writes', async () => {
  const { server, outbox, rules } = setUp()
  rules.isLocked = true
  outbox.create('comments', { issueId: outbox.create('issues', { title: 'Leak' }).id })
  await outbox.drain()
  rules.isLocked = false
  await Promise.all(outbox.state.failed.map(({ key }) => outbox.retry(key).sent))
  expect(server.data.comments).toEqual([{ id: 102, issueId: 101 }])
})

test.each([
  ['given another id', (outbox, key) => outbox.retry(key, { id: 2, title: 'Mine' })],
  ['discarded', (outbox, key) => outbox.discard(key)],
])("an edit stays with the backend's entity when a create of its id is %s", async (_, act) => {
  const { server, cache, outbox } = setUp()
  await cache.get('issues/1')
  const { key } = outbox.create('issues', { id: 1, title: '' })
  await outbox.drain()
  outbox.update('issues/1', { title: 'Edited' })
  act(outbox, key)
  await outbox.drain()
  expect(server.data.issues[0]).toEqual({ id: 1, title: 'Edited' })
})

test('a remove is sent if two creates have its id', async () => {
  const { server, outbox } = setUp()
  for (const title of ['One', 'Two']) outbox.create('days', { id: 'monday', title })
  await outbox.remove('days/monday').sent
  expect(server.writes.at(-1).op).toBe('remove')
})

test('lists with similar names have nothing to do with each other', async () => {
  const { server, outbox, rules } = setUp()
  Object.assign(server.data, { plans: [{ id: 1 }], planes: [{ id: 1 }] })
  rules.isLocked = true
  const { key } = outbox.update('plans/1', { title: 'Plan' })
  await outbox.drain()
  rules.isLocked = false
  await outbox.update('planes/1', { title: 'Plane' }).sent
  await outbox.retry(key).sent
  expect(server.data.plans).toEqual([{ id: 1, title: 'Plan' }])
})

import { memoryAdapter } from 'hot-tree-cache'
import { eventually, range, sleep, withCode } from '../support/caches'
import { hookedStorage, throwing } from '../support/hooked-storage'
import { gate, newOutboxApp } from '../support/outbox-app'

function setUp(outboxOptions = {}, storage = memoryAdapter()) {
  const app = newOutboxApp(storage, { issues: [{ id: 1 }] })
  return { ...app, ...app.open({}, outboxOptions) }
}

/** Makes the backend fail with these errors, one for each attempt. */
const failWith = (server, ...errors) =>
  (server.before = () => errors.length > 0 && Promise.reject(errors.shift()))

test('three tabs send one request at a time, in order', async () => {
  const { server, open, outbox } = setUp()
  const outboxes = [outbox, open().outbox, open().outbox]
  let [running, most] = [0, 0]
  server.before = () => sleep(2, (most = Math.max(most, ++running)))
  server.after = () => void running--
  for (const n of range(15)) await outboxes[n % 3].update('issues/1', { n }).saved
  await Promise.all(outboxes.map((each) => each.drain()))
  expect([most, server.writes.map(({ value }) => value.n)]).toEqual([1, range(15)])
})

test('after a page dies in mid-request, the next sends the same key', async () => {
  const { storage, store, hooks } = hookedStorage()
  const { server, open, outbox } = setUp({}, storage)
  server.after = () => new Promise(() => {})
  const { key } = outbox.create('issues', { title: 'once' })
  await eventually(() => expect(server.data.issues).toHaveLength(2))
  hooks.write = throwing('QuotaExceededError')
  server.after = undefined
  await open({ storage: store }).outbox.drain()
  expect([server.writes.map((write) => write.key), server.data.issues.length]).toEqual([
    [key, key],
    2,
  ])
})

test.each([
  [
    [new TypeError('offline'), { status: 408 }, { status: 425 }, { status: 429 }, { status: 503 }],
    0,
  ],
  [[{ status: 401 }], 0],
  [[{ status: 500 }, { status: 409 }, { status: 409 }], 0],
  [[{ status: 500 }, ...range(4).map(() => ({ status: 409 }))], 1],
  [[{ status: 429 }, { status: 409 }], 1],
  [[{ status: 404 }], 1],
])('after %j, %i writes have failed', async (errors, failed) => {
  const { server, outbox } = setUp({ retryDelay: 1 })
  failWith(server, ...errors)
  await outbox.update('issues/1', { n: 1 }).sent.catch(() => {})
  expect([outbox.state.failed.length, server.writes.length]).toEqual([
    failed,
    errors.length + 1 - failed,
  ])
})

test('a second 401 pauses every tab until resume, and drops nothing', async () => {
  const { server, outbox, open } = setUp()
  const other = open()
  await other.outbox.drain()
  failWith(server, { status: 401 }, { status: 401 })
  const { sent } = outbox.update('issues/1', { n: 1 })
  await eventually(() =>
    expect([outbox.state.isPaused, other.outbox.state.isPaused]).toEqual([true, true]),
  )
  await sleep(20)
  expect(server.writes).toHaveLength(2)
  other.outbox.resume()
  expect(await sent).toEqual({ id: 1, n: 1 })
})

test('drain rejects while the backend is down, and does not come before retryAfter', async () => {
  const { server, outbox } = setUp()
  failWith(server, { status: 500 }, { status: 429, retryAfter: 300 })
  const { sent } = outbox.remove('issues/1')
  await eventually(() => expect(outbox.state.pending[0].error).toEqual({ status: 500 }))
  await expect(outbox.drain()).rejects.toMatchObject({ status: 429 })
  await expect(outbox.drain()).rejects.toMatchObject({ status: 429 })
  expect(server.writes).toHaveLength(2)
  await sent
})

test('a 404 confirms a remove, and classify can overrule a status', async () => {
  const { outbox } = setUp({
    classify: (_error, { op }) => (op === 'update' ? 'confirm' : undefined),
  })
  await Promise.all([outbox.remove('issues/7').sent, outbox.update('issues/8', {}).sent])
  expect(outbox.state).toEqual({ pending: [], failed: [], isPaused: false })
})

test('a create that is removed before its first attempt is never sent', async () => {
  const { server, outbox } = setUp()
  const { id } = outbox.create('issues', {})
  outbox.update({ issues: id }, { n: 1 })
  outbox.update('issues/1', { n: 2 })
  outbox.remove({ issues: id })
  await outbox.drain()
  expect([server.writes.map(({ value }) => value), outbox.state.failed]).toEqual([[{ n: 2 }], []])
})

test.each([[undefined], ['own-id']])(
  'writes that need a refused create (id %p) fail, and are retried with it',
  async (own) => {
    const { server, outbox } = setUp()
    failWith(server, { status: 422 })
    const { id, key } = outbox.create('issues', { id: own, title: '' })
    const child = outbox.create('comments', { issueId: id })
    await outbox.update('issues/1', { n: 1 }).sent
    await expect(child.sent).rejects.toEqual(withCode('WRITE_BLOCKED'))

    const again = outbox.retry(key, { title: 'mended' })
    await outbox.drain()
    expect([again.key === key, outbox.state.failed]).toEqual([false, []])
    expect(server.data.comments[0].issueId).toBe((await again.sent).id)
  },
)

test('an error that cannot be cloned is kept as text, and discard drops the write', async () => {
  const { server, outbox, cache, open } = setUp()
  failWith(server, Object.assign(new Error('no'), { status: 400, handler() {} }))
  const { key } = outbox.update('issues/1', { n: 1 })
  await outbox.update('issues/1', { n: 2 }).sent
  await cache.close()
  const next = open()
  await next.cache.ready
  expect(next.outbox.state.failed[0].error).toMatchObject({ message: 'no', status: 400 })
  next.outbox.discard(key)
  expect([next.outbox.state.failed, cache.errors]).toEqual([[], []])
})

test('a write that the full disk does not take is sent from memory, and only once', async () => {
  const { storage, hooks } = hookedStorage()
  const { server, outbox, cache, open } = setUp({}, storage)
  await cache.ready
  hooks.write = throwing('QuotaExceededError')
  const write = outbox.update('issues/1', { n: 1 })
  await expect(write.saved).rejects.toEqual(withCode('QUOTA_EXCEEDED'))
  expect(await write.sent).toEqual({ id: 1, n: 1 })
  hooks.write = undefined
  await cache.close()
  await open().outbox.drain()
  expect(server.writes).toHaveLength(1)
})

test('a stored write waits while the disk is full, since another tab may be sending it', async () => {
  const { storage, hooks } = hookedStorage()
  const { server, outbox } = setUp({}, storage)
  server.isDown = true
  await outbox.update('issues/1', { n: 1 }).saved
  await outbox.drain().catch(() => {})
  Object.assign(server, { isDown: false, writes: [] })
  hooks.write = throwing('QuotaExceededError')
  await expect(outbox.drain()).rejects.toEqual(withCode('QUOTA_EXCEEDED'))
  expect(server.writes).toEqual([])
  hooks.write = undefined
  await outbox.drain()
  expect(server.data.issues).toEqual([{ id: 1, n: 1 }])
})

test('clear aborts the request, and its late answer is not stored', async () => {
  const { server, outbox, cache } = setUp()
  const { open, opened } = gate()
  let signal
  server.after = (_write, context) => ((signal = context.signal), opened)
  outbox.update('issues/1', { secret: 1 })
  await eventually(() => expect(signal).toBeDefined())
  await cache.clear()
  open()
  await sleep(5)
  expect([signal.aborted, cache.getCacheData()]).toEqual([true, {}])
})

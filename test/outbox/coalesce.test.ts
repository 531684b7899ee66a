import { memoryAdapter } from 'hot-tree-cache'
import { eventually } from '../support/caches'
import { newOutboxApp } from '../support/outbox-app'

function coalescing(options = {}) {
  const app = newOutboxApp(memoryAdapter(), { issues: [{ id: 1 }, { id: 2 }] })
  const open = () => app.open({}, { coalesce: true, ...options })
  return { ...app, ...open(), open, bodies: () => app.server.writes.map(({ value }) => value) }
}

test('updates that follow each other go out as one with their create, and each settles', async () => {
  const { outbox, bodies } = coalescing()
  const first = outbox.create('issues', { title: 'a' })
  const rest = [{ title: 'b' }, { due: 3 }].map((fields) =>
    outbox.update(`issues/${first.id}`, fields),
  )
  const entity = { id: 101, title: 'b', due: 3 }
  expect(await Promise.all([first, ...rest].map(({ sent }) => sent))).toEqual([
    entity,
    entity,
    entity,
  ])
  expect(bodies()).toEqual([{ title: 'b', due: 3 }])
})

test.each([
  ["another entity's write", (outbox) => outbox.update('issues/2', { n: 0 })],
  ['an action', (outbox) => outbox.action('issues/1.ping', {})],
  ['another meta', (outbox) => outbox.update('issues/1', { n: 0 }, { meta: 'x' })],
  ['a second value of a cumulative field', (outbox) => outbox.update('issues/1', { notes: 'b' })],
])('%s keeps them apart', async (_, between) => {
  const { outbox, bodies } = coalescing({ cumulativeFields: ['notes'] })
  outbox.update('issues/1', { notes: 'a' })
  between(outbox)
  outbox.update('issues/1', { notes: 'c' })
  await outbox.drain().catch(() => {})
  expect(bodies()).toHaveLength(3)
})

test.each([
  [true, [{ a: 1 }, { a: 1 }, { b: 2, c: 3 }]],
  [false, [{ a: 1 }, { a: 1, b: 2, c: 3 }]],
])(
  'a write that has failed while onLine was %s takes in later ones only if it never left',
  async (onLine, expected) => {
    Object.defineProperty(globalThis, 'navigator', { value: { onLine }, configurable: true })
    try {
      const { outbox, server, bodies } = coalescing()
      server.isDown = true
      outbox.update('issues/1', { a: 1 })
      await eventually(() => expect(outbox.state.pending[0].error).toBeDefined())
      outbox.update('issues/1', { b: 2 })
      outbox.update('issues/1', { c: 3 })
      server.isDown = false
      Object.assign(navigator, { onLine: true })
      await outbox.drain()
      expect(bodies()).toEqual(expected)
    } finally {
      delete (globalThis as any).navigator
    }
  },
)

test('a refusal fails them as one write that has all their fields, also after a restart', async () => {
  const app = coalescing()
  app.server.before = () => Promise.reject({ status: 422 })
  const handles = [{ a: 1 }, { b: 2 }].map((fields) => app.outbox.update('issues/1', fields))
  for (const { sent } of handles) await expect(sent).rejects.toEqual({ status: 422 })
  await app.cache.close()
  const { cache, outbox } = app.open()
  await cache.ready
  expect(outbox.state).toMatchObject({ pending: [], failed: [{ value: { a: 1, b: 2 } }] })
})

test("another tab's update settles with the write that it went out in", async () => {
  const app = coalescing()
  const other = app.open()
  app.server.before = () => Promise.reject({ status: 401 })
  app.outbox.update('issues/1', { a: 1 })
  await eventually(() => expect(other.outbox.state.pending[0]?.error).toBeDefined())
  await eventually(() => expect(app.outbox.state.isPaused).toBe(true))
  const { sent, saved } = other.outbox.update('issues/1', { b: 2 })
  await saved
  app.server.before = undefined
  await app.outbox.drain()
  expect(await sent).toEqual({ id: 1, a: 1, b: 2 })
  expect(app.bodies().at(-1)).toEqual({ a: 1, b: 2 })
})

test('a write that has been merged cannot be discarded alone, and says so', async () => {
  const { outbox, server } = coalescing()
  server.before = () => Promise.reject({ status: 401 })
  const [first, second] = [{ a: 1 }, { b: 2 }].map((fields) => outbox.update('issues/1', fields))
  await eventually(() => expect(outbox.state.isPaused).toBe(true))
  expect(() => outbox.discard(second.key)).toThrow(`merged into "${first.key}"`)
})

/** @jest-environment jsdom */
import { memoryAdapter } from 'hot-tree-cache'
import { withCode } from '../support/caches'
import { newOutboxApp } from '../support/outbox-app'

beforeEach(() => jest.useFakeTimers())
afterEach(() => {
  jest.useRealTimers()
  jest.restoreAllMocks()
})

const pass = (ms = 0) => jest.advanceTimersByTimeAsync(ms)
const wait = (ms) => new Promise((resolve) => setTimeout(resolve, ms))
const goOnline = () => window.dispatchEvent(new Event('online'))
const show = () => document.dispatchEvent(new Event('visibilitychange'))

async function setUp(outboxOptions = {}, options = {}) {
  const app = newOutboxApp(memoryAdapter(), { issues: [{ id: 1 }] })
  const tab = app.open(options, outboxOptions)
  await pass()
  return { ...app, ...tab }
}

test.each([
  ['online', goOnline],
  ['visible', show],
])('it tries at once when the page is %s', async (_name, fire) => {
  const { server, outbox } = await setUp()
  server.isDown = true
  outbox.update('issues/1', { n: 1 })
  await pass(1000)
  server.isDown = false
  fire()
  await pass()
  expect([server.writes.length, outbox.state.pending]).toEqual([2, []])
})

test('online, visibility and the timer fire together in two tabs: one request at a time', async () => {
  const { server, outbox, open } = await setUp({ retryDelay: 1000 })
  open({}, { retryDelay: 1000 })
  await pass()
  server.isDown = true
  for (const n of [1, 2, 3]) outbox.update('issues/1', { n })
  setTimeout(() => [goOnline(), show()], 1000)
  await pass(999)
  const log = []
  Object.assign(server, {
    isDown: false,
    before: ({ value }) => (log.push(`start ${value.n}`), wait(50)),
    after: ({ value }) => void log.push(`end ${value.n}`),
  })
  await pass(1000)
  expect(log).toEqual([1, 2, 3].flatMap((n) => [`start ${n}`, `end ${n}`]))
})

test('being online is no reason to hurry a write that fails much later', async () => {
  const { server, outbox, open } = await setUp()
  server.before = ({ value }) => (value.n === 1 ? wait(100) : Promise.reject({ status: 503 }))
  for (const n of [1, 2]) outbox.update('issues/1', { n })
  await pass(10)
  open()
  goOnline()
  await pass(5000)
  expect(server.writes.map(({ value }) => value.n)).toEqual([1, 2])
})

test('navigator.onLine being false does not keep it from trying', async () => {
  jest.spyOn(navigator, 'onLine', 'get').mockReturnValue(false)
  const { server, outbox } = await setUp()
  outbox.update('issues/1', { n: 1 })
  await pass()
  expect(server.data.issues).toEqual([{ id: 1, n: 1 }])
})

test('the pauses grow from 1 s to 60 s with jitter, and it never gives up', async () => {
  const { server, outbox } = await setUp({ retryDelay: undefined })
  const times = []
  server.before = () => Promise.reject(void times.push(Date.now()))
  outbox.update('issues/1', { n: 1 })
  await pass(1_000_000)
  const pauses = times.slice(1).map((time, at) => time - times[at])
  const factors = pauses.slice(0, 6).map((ms, at) => ms / 1000 / 2 ** at)
  expect(factors.filter((factor) => factor < 1 || factor > 1.51)).toEqual([])
  expect(new Set(factors).size).toBeGreaterThan(1)
  expect([new Set(pauses.slice(6)), outbox.state.failed]).toEqual([new Set([60_000]), []])
})

test('a request is aborted at fetchTimeout, and stays pending', async () => {
  const { server, outbox } = await setUp({}, { fetchTimeout: 5000 })
  let signal
  server.before = (_write, context) => new Promise(() => (signal = context.signal))
  outbox.update('issues/1', { n: 1 })
  await pass(5000)
  expect([signal.aborted, outbox.state.pending[0].error]).toEqual([true, withCode('FETCH_TIMEOUT')])
})

test('being online does not end a pause, but drain and the next start do', async () => {
  const { server, outbox, open } = await setUp()
  server.before = () => Promise.reject({ status: 401 })
  outbox.update('issues/1', { n: 1 })
  await pass()
  goOnline()
  await pass(100_000)
  expect([server.writes.length, outbox.state.isPaused]).toEqual([2, true])
  await expect(outbox.drain()).rejects.toMatchObject({ status: 401 })
  expect(server.writes).toHaveLength(4)
  server.before = undefined
  open()
  await pass()
  expect(outbox.state).toEqual({ pending: [], failed: [], isPaused: false })
})

import { memoryAdapter, query } from 'hot-tree-cache'
import { createOutbox } from 'hot-tree-cache/outbox'
import { eventually, newCache, range, sleep } from '../support/caches'
import { hookedStorage } from '../support/hooked-storage'
import { newOutboxApp } from '../support/outbox-app'

const SHAPES = {
  'creates into a query': (outbox) => (at) =>
    outbox.create('issues', { at }, { into: query('issues') }),
  'creates in a nested list': (outbox) => {
    const { id } = outbox.create('trips', {})
    return (at) => outbox.create(`trips/${id}.points`, { at })
  },
  'edits of one new entity': (outbox) => {
    const { id } = outbox.create('trips', {})
    return (at) => outbox.update(`trips/${id}`, { at })
  },
  'edits of which half are refused': (outbox) => (at) =>
    outbox.update('trips/1', { at }, { meta: at % 2 }),
}

test.each(Object.keys(SHAPES))('the bytes that %s write grow in line', async (shape) => {
  async function bytesFor(count) {
    const { storage, hooks } = hookedStorage()
    let [bytes, id] = [0, 1e9]
    hooks.append = (records) => (bytes += JSON.stringify(records).length)
    function send({ op, value, meta }) {
      if (meta) throw { status: 403 }
      return op === 'create' ? { ...value, id: ++id } : undefined
    }
    const outbox = createOutbox(newCache({ idAttr: 'id', storage }), { send })
    range(count).forEach(SHAPES[shape](outbox))
    await outbox.drain()
    return bytes
  }
  expect((await bytesFor(400)) / (await bytesFor(100))).toBeLessThan(4.5)
})

test('a watched list is fetched once for a run of writes', async () => {
  const issues = range(20).map((id) => ({ id }))
  const { server, open } = newOutboxApp(memoryAdapter(), { issues })
  const { cache, outbox } = open()
  await cache.get(query('issues'))
  let state
  cache.watch(query('issues'), (next) => (state = next))
  server.before = () => sleep(2)
  for (const { id } of issues) outbox.update([{ issues: id }], { isDone: true })
  await outbox.drain()
  await eventually(() => expect(state).toMatchObject({ isStale: false, isFetching: false }))
  expect(server.reads).toHaveLength(2)
})

test('a watched list is refreshed when the run of writes is held up', async () => {
  const { server, open } = newOutboxApp(memoryAdapter(), { issues: [{ id: 1, isOpen: true }] })
  const { cache, outbox } = open()
  let state
  cache.watch(query('issues', { isOpen: true }), (next) => (state = next))
  await eventually(() => expect(state.data.items).toHaveLength(1))
  server.before = ({ op }) => op === 'create' && Promise.reject({ status: 503 })
  outbox.update('issues/1', { isOpen: false })
  outbox.create('comments', {})
  await eventually(() => expect(state.data.items).toEqual([]))
})

test('the answers to past writes leave maxBytes to the data', async () => {
  const cache = newCache({ idAttr: 'id', storage: memoryAdapter(), maxBytes: 200_000 })
  const send = ({ value }) => ({ id: 1, body: `${value.rev}`.padEnd(20_000, '.'), ...value })
  const outbox = createOutbox(cache, { send })
  cache.put('theme', 'dark')
  for (const rev of range(40)) await outbox.update('docs/1', { rev }).sent
  await cache.compact()
  expect([cache.getSync('theme'), cache.getSync('docs/1.rev')]).toEqual(['dark', 39])
  expect(cache.status.bytes).toBeLessThan(200_000)
})

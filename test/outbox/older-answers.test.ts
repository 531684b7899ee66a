import { memoryAdapter, PopulatingCache, query } from 'hot-tree-cache'
import { createOutbox } from 'hot-tree-cache/outbox'
import { eventually, range, sleep } from '../support/caches'
import { gate, newOutboxApp, twoTabs } from '../support/outbox-app'

const ALL = query('issues', {})

afterEach(() => jest.restoreAllMocks())

/** Starts a read that the backend answers at once. Resolves the function that delivers the answer. */
async function holdRead(server, cache, path) {
  const answer = gate()
  const fetchFunc = (...args) => server.fetch(...args).then((old) => answer.opened.then(() => old))
  const asked = server.reads.length
  const reading = cache.get(path, { fetchFunc, callBackend: cache.FORCE_BACKEND_CALL })
  await eventually(() => expect(server.reads).toHaveLength(asked + 1))
  await sleep(2)
  return async () => {
    answer.open()
    await reading
    await sleep(20)
  }
}

/** Leaves an older answer on disk after two confirmations, from a tab that did nothing more. */
async function leaveOlderAnswer(path) {
  const app = newOutboxApp(memoryAdapter(), { issues: [{ id: 1 }] })
  const { server, storage, open } = app
  const dyingAtSave = async (onLost) => {
    const connection = await storage.open(onLost)
    const append = (batch) => connection.append(batch).then(() => new Promise(() => {}))
    return { ...connection, append }
  }
  const dying = new PopulatingCache({ idAttr: 'id', storage: { open: dyingAtSave } })
  createOutbox(dying, { send: server.send })
  const deliver = await holdRead(server, dying, path)
  const { cache, outbox } = open()
  outbox.update('issues/1', { n: 1 })
  outbox.create('issues', { n: 2 })
  await outbox.drain()
  await cache.close()
  await deliver()
  return app
}

describe.each([['issues/1'], ['issues'], [ALL]])("another tab's older GET of %j", (path) => {
  test.each([[false], [true]])('does not undo a confirmation (compacted: %p)', async (compacts) => {
    const { server, cache, outbox, deaf, open } = await twoTabs()
    const deliver = await holdRead(server, deaf.cache, path)
    outbox.update('issues/1', { n: 1 })
    outbox.create('issues', { n: 2 })
    await outbox.drain()
    if (compacts) await cache.compact()
    await deliver()
    const next = open()
    await next.cache.ready
    for (const each of [cache, deaf.cache, next.cache]) {
      expect(each.getCacheData().issues).toEqual(server.data.issues)
    }
  })

  test.each([
    ['updated', (outbox) => outbox.update('issues/1', { n: 1 })],
    ['created', (outbox) => outbox.create('issues', { n: 2 })],
  ])('does not bring back an entity that was %s and then removed', async (_how, write) => {
    const { server, cache, outbox, deaf, open } = await twoTabs()
    const deliver = await holdRead(server, deaf.cache, path)
    const { id } = await write(outbox).sent
    await outbox.remove({ issues: id }).sent
    await deliver()
    const next = open()
    await next.cache.ready
    for (const each of [cache, deaf.cache, next.cache]) {
      expect(each.getCacheData().issues ?? []).toEqual(server.data.issues)
    }
  })

  test('does not undo it if that tab dies as soon as it has saved the answer', async () => {
    const { server, open } = await leaveOlderAnswer(path)
    const { cache } = open()
    await eventually(() => expect(cache.getCacheData().issues).toEqual(server.data.issues))
  })
})

test('a migration gets the confirmed entities, and not what an older answer had', async () => {
  const { open, server } = await leaveOlderAnswer('issues')
  const migrate = (_name, rows) => rows.map((row) => ({ ...row, isMigrated: true }))
  const { cache } = open({ version: 1, migrate })
  await cache.ready
  expect(cache.getCacheData().issues).toEqual(migrate('issues', server.data.issues))
})

test('a field that the confirmation dropped does not return with an older answer', async () => {
  const { server, outbox, deaf } = await twoTabs()
  server.data.issues[0].closedAt = 5
  const deliver = await holdRead(server, deaf.cache, 'issues/1')
  delete server.data.issues[0].closedAt
  await outbox.update('issues/1', { n: 1 }).sent
  await deliver()
  expect(deaf.cache.getSync('issues/1')).toEqual({ id: 1, n: 1 })
})

test.each([
  ['has heard of it', 'issues', (app) => app.open().cache],
  ['has not, and fetches another entity', 'issues/2', (app) => app.deaf.cache],
])('a put stands over an earlier confirmation when a fetching tab %s', async (_, path, tabOf) => {
  const app = await twoTabs()
  const { server, cache, outbox } = app
  server.data.issues.push({ id: 2 })
  const deliver = await holdRead(server, tabOf(app), path)
  await outbox.update('issues/1', { n: 1 }).sent
  await cache.put('issues/1.n', 2).flush()
  await sleep(20)
  await deliver()
  expect(cache.getSync('issues/1')).toEqual({ id: 1, n: 2 })
})

test.each([
  ['stands still', 0],
  ['has been set back', 3_600_000],
])(
  "a fetch at start-up stands over the last visit's confirmation when the clock %s",
  async (_, ms) => {
    const { cache, outbox, open } = await twoTabs()
    const now = jest.spyOn(Date, 'now').mockReturnValue(Date.now())
    await outbox.update('issues/1', { n: 1 }).sent
    await cache.close()
    now.mockReturnValue(Date.now() - ms)
    const next = open().cache
    await next.remember('issues/1', () => ({ id: 1, n: 2 }))
    await sleep(20)
    expect(next.getCacheData().issues).toEqual([{ id: 1, n: 2 }])
  },
)

test('many answers do not push out the confirmations that an older one needs', async () => {
  const { server, cache, outbox, deaf } = await twoTabs()
  const deliver = await holdRead(server, deaf.cache, 'issues/1')
  await outbox.update('issues/1', { n: 1 }).sent
  server.after = () => Promise.all(range(120).map((n) => cache.remember(`other/${n}`, () => ({}))))
  for (const n of range(21)) outbox.create('comments', { n })
  await outbox.drain()
  await deliver()
  expect(deaf.cache.getSync('issues/1')).toEqual({ id: 1, n: 1 })
})

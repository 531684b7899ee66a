import { synced } from 'hot-tree-cache/sync'
import { journalOf } from '../support/caches'
import { allIssues, changes, HOUR, idsIn, newSyncApp } from '../support/sync-app'

async function downloaded(set = allIssues, prepare?) {
  const app = newSyncApp()
  prepare?.(app.server, app)
  await app.cache.get(set)
  return app
}

/** Does something on the backend between the first two pages of the next run. */
function duringRun(server, act) {
  server.before = ({ cursor }) => {
    if (!cursor) return
    server.before = undefined
    act()
  }
}

test('a refresh asks for the changes since the newest row, less the overlap', async () => {
  const app = await downloaded()
  const newest = app.server.rows.at(-1).updatedAt
  app.server.edit(2, { status: 'closed' })
  app.server.add()
  expect((await app.refresh()).items).toEqual(app.server.rows)
  expect(app.server.reads).toEqual([{ since: newest - 60_000 }])
})

test('a late commit and a row with an equal time are caught, however late the next refresh is', async () => {
  const app = await downloaded()
  const newest = app.server.rows.at(-1).updatedAt
  app.server.edit(1, { status: 'late', updatedAt: newest - 59_000 })
  app.server.edit(2, { status: 'equal', updatedAt: newest })
  app.wait(HOUR)
  expect((await app.refresh()).items).toEqual(app.server.rows)
})

test('once the overlap has passed, a refresh is one request with no rows and a few hundred bytes', async () => {
  const app = await downloaded(allIssues, ({ rows }) =>
    rows.forEach((row) => (row.updatedAt = 5000)),
  )
  await app.refresh()
  await app.cache.compact()
  await app.refresh()
  expect(app.server.rowCounts).toEqual([0])
  await app.cache.flush()
  const [record, ...others] = (await journalOf(app.storage)) as any[]
  expect([record.bytes < 700, others]).toEqual([true, []])
  app.server.edit(3, { status: 'closed' })
  expect((await app.refresh()).items).toEqual(app.server.rows)
})

test('a backend that reads whole seconds gets quiet too', async () => {
  const set = synced(
    'issues',
    {},
    { changes: (since) => ({ since: Math.floor(+since / 1000) * 1000 }) },
  )
  const app = await downloaded(set)
  for (let round = 0; round < 3; round++) await app.refresh(set)
  expect(app.server.rowCounts).toEqual([0])
  expect(app.cache.errors).toEqual([])
})

test('a delete that shifts the pages of a download skips no row', async () => {
  const app = await downloaded(allIssues, (server) => duringRun(server, () => server.drop(1)))
  expect(
    app.cache
      .getSync(allIssues)
      .items.map(({ id }) => id)
      .sort(),
  ).toEqual([2, 3, 4, 5, 6, 7])
})

test('so it is on a backend with no total, by the next refresh', async () => {
  const app = await downloaded(allIssues, (server, { wait }) => {
    server.hasTotal = false
    duringRun(server, () => (server.drop(1), wait(500)))
  })
  expect(idsIn(await app.refresh()).sort()).toEqual([2, 3, 4, 5, 6, 7])
})

test('an edit behind a slow download is caught, although a later page has a much newer row', async () => {
  const app = await downloaded(allIssues, (server, { wait }) =>
    duringRun(server, () => {
      server.edit(1, { status: 'closed' })
      wait(600_000)
      server.edit(7, { status: 'closed' })
    }),
  )
  expect((await app.refresh()).items).toEqual(app.server.rows)
})

test('a failed refresh leaves since where it was', async () => {
  const app = await downloaded()
  for (const id of [7, 6, 5, 4, 3]) {
    app.wait(HOUR)
    app.server.edit(id, { status: 'closed' })
  }
  app.server.before = ({ cursor }) => {
    if (cursor) throw { status: 500 }
  }
  await app.refresh()
  app.server.before = undefined
  await app.restart()
  expect((await app.refresh()).items).toEqual(app.server.rows)
})

test.each([
  ['after fullEvery', (app) => app.wait(24 * HOUR), {}],
  ['on a forced read', () => {}, { callBackend: 1 }],
  [
    'on 410',
    (app) =>
      (app.server.before = ({ since }) => (since ? Promise.reject({ status: 410 }) : undefined)),
    {},
  ],
  ['on 404', (app) => (app.server.before = ({ since }) => (since ? null : undefined)), {}],
])(
  'everything is listed again %s, and a row that is lacking leaves but is not gone',
  async (_, prepare, options) => {
    const app = await downloaded()
    app.server.drop(4)
    expect(idsIn(await app.refresh())).toContain(4)
    prepare(app)
    app.wait(61_000)
    expect(idsIn(await app.cache.get(allIssues, options))).toEqual([1, 2, 3, 5, 6, 7])
    expect(app.cache.peek('issues/4').data).toMatchObject({ id: 4 })
  },
)

test('a listing that fails removes nothing, and one that ends spares what was written meanwhile', async () => {
  const app = await downloaded()
  app.server.before = () => null
  await expect(app.cache.get(allIssues, { callBackend: 1 })).rejects.toMatchObject({ status: 404 })
  expect(app.cache.peek(allIssues).data.total).toBe(7)
  duringRun(app.server, () => app.cache.receive('issues/99', { id: 99 }))
  expect(idsIn(await app.cache.get(allIssues, { callBackend: 1 }))).toContain(99)
})

test('with a param dropped, match decides, and isDeleted rows are gone', async () => {
  const set = synced(
    'issues',
    { status: 'open' },
    {
      changes: (since) => ({ ...changes(since), status: undefined }),
      match: { status: 'open' },
      isDeleted: (row) => row.isTrashed,
    },
  )
  const app = await downloaded(set)
  app.server.edit(1, { status: 'closed' })
  app.server.edit(2, { isTrashed: true })
  app.server.add({ status: 'closed' })
  expect(idsIn(await app.refresh(set))).toEqual([3, 4, 5, 6, 7])
  expect(Object.keys(app.server.reads[0])).toEqual(['since'])
  expect(await app.cache.get('issues/2', { callBackend: -1 })).toBeUndefined()
  expect(app.cache.getSync('issues/1.status')).toBe('closed')
})

test.each([
  ['ignores the params', synced('issues', {}, { changes: () => ({}) }), () => {}],
  ['has a row with no time', allIssues, ({ rows }) => (rows[0].updatedAt = null)],
])('a backend that %s gets one warning, and no row is missed', async (_, set, prepare) => {
  const app = await downloaded(set, prepare)
  await app.refresh(set)
  app.server.rows[0].status = 'closed'
  expect((await app.refresh(set)).items).toEqual(app.server.rows)
  expect(app.cache.codes()).toEqual(['UNUSABLE_ANSWER'])
})

import { query } from 'hot-tree-cache'
import { synced } from 'hot-tree-cache/sync'
import { eventually, withCode } from '../support/caches'
import { newSyncApp, watched } from '../support/sync-app'

function appWith(from) {
  const relations = { projects: { issues: { ref: 'issues', foreignField: 'projectId', from } } }
  const app = newSyncApp(9, { relations })
  for (const row of app.server.rows) row.projectId = row.id < 8 ? 1 : 2
  app.cache.put('projects', [{ id: 1 }, { id: 2 }], { ttl: Infinity })
  return app
}
const countsOf = (projects) => projects?.map(({ issues }) => issues.length)

describe.each([
  ['a synced set', synced('issues'), [{}, { cursor: 3 }, { cursor: 6 }]],
  [
    'a query for each parent',
    (projectId) => query('issues', { projectId }),
    [{ projectId: 1 }, { projectId: 2 }, { projectId: 1, cursor: 3 }, { projectId: 1, cursor: 6 }],
  ],
])('a virtual from %s', (_, from, reads) => {
  test('has all its pages, also offline after a restart', async () => {
    const app = appWith(from)
    expect(countsOf(await app.cache.get('projects', { populate: 'issues' }))).toEqual([7, 2])
    expect(app.server.reads).toEqual(reads)
    app.server.isDown = true
    app.wait(61_000)
    expect(countsOf(await (await app.restart()).get('projects', { populate: 'issues' }))).toEqual([
      7, 2,
    ])
  })

  test('follows pending writes and pushes in a live read', async () => {
    const { cache, outbox, server } = appWith(from)
    const live = watched(cache, 'projects', { populate: 'issues' })
    await eventually(() =>
      expect([countsOf(live.last.data), live.last.isFetching]).toEqual([[7, 2], false]),
    )
    server.isDown = true
    outbox.create('issues', { projectId: 2 })
    cache.receive('issues/1', server.edit(1, { projectId: 2 }))
    await eventually(() => expect(countsOf(live.last.data)).toEqual([6, 4]))
  })
})

test.each([synced('users'), () => 'issues', {}])(
  'any other from is an error (%#)',
  async (from) => {
    const { cache } = appWith(from)
    await expect(cache.get('projects', { populate: 'issues' })).rejects.toEqual(
      withCode('INVALID_POPULATE'),
    )
  },
)

test.each([
  ['a set', synced('issues')],
  ['a query', (projectId) => query('issues', { projectId })],
])('the first page of %s does not pass for all rows', async (_, from) => {
  const { cache, server } = appWith(from)
  server.before = ({ cursor }) => cursor && Promise.reject(new TypeError('offline'))
  const read = () => cache.get('projects/1', { populate: 'issues' })
  await expect(read()).rejects.toThrow('offline')
  await expect(read()).rejects.toThrow(/offline|to its end/)
  expect(cache.peek<any>('projects/1', { populate: 'issues' }).data?.issues).toBeUndefined()
})

test('offline, a set serves after a migration, but not when it has lost a row', async () => {
  const app = appWith(synced('issues'))
  const count = (cache) =>
    cache.get('projects/1', { populate: 'issues' }).then(({ issues }) => issues.length)
  await count(app.cache)
  app.server.isDown = true
  expect(await count(await app.restart({ version: 2, migrate: (_, value) => value }))).toBe(7)
  const dropFirst = (name, value) => (name === 'issues' ? value.slice(1) : value)
  await expect(count(await app.restart({ version: 3, migrate: dropFirst }))).rejects.toThrow(
    'to its end',
  )
})

import { view } from 'hot-tree-cache'
import { eventually, withCode } from '../support/caches'
import { gate } from '../support/outbox-app'
import { allIssues, idsIn, newSyncApp, watched } from '../support/sync-app'

test('a pushed row is cached and saved, and makes no list complete', async () => {
  const app = newSyncApp(2)
  app.cache.receive('issues/9', { title: 'Pushed' })
  app.cache.receive('issues', { id: 8 })
  const cache = await app.restart()
  expect(await cache.get('issues/9')).toEqual({ id: 9, title: 'Pushed' })
  expect(await cache.get(view('issues'))).toMatchObject({ total: 2, isComplete: false })
  expect(idsIn({ items: await cache.get('issues') })).toEqual([1, 2])
})

test('null means gone, and merge keeps the other fields, and does not pass for a whole row', async () => {
  const { cache, server } = newSyncApp(3)
  await Promise.all([cache.get('issues/1'), cache.get('issues/2')])
  cache.receive('issues/1', null)
  for (const id of [2, 3]) cache.receive(`issues/${id}`, { title: 'New' }, { merge: true })
  expect(await cache.get('issues/1')).toBeUndefined()
  expect(await cache.get('issues/2')).toMatchObject({ status: 'open', title: 'New' })
  expect(server.reads).toHaveLength(2)
  expect(await cache.get('issues/3')).toMatchObject({ status: 'open' })
})

test('it goes under pending writes, and through normalize', async () => {
  const relations = { issues: { owner: { ref: 'users' } } }
  const { cache, outbox, server } = newSyncApp(1, { relations, normalize: true })
  await cache.get('issues/1')
  server.isDown = true
  outbox.update('issues/1', { title: 'Mine' })
  cache.receive('issues/1', server.edit(1, { title: 'Theirs', owner: { id: 5, name: 'Ada' } }))
  expect(cache.getSync('issues/1')).toMatchObject({ title: 'Mine', owner: 5 })
  expect(cache.getSync('users/5.name')).toBe('Ada')
})

test('the echo of a create shows once', async () => {
  const { cache, outbox, server } = newSyncApp(1)
  const live = watched(cache, allIssues)
  await eventually(() => expect(live.ids).toEqual([1]))
  const { open, opened } = gate()
  server.send = async ({ value }) => {
    const row = server.add(value)
    cache.receive(`issues/${row.id}`, row)
    return opened.then(() => row)
  }
  outbox.create('issues', { title: 'Mine' })
  await eventually(() => expect(server.rows).toHaveLength(2))
  open()
  await eventually(() => expect(live.ids).toEqual([1, 2]))
  expect(Math.max(...live.states.map(({ data }) => data?.total ?? 0))).toBe(2)
})

test('a push does not move since, so a lost one is made up for', async () => {
  const app = newSyncApp(3)
  await app.cache.get(allIssues)
  app.server.edit(1, { status: 'lost' })
  app.wait(600_000)
  app.cache.receive('issues/2', app.server.edit(2, { status: 'pushed' }))
  expect((await app.refresh()).items).toEqual(app.server.rows)
})

describe('with updatedAt, an older row is ignored', () => {
  async function withNewerRow() {
    const app = newSyncApp(2)
    await app.cache.ready
    app.cache.receive('issues/1', {
      id: 1,
      status: 'newer',
      updatedAt: new Date(app.server.time + 1e9).toJSON(),
    })
    app.wait(61_000)
    return app
  }

  test.each([
    ['pushed', ({ cache, server }) => cache.receive('issues/1', server.rows[0])],
    ['fetched', ({ cache }) => cache.get('issues/1')],
    ['in a list', ({ cache }) => cache.get('issues')],
    ['in a set', ({ cache }) => cache.get(allIssues)],
    ['the answer to a write', ({ outbox }) => outbox.update('issues/1', { status: 'mine' }).sent],
    [
      'pushed before the disk was read',
      async (app) => {
        ;(await app.restart({ hydrate: 'lazy' })).receive('issues/1', app.server.rows[0])
        await app.cache.get(view('issues'))
      },
    ],
  ])('if it is %s', async (_, act) => {
    const app = await withNewerRow()
    await act(app)
    expect(app.cache.peek('issues/1.status').data).toBe('newer')
    expect((await (await app.restart()).get(view('issues'))).items[0].status).toBe('newer')
  })

  test('but not if the fetch is forced', async () => {
    const app = await withNewerRow()
    expect(await app.cache.get('issues/1', { callBackend: 1 })).toEqual(app.server.rows[0])
    expect(await (await app.restart()).get('issues/1')).toEqual(app.server.rows[0])
  })
})

test.each([
  ['TYPE_MISMATCH', 'issues/1', undefined],
  ['TYPE_MISMATCH', 'issues', [{ id: 1 }]],
  ['INVALID_PATH', 'issues', null],
  ['INVALID_PATH', 'issues[0]', { id: 1 }],
  ['ID_MISMATCH', 'issues/1', { id: 2 }],
])('%s for %s with %j', async (code, path, row) => {
  const { cache } = newSyncApp(1)
  const issues = await cache.get('issues')
  expect(() => cache.receive(path, row)).toThrow(withCode(code))
  expect(cache.getSync('issues')).toBe(issues)
})

import { query } from 'hot-tree-cache'
import { synced } from 'hot-tree-cache/sync'
import { provideLocks } from '../support/outbox-simulation/locks'
import { eventually, range, tick, withCode } from '../support/caches'
import { allIssues, changes, idsIn, newSyncApp, watched } from '../support/sync-app'

const open = synced('issues', { status: 'open' }, { changes, match: { status: 'open' } })
const sorted = (result) => idsIn(result).sort((one, other) => one - other)

describe('what the app has changed on the device only', () => {
  test.each([
    ['a field', (cache) => cache.put('issues/1.status', 'closed'), [2, 3]],
    ['a removal', (cache) => cache.remove('issues/1'), [2, 3]],
    ['a new row', (cache) => cache.put('issues/9', { status: 'open' }), [1, 2, 3, 9]],
    [
      'the whole list',
      (cache) => cache.put('issues', [{ id: 1 }, { id: 2 }, { id: 3 }]),
      [1, 2, 3],
    ],
  ])('shows at once, and ends with its ttl: %s', async (_, change, meanwhile) => {
    const app = newSyncApp(3)
    await app.cache.get(open)
    change(app.cache)
    expect(idsIn(app.cache.getSync(open))).toEqual(meanwhile)
    await app.restart()
    const { items } = await app.refresh(open)
    expect([...items].sort((one, other) => one.id - other.id)).toEqual(app.server.rows)
  })

  test('lasts through refreshes until then', async () => {
    const app = newSyncApp(3)
    await app.cache.get(open)
    app.cache.put('issues/1.isExpanded', true, { ttl: Infinity })
    expect((await app.refresh(open)).items[0].isExpanded).toBe(true)
    expect(app.server.reads).toHaveLength(1)
  })

  test('costs one listing, not a request each, if it is much', async () => {
    const app = newSyncApp(60)
    app.server.pageSize = 100
    await app.cache.get(open)
    for (const at of range(59)) app.cache.put(`issues/${at + 1}.status`, 'closed')
    expect((await app.refresh(open)).total).toBe(60)
    expect(app.server.reads).toHaveLength(2)
  })

  test('does not pass for a row that the disk has lost', async () => {
    const app = newSyncApp(3)
    await app.cache.get(allIssues)
    await app.cache.get('issues/1', { persist: false, callBackend: app.cache.FORCE_BACKEND_CALL })
    const cache = await app.restart()
    cache.put('issues/1.seen', true)
    expect((await cache.get<any>(allIssues)).items).toContainEqual(app.server.rows[0])
  })
})

test.each([
  ['a list that lacks its rows', (cache) => cache.remember('issues', () => [])],
  ['the removal of the collection', (cache) => cache.remove('issues')],
])('a page is kept although %s has overtaken it', async (_, overtake) => {
  const app = newSyncApp(5)
  app.server.after = async () => {
    app.server.after = undefined
    await overtake(app.cache)
  }
  await app.cache.get(allIssues)
  expect(sorted(await app.refresh())).toEqual([1, 2, 3, 4, 5])
})

test('a row stays when its detail has another form, and when it is short and edited', async () => {
  const app = newSyncApp(3, {
    collections: { issues: { updatedAt: 'updatedAt', summaries: true } },
  })
  const set = synced('issues', {}, { changes, match: { status: 'open', owner: 1 } })
  app.server.before = ({ id }) => id && { ...app.server.rows[0], status: { name: 'open' } }
  await app.cache.get(set)
  await app.cache.get('issues/1')
  app.cache.put('issues/2.title', 'New', { ttl: Infinity })
  expect(sorted(await app.refresh(set))).toEqual([1, 2, 3])
})

test('after a refresh with persist: false, later ones are saved', async () => {
  const app = newSyncApp(3)
  await app.cache.get(allIssues)
  app.wait(61_000)
  await app.cache.get(allIssues, { persist: false })
  app.server.add()
  await app.refresh()
  app.server.isDown = true
  expect(sorted(await (await app.restart()).get(allIssues))).toEqual([1, 2, 3, 4])
})

test('a live read with persist: false outlasts an eviction', async () => {
  const { cache } = newSyncApp(3, { maxBytes: 3000 })
  const live = watched(cache, open, { persist: false })
  await eventually(() => expect(live.ids).toEqual([1, 2, 3]))
  for (const at of range(30)) cache.put(`issues/${100 + at}`, { text: 'x'.repeat(300) })
  await cache.compact()
  await tick()
  await eventually(() => expect(sorted(live.last.data)).toEqual([1, 2, 3]))
})

test("rows that a query had brought are saved whole, in case of another tab's sweep", async () => {
  const app = newSyncApp(3)
  const other = app.open().cache
  const live = watched(app.cache, query('issues'))
  await eventually(() => expect(live.ids).toEqual([1, 2, 3]))
  app.wait(61_000)
  other.deleteExpiredElems()
  await app.cache.get(allIssues)
  await other.close()
  app.server.isDown = true
  expect(await (await app.restart()).get(allIssues)).toMatchObject({ total: 3, isComplete: true })
})

test('an expired login leaves a row on screen that is read by itself', async () => {
  const app = newSyncApp(3)
  await app.cache.get(allIssues)
  app.wait(61_000)
  app.server.before = () => Promise.reject({ status: 401 })
  watched(app.cache, allIssues)
  const row = watched(app.cache, 'issues/1')
  await eventually(() =>
    expect(row.last).toMatchObject({ data: { id: 1 }, error: { status: 401 } }),
  )
  expect(await app.cache.get('issues/2.id')).toBe(2)
})

test('invalidating a nested path expires its set', async () => {
  let rows = [{ id: 1 }]
  const { cache } = newSyncApp(0, { fetchFunc: () => rows })
  await cache.get(synced('projects/1.issues'))
  rows = [{ id: 2 }]
  cache.invalidate('projects/1.issues')
  expect(idsIn(await cache.get(synced('projects/1.issues')))).toEqual([2])
})

test('close ends a read that waits for another tab', async () => {
  const takeLocksAway = provideLocks(true)
  try {
    const app = newSyncApp(3)
    const other = app.open().cache
    app.server.before = () => new Promise(() => {})
    app.cache.get(allIssues).catch(() => {})
    await eventually(() => expect(app.server.reads).toHaveLength(1))
    await other.ready
    const reading = other.get(allIssues).catch((error) => error)
    await tick()
    await other.close()
    expect(await reading).toEqual(withCode('CLOSED'))
  } finally {
    takeLocksAway()
  }
})

test('a nested remove takes the row out of the set of its path for good', async () => {
  const { cache, outbox, server } = newSyncApp(0, {
    fetchFunc: (_, { params }) =>
      params?.since ? [] : [1, 2].map((id) => ({ id, updatedAt: 1e6 })),
  })
  const set = synced('sprints/1.issues', {}, { changes })
  server.send = async () => {}
  await cache.get(set)
  await outbox.remove('sprints/1.issues/2').sent
  expect(idsIn(await cache.get(set))).toEqual([1])
})

test('a field that was put before a short row came does not keep the set incomplete', async () => {
  const { cache } = newSyncApp(2, {
    collections: { issues: { updatedAt: 'updatedAt', summaries: true } },
  })
  cache.put('issues/2.seen', true)
  expect(await cache.get(allIssues)).toMatchObject({ total: 2, isComplete: true })
})

test('a field on a pending create is no row of its own', async () => {
  const app = newSyncApp(2)
  await app.cache.get(allIssues)
  app.server.send = () => new Promise(() => {})
  app.cache.put(`issues/${app.outbox.create('issues', {}).id}.seen`, true)
  expect(await app.refresh()).toMatchObject({ total: 3, isComplete: true })
})

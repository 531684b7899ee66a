import assert from 'node:assert/strict'
import { test } from 'node:test'
import { query } from 'hot-tree-cache'
import { allPages, assertSameIds, idsOf } from '../support/rows.mjs'
import { assertIdle } from '../support/writes.mjs'

const [NEW, IN_PROGRESS, CLOSED, REJECTED] = [1, 2, 5, 6]

export function testTraps({ server, open }) {
  const issues = async (isWanted) => (await server.rows('issues')).filter(isWanted)

  test('has closed issues in the collection, and leaves them out if a query says so', async (t) => {
    const { cache } = await open(t)
    const closed = await issues((row) => row.status_id === CLOSED)
    assert.ok(closed.length > 0)
    assertSameIds(
      (await cache.get('issues')).filter((issue) => issue.status.is_closed),
      closed,
    )
    const { items } = await allPages(cache, 'issues', { status_id: 'open' })
    assertSameIds(items, await issues((row) => row.status_id !== CLOSED))
  })

  test('shows the status that the server has after an update, also an ignored one', async (t) => {
    const { cache, outbox, network } = await open(t)
    await cache.get('issues/2')
    for (const status_id of [IN_PROGRESS, REJECTED]) {
      await outbox.update('issues/2', { status_id }).sent
      assert.equal((await issues((row) => row.id === 2))[0].status_id, IN_PROGRESS)
      const issue = await cache.get('issues/2')
      assert.deepEqual([issue.status.id, issue.status_id], [IN_PROGRESS, undefined])
    }
    assert.deepEqual(network.writeStatuses(), [204, 204])
  })

  test('keeps each note, whichever is retried after another', async (t) => {
    const { outbox } = await open(t)
    const { key } = outbox.update('issues/3', { subject: '', notes: 'Noted first' })
    await outbox.update('issues/3', { subject: 'Noted', notes: 'Noted second' }).sent
    await outbox.retry(key).sent
    const notes = (await server.rows('journals')).map((row) => row.notes)
    assert.deepEqual(
      notes.filter((note) => /^Noted/.test(note)),
      ['Noted second', 'Noted first'],
    )
  })

  test('edits an issue by its path in a project', async (t) => {
    const { outbox } = await open(t)
    const [{ id, project_id }] = await issues((row) => row.id === 3)
    await outbox.update(`projects/${project_id}.issues/${id}`, { done_ratio: 30 }).sent
    assert.equal((await issues((row) => row.id === id))[0].done_ratio, 30)
  })

  test('filters by several numbers', async (t) => {
    const { cache } = await open(t)
    const { items } = await allPages(cache, 'issues', { done_ratio: [30, 0] })
    assertSameIds(items, await issues((row) => [30, 0].includes(row.done_ratio)))
  })

  test('filters by several statuses, and by none', async (t) => {
    const { cache } = await open(t)
    const { items } = await allPages(cache, 'issues', { status_id: [NEW, CLOSED] })
    assertSameIds(items, await issues((row) => [NEW, CLOSED].includes(row.status_id)))
    assert.deepEqual((await allPages(cache, 'issues', { status_id: [] })).items, [])
  })

  test('filters by several parents', async (t) => {
    const { cache } = await open(t)
    await server.sql('UPDATE issues SET parent_id = id - 20 WHERE id IN (41, 42, 43)')
    t.after(() => server.sql('UPDATE issues SET parent_id = NULL'))
    const { items } = await allPages(cache, 'issues', { parent_id: [21, 23] })
    assertSameIds(items, [{ id: 41 }, { id: 43 }])
  })

  test('reads, updates and removes time entries, whose singular is time_entry', async (t) => {
    const { cache, outbox } = await open(t)
    assert.equal((await cache.get('time_entries/2')).comments, 'Entry 1')
    outbox.update('time_entries/2', { hours: 3.5 })
    outbox.remove('time_entries/3')
    await outbox.drain()
    assertIdle(outbox)
    const rows = await server.sql('SELECT id, hours FROM time_entries WHERE id IN (2, 3)')
    assert.deepEqual(rows, [{ id: 2, hours: 3.5 }])
    assert.equal((await cache.get('time_entries/2')).hours, 3.5)
  })

  test('filters by a Date with milliseconds', async (t) => {
    const { cache } = await open(t)
    await server.sql("UPDATE issues SET updated_on = '2001-02-03 04:05:06' WHERE id < 3")
    const listed = async (updated_on) => (await allPages(cache, 'issues', { updated_on })).items
    const [then, later] = ['2001-02-03T04:05:06.250Z', '2001-02-03T04:05:07.250Z']
    assertSameIds(await listed(new Date(then)), await issues(({ id }) => id < 3))
    assertSameIds(await listed(`>=${later}`), await issues(({ id }) => id >= 3))
    assertSameIds(await listed([`><${then}`, new Date(later)]), await issues(({ id }) => id < 3))
  })

  test('refuses several values where Redmine would read only the first, or none', async (t) => {
    const { cache, network } = await open(t)
    for (const [path, params] of [
      ['time_entries', { issue_id: [1, 2] }],
      ['issues', { project_id: [1, 2] }],
    ]) {
      await assert.rejects(cache.get(query(path, params)), /takes only one/)
    }
    assert.deepEqual(network.requests, [])
    const { items } = await allPages(cache, 'issues', { project_id: [2] })
    assertSameIds(items, await issues((row) => row.project_id === 2))
  })

  test('filters by several projects in the long form of a filter', async (t) => {
    const { cache } = await open(t)
    const params = { f: ['project_id'], op: { project_id: '=' }, v: { project_id: [1, 2] } }
    assertSameIds((await allPages(cache, 'issues', params)).items, await server.rows('issues'))
  })

  test('reads as a visitor with a revoked key, since no login is required', async (t) => {
    const { cache, network } = await open(t)
    await server.logins.key.expire()
    assert.deepEqual(await cache.get('issues'), [])
    assert.equal(network.requests[0].status, 200)
    await assert.rejects(cache.get('time_entries/1'), { status: 401 })
  })

  test('reads lists that have no pages or lie under a project', async (t) => {
    const { cache } = await open(t)
    assertSameIds(await cache.get('issue_statuses'), await server.rows('issue_statuses'))
    assert.deepEqual(idsOf((await allPages(cache, 'projects/2.issues')).items), [44])
    const priorities = await allPages(cache, 'enumerations.issue_priorities')
    assertSameIds(
      priorities.items,
      await server.sql("SELECT id FROM enumerations WHERE type = 'IssuePriority'"),
    )
  })

  test('clears an assignee with null, and saves the own account', async (t) => {
    const { outbox } = await open(t)
    const assignee = async () => (await issues(({ id }) => id === 3))[0].assigned_to_id
    await outbox.update('issues/3', { assigned_to_id: 5 }).sent
    assert.equal(await assignee(), 5)
    await outbox.update('issues/3', { assigned_to_id: null }).sent
    assert.equal(await assignee(), null)
    await outbox.update('my.account', { firstname: 'Renamed' }).sent
    assert.equal((await server.sql("SELECT id FROM users WHERE firstname = 'Renamed'")).length, 1)
  })

  test('filters by false', async (t) => {
    const { cache } = await open(t)
    const { items } = await allPages(cache, 'issues', { is_private: false })
    assertSameIds(items, await issues((row) => !row.is_private))
  })

  test("reads and writes a project's version at its own URL", async (t) => {
    const { cache, outbox } = await open(t)
    const { id } = await outbox.create('projects/1.versions', { name: 'First' }).sent
    await outbox.update(`projects/1.versions/${id}`, { name: 'Second' }).sent
    assert.equal((await cache.get(`projects/1.versions/${id}`)).name, 'Second')
  })
}

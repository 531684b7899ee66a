import assert from 'node:assert/strict'
import { test } from 'node:test'
import { query } from 'hot-tree-cache'
import { allPages, assertSameIds, idsOf } from '../support/rows.mjs'
import { assertIdle } from '../support/writes.mjs'
import { testSocket } from './feathers-socket.mjs'

export function testTraps({ backend, server, open }) {
  const tasks = async (isWanted = () => true) => (await server.rows('tasks')).filter(isWanted)

  test('reads, populates, updates and removes the id 0', async (t) => {
    const { cache, outbox } = await open(t)
    const [task] = await tasks()
    assert.equal(task.id, 0)
    assert.deepEqual((await cache.get('notes/0', { populate: 'taskId' })).taskId, task)

    const notes = await server.rows('notes')
    outbox.update('tasks/0', { title: 'Zero' })
    outbox.remove('notes/0')
    await outbox.drain()
    assertIdle(outbox)
    assert.deepEqual(idsOf(await tasks((row) => row.title === 'Zero')), [0])
    assert.deepEqual(await cache.get('tasks/0'), (await tasks())[0])
    assert.deepEqual(await server.rows('notes'), notes.slice(1))
  })

  test('filters by $or, also where one branch has an empty $in', async (t) => {
    const { cache } = await open(t)
    const done = { status: 'done', rank: { $gt: 20 } }
    const isDone = (row) => row.status === 'done' && row.rank > 20
    const either = await allPages(cache, 'tasks', { $or: [done, { id: { $in: [0, 1] } }] })
    assertSameIds(either.items, await tasks((row) => isDone(row) || row.id < 2))
    const one = await allPages(cache, 'tasks', { $or: [{ id: { $in: [] } }, done] })
    assertSameIds(one.items, await tasks(isDone))
  })

  test('lists nothing for an empty $or, and everything for an empty $nin', async (t) => {
    const { cache } = await open(t)
    assert.deepEqual((await allPages(cache, 'tasks', { $or: [] })).items, [])
    const any = { id: { $nin: [] } }
    assertSameIds((await allPages(cache, 'tasks', any)).items, await tasks())
    assertSameIds((await allPages(cache, 'tasks', { $or: [any, { id: 1 }] })).items, await tasks())
  })

  test('filters by arrays longer than the 20 values that Feathers parses', async (t) => {
    const { cache } = await open(t)
    const ids = Array.from({ length: 30 }, (_, at) => at + 3)
    const has = (value) => ids.includes(value)
    const many = Array.from({ length: 400 }, (_, at) => at * 2)
    for (const [params, isWanted] of [
      [{ id: { $in: many } }, (row) => row.id % 2 === 0],
      [{ id: { $nin: ids } }, (row) => !has(row.id)],
      [
        { id: { $in: ids, $gt: 9 }, status: 'done' },
        (row) => has(row.id) && row.id > 9 && row.status === 'done',
      ],
      [{ id: { $in: ids }, rank: { $in: ids } }, (row) => has(row.id) && has(row.rank)],
      [
        { $or: [{ id: { $in: ids } }, { status: 'done' }] },
        (row) => has(row.id) || row.status === 'done',
      ],
      [
        { id: { $in: ids }, $or: [{ id: { $lt: 8 } }, { status: 'done' }] },
        (row) => has(row.id) && (row.id < 8 || row.status === 'done'),
      ],
      [{ $and: [{ id: { $in: ids } }] }, (row) => has(row.id)],
      [
        { $and: [{ id: { $nin: ids } }, { rank: { $in: ids } }] },
        (row) => !has(row.id) && has(row.rank),
      ],
      [
        { $or: [{ id: { $nin: ids }, status: 'open' }, { rank: { $in: [4] } }] },
        (row) => (!has(row.id) && row.status === 'open') || row.rank === 4,
      ],
      [
        { $or: [{ id: { $nin: ids } }, { rank: { $nin: ids } }] },
        (row) => !has(row.id) || !has(row.rank),
      ],
      [
        { id: { $in: ids }, $and: [{ $or: [{ rank: { $in: ids } }, { status: 'done' }] }] },
        (row) => has(row.id) && (has(row.rank) || row.status === 'done'),
      ],
      [{ $and: [{ $or: [{ id: { $in: [1] } }, { id: { $in: [0, 2] } }] }] }, (row) => row.id < 3],
    ]) {
      assertSameIds((await allPages(cache, 'tasks', params)).items, await tasks(isWanted))
    }
  })

  test('keeps two orders of the keys in $sort apart', async (t) => {
    const { cache } = await open(t)
    const rows = await tasks((row) => row.rank >= 0)
    const byStatus = (a, b) => a.status.localeCompare(b.status)
    const byRank = (a, b) => a.rank - b.rank
    const sorted = async ($sort) =>
      idsOf((await allPages(cache, 'tasks', { rank: { $gte: 0 }, $sort })).items)

    assert.deepEqual(
      await sorted({ status: 1, rank: 1 }),
      idsOf(rows.toSorted((a, b) => byStatus(a, b) || byRank(a, b))),
    )
    assert.deepEqual(await sorted({ rank: 1, status: 1 }), idsOf(rows.toSorted(byRank)))
  })

  test('pages from $skip, and only counts with $limit 0', async (t) => {
    const { cache } = await open(t)
    const rows = await tasks()
    assert.deepEqual(
      (await allPages(cache, 'tasks', { $skip: 7, $limit: 20 })).items,
      rows.slice(7),
    )
    const { items, total, hasMore } = await cache.get(query('tasks', { $limit: 0 }))
    assert.deepEqual([items, total, hasMore], [[], rows.length, false])
  })

  test('fails a write that is too large, and goes on', async (t) => {
    const { outbox } = await open(t)
    outbox.update('tasks/1', { title: 'x'.repeat(1_100_000) })
    outbox.update('tasks/2', { title: 'Small' })
    // Feathers stops reading that body, so the next request on its connection may be lost.
    await outbox.drain().catch(() => outbox.drain())
    assert.match(outbox.state.failed[0].error.message, /500.*too large/)
    assert.deepEqual(idsOf(await tasks((row) => row.title === 'Small')), [2])
  })

  test('reads a service without pagination', async (t) => {
    const { cache } = await open(t)
    assert.deepEqual(await cache.get('teams'), await server.rows('teams'))
  })

  test('without a dialect, refuses the envelope and stores none of it', async (t) => {
    const app = await open(t, { dialect: undefined })
    await assert.rejects(app.cache.get('tasks'), /parse/)
    await app.restart()
    assert.deepEqual(await app.cache.get('tasks/1'), (await tasks())[1])
  })

  testSocket({ backend, server, open })
}

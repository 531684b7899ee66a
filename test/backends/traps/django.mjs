import assert from 'node:assert/strict'
import { test } from 'node:test'
import { query } from 'hot-tree-cache'
import { allPages, assertSameIds, idsOf } from '../support/rows.mjs'
import { assertIdle } from '../support/writes.mjs'

export function testTraps({ server, open }) {
  const inspections = async (isWanted) => (await server.rows('inspections')).filter(isWanted)

  test('without a dialect, keeps a create that is redirected to the list', async (t) => {
    const { outbox, network } = await open(t, { dialect: undefined })
    outbox.create('inspections', { title: 'No slash' })
    await outbox.drain().catch(() => {})
    const kept = [...outbox.state.pending, ...outbox.state.failed]
    assert.equal(network.writeStatuses()[0], 301)
    assert.deepEqual(
      kept.map(({ value }) => value.title),
      ['No slash'],
    )
    assert.match(kept[0].error.message, /redirect/i)
    assert.deepEqual(await inspections((row) => row.title === 'No slash'), [])
  })

  for (const [what, change] of [
    ['a wrong CSRF token', (headers) => ({ ...headers, 'x-csrftoken': 'x'.repeat(64) })],
    ['no CSRF token', ({ cookie }) => ({ cookie })],
  ]) {
    test(`pauses on ${what}, and loses nothing`, async (t) => {
      const app = await open(t, { login: 'session' })
      const { headers } = app
      app.headers = change(headers)
      app.outbox.create('inspections', { title: what })
      await assert.rejects(app.outbox.drain(), (error) => /^CSRF Failed/.test(error.body.detail))
      assert.equal(app.outbox.state.isPaused, true)
      assert.deepEqual(app.outbox.state.failed, [])

      app.headers = headers
      await app.outbox.drain()
      assertIdle(app.outbox)
      assert.equal((await inspections((row) => row.title === what)).length, 1)
    })
  }

  test('rejects a read when the session has expired, and keeps the rows', async (t) => {
    const { cache, network } = await open(t, { login: 'session' })
    await cache.get('inspections')
    await server.logins.session.expire()
    cache.invalidate()
    await assert.rejects(cache.get('inspections'), { status: 403, treatedAs: 401 })
    network.isOnline = false
    assertSameIds(await cache.get('inspections'), await server.rows('inspections'))
  })

  for (const [collection, paging, total] of [
    ['readings', 'by cursor', undefined],
    ['visits', 'by limit and offset', 45],
  ]) {
    test(`pages ${paging}`, async (t) => {
      const { cache } = await open(t)
      const rows = await server.rows(collection)
      const first = await cache.get(query(collection))
      assert.deepEqual([first.items.length, first.hasMore, first.total], [10, true, total])
      assert.deepEqual((await allPages(cache, collection)).items, rows)
      assert.deepEqual(await cache.get(collection), rows)
    })
  }

  test('reads an endpoint without pagination', async (t) => {
    const { cache } = await open(t)
    const rows = await server.rows('sites')
    const { items, hasMore } = await cache.get(query('sites'))
    assert.deepEqual([items, hasMore], [rows, false])
    assert.deepEqual(await cache.get('sites'), rows)
  })

  test('filters by a repeated key where the filter is not an __in', async (t) => {
    const { cache } = await open(t)
    const { items } = await allPages(cache, 'inspections', { sites: [2, 3] })
    assertSameIds(items, await inspections((row) => [2, 3].includes(row.site_id)))
    assert.deepEqual((await allPages(cache, 'inspections', { sites: [] })).items, [])
  })

  test('filters by a Date and by a range of Dates', async (t) => {
    const { cache } = await open(t)
    await server.sql("UPDATE inspections SET updated_at = '2001-02-03 04:05:06' WHERE id < 3")
    const range = [new Date('2001-02-03T04:05:05.500Z'), new Date('2001-02-03T04:05:06.500Z')]
    const within = await allPages(cache, 'inspections', { updated_at__range: range })
    assert.deepEqual(idsOf(within.items), [1, 2])
    const since = await allPages(cache, 'inspections', { updated_at__gte: range[1] })
    assertSameIds(since.items, await inspections((row) => row.id >= 3))
  })
}

import assert from 'node:assert/strict'
import { test } from 'node:test'
import { assertIdle } from '../support/writes.mjs'

const DONE = { show: { status: 'done' } }

export function testActions({ server, open }) {
  const rowOf = async (id) => (await server.sql(`SELECT * FROM inspections WHERE id = ${id}`))[0]

  /** Opens the app, with a new open inspection in its cache. */
  async function withInspection(t) {
    const app = await open(t)
    const { id } = await app.outbox.create('inspections', { title: t.name }).sent
    app.network.requests.length = 0
    return { app, id, path: `inspections/${id}` }
  }

  test('shows an @action offline, and sends it once after a restart', async (t) => {
    const { app, id, path } = await withInspection(t)
    await app.sendAfterRestart(
      () => app.outbox.action(`${path}.complete`, undefined, DONE).saved,
      async () => {
        assert.equal((await app.cache.get(path)).status, 'done')
        assert.equal((await rowOf(id)).status, 'open')
      },
    )
    assertIdle(app.outbox)
    assert.equal((await rowOf(id)).status, 'done')
    assert.equal((await app.cache.get(path)).status, 'done')
    assert.deepEqual(app.network.writes(), [`POST /api/${path}/complete/ 200`])
  })

  test('stores the entity that an @action answers with', async (t) => {
    const { app, path } = await withInspection(t)
    const before = await app.cache.get(path)
    const answer = await app.outbox.action(`${path}.complete`, {}, DONE).sent
    assert.notEqual(answer.updated_at, before.updated_at)
    assert.deepEqual(await app.cache.get(path), answer)
    assert.equal(app.network.requests.length, 1)
  })

  test("gives an @action's report to the caller, and fetches the entity again", async (t) => {
    const { app, path } = await withInspection(t)
    const show = { status: 'postponed' }
    const { sent } = app.outbox.action(`${path}.postpone`, { until: '2031-05-06' }, { show })
    assert.deepEqual(await sent, { status: 'ok', notified: 2 })
    const { data, isStale } = app.cache.peek(path)
    assert.deepEqual([data.status, data.notified, isStale], ['postponed', undefined, true])
    assert.equal((await app.cache.get(path)).due, '2031-05-06')
  })

  test('keeps a refused @action with its reason, no longer shows it, and retries it', async (t) => {
    const { app, id, path } = await withInspection(t)
    const setStatus = (status) =>
      server.sql(`UPDATE inspections SET status = '${status}' WHERE id = ${id}`)
    await setStatus('cancelled')
    await assert.rejects(app.outbox.action(`${path}.complete`, {}, DONE).sent, { status: 400 })
    assert.equal(app.cache.peek(path).data.status, 'open')

    await app.restart()
    const [{ key, op, error }] = app.outbox.state.failed
    assert.deepEqual([op, error.body], ['action', { status: ['It has been cancelled.'] }])
    await setStatus('open')
    await app.outbox.retry(key).sent
    assertIdle(app.outbox)
    assert.equal((await rowOf(id)).status, 'done')
  })

  test('sends an @action on a row that was made offline to its real id', async (t) => {
    const app = await open(t)
    await app.sendAfterRestart(() => {
      const { id } = app.outbox.create('inspections', { title: 'Made and done' })
      return app.outbox.action(`inspections/${id}.complete`, {}, DONE).saved
    })
    assert.deepEqual(
      await server.sql("SELECT status FROM inspections WHERE title = 'Made and done'"),
      [{ status: 'done' }],
    )
  })

  test('fails an @action that is sent with another method than it takes', async (t) => {
    const { app, path } = await withInspection(t)
    const { sent } = app.outbox.action(`${path}.complete`, {}, { method: 'PUT' })
    await assert.rejects(sent, { status: 405 })
    assert.equal(app.outbox.state.failed.length, 1)
  })
}

import assert from 'node:assert/strict'
import { test } from 'node:test'
import { assertIdle } from '../support/writes.mjs'

const VERSIONED = { collections: { reports: { versionAttr: 'version' } } }
const EDITS = [{ title: 'First' }, { text: 'Second' }, { title: 'Third' }]

/** After an attempt with no response, a 409 is tried again three times before it counts. */
async function drainPastConflicts(outbox) {
  for (let tries = 0; tries < 3; tries++) await outbox.drain().catch(() => {})
  await outbox.drain()
}

export function testVersions({ server, open }) {
  const rowOf = async (id) => (await server.sql(`SELECT * FROM reports WHERE id = ${id}`))[0]

  /** Opens the app with a new report, and gives a function that edits it three times. */
  async function withReport(t) {
    const app = await open(t, VERSIONED)
    const { id } = await app.outbox.create('reports', { title: 'Draft' }).sent
    app.network.requests.length = 0
    const edit = (fields) => app.outbox.update(`reports/${id}`, fields).saved
    return { app, id, editThrice: () => Promise.all(EDITS.map(edit)) }
  }

  test('sends three offline edits of a versioned row with no conflict', async (t) => {
    const { app, id, editThrice } = await withReport(t)
    await app.sendAfterRestart(editThrice)
    assertIdle(app.outbox)
    const row = { id, title: 'Third', text: 'Second', version: 4 }
    assert.deepEqual(await rowOf(id), row)
    assert.deepEqual(await app.cache.get(`reports/${id}`), row)
    assert.deepEqual(
      app.network.requests.map(({ method, status }) => `${method} ${status}`),
      Array(3).fill('PATCH 200'),
    )
  })

  test("keeps all three from overwriting someone else's edit, until they are retried", async (t) => {
    const { app, id, editThrice } = await withReport(t)
    await server.sql(`UPDATE reports SET title = 'Theirs', version = 2 WHERE id = ${id}`)
    await assert.rejects(app.sendAfterRestart(editThrice), { status: 409 })
    const { cache, outbox } = app
    await drainPastConflicts(outbox)
    assert.deepEqual(
      outbox.state.failed.map(({ error }) => error.status),
      [409, 409, 409],
    )
    const theirs = await cache.get(`reports/${id}`, { callBackend: cache.FORCE_BACKEND_CALL })
    assert.deepEqual(theirs, { id, title: 'Theirs', text: '', version: 2 })

    for (const { key, value } of outbox.state.failed) {
      const fields = { ...value }
      delete fields.version
      outbox.retry(key, fields)
    }
    await outbox.drain()
    assertIdle(outbox)
    assert.deepEqual(await rowOf(id), { id, title: 'Third', text: 'Second', version: 5 })
  })

  test('edits a versioned row that was made offline', async (t) => {
    const app = await open(t, VERSIONED)
    await app.sendAfterRestart(() => {
      const path = `reports/${app.outbox.create('reports', { title: 'New' }).id}`
      app.outbox.update(path, { text: 'First' })
      return app.outbox.update(path, { text: 'Second' }).saved
    })
    assertIdle(app.outbox)
    const { title, text, version } = (await server.rows('reports')).at(-1)
    assert.deepEqual([title, text, version], ['New', 'Second', 3])
  })
}

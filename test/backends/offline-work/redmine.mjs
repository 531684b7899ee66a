import assert from 'node:assert/strict'
import { test } from 'node:test'
import { view } from 'hot-tree-cache'
import { synced } from 'hot-tree-cache/sync'
import { hashOf, newPhoto, uploadsOf } from '../support/files.mjs'
import { idsOf } from '../support/rows.mjs'
import { assertIdle } from '../support/writes.mjs'

const CLOSED = { id: 5, name: 'Closed', is_closed: true }
/** No workflow leads to this one. */
const REJECTED = { id: 6, name: 'Rejected', is_closed: true }

const OPEN_ISSUES = view(synced('issues'), { match: { 'status.is_closed': false }, sort: 'id' })

export function testOfflineWork({ server, open }) {
  const rowOf = async (id) => (await server.sql(`SELECT * FROM issues WHERE id = ${id}`))[0]

  /** Opens the app, with a new issue on the server. */
  async function withIssue(t) {
    const app = await open(t)
    const { id } = await app.outbox.create('issues', { project_id: 1, subject: t.name }).sent
    app.network.requests.length = 0
    return { app, id, path: `issues/${id}` }
  }

  for (const [what, status, isApplied] of [
    ['for good', CLOSED, true],
    ['until a workflow has ignored it', REJECTED, false],
  ]) {
    test(`takes an issue that is closed offline out of the open ones, ${what}`, async (t) => {
      const { app, id, path } = await withIssue(t)
      const openIds = async () => idsOf((await app.cache.get(OPEN_ISSUES)).items)
      const before = await openIds()
      const others = before.filter((other) => other !== id)
      assert.ok(before.includes(id))

      await app.sendAfterRestart(
        () => {
          const { saved } = app.outbox.update(path, { status_id: status.id }, { show: { status } })
          assert.deepEqual(idsOf(app.cache.peek(OPEN_ISSUES).data.items), others)
          return saved
        },
        async () => assert.deepEqual(await openIds(), others),
      )
      assertIdle(app.outbox)
      assert.deepEqual(app.network.writeStatuses(), [204])
      assert.equal((await rowOf(id)).status_id, isApplied ? status.id : 1)
      assert.deepEqual(await openIds(), isApplied ? others : before)
      const issue = await app.cache.get(path)
      assert.deepEqual([issue.status.is_closed, issue.status_id], [isApplied, undefined])
    })
  }

  test('attaches a file that was uploaded by an action', async (t) => {
    const { app, id, path } = await withIssue(t)
    const photo = newPhoto('rust.jpg')
    const bytes = new Blob([photo], { type: 'application/octet-stream' })
    const { token } = await app.outbox.action('uploads', bytes).sent
    const uploads = [{ token, filename: photo.name, content_type: photo.type }]
    await app.outbox.update(path, { uploads }).sent

    const rows = await server.sql(`SELECT * FROM attachments WHERE container_id = ${id}`)
    assert.deepEqual(
      rows.map((row) => [row.filename, row.content_type, uploadsOf(server)[row.disk_filename]]),
      [['rust.jpg', 'image/jpeg', await hashOf(photo)]],
    )
  })

  test('refuses a file in a value, and keeps the write', async (t) => {
    const { app, path } = await withIssue(t)
    const photo = newPhoto('rust.jpg')
    app.outbox.create('issues', { project_id: 1, subject: 'Rust', uploads: [photo] })
    app.outbox.update(path, { notes: 'Rust', uploads: [photo] })
    await app.outbox.drain()
    await app.restart()
    assert.deepEqual(app.network.requests, [])
    assert.equal(app.outbox.state.failed.length, 2)
    for (const { error, value } of app.outbox.state.failed) {
      assert.equal(error.code, 'UNSENDABLE_VALUE')
      assert.equal(await hashOf(value.uploads[0]), await hashOf(photo))
    }
  })
}

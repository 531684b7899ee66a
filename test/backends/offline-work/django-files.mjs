import assert from 'node:assert/strict'
import { test } from 'node:test'
import { hashOf, newPhoto, uploadsOf } from '../support/files.mjs'
import { assertIdle } from '../support/writes.mjs'

export function testFiles({ server, open }) {
  const finding = { inspection: 1, text: 'Rust' }

  test('creates a row with a FileField and fields of every kind, after a restart', async (t) => {
    const app = await open(t)
    const photo = newPhoto('träger 木.jpg')
    const fields = { text: 'Träger 木', is_urgent: false, position: { x: 1.5 }, sites: [2, 3] }
    let path
    await app.sendAfterRestart(
      () => {
        const inspection = app.outbox.create('inspections', { title: 'With a photo' }).id
        const seen_at = new Date('2030-01-02T03:04:05Z')
        const made = app.outbox.create('findings', { ...fields, inspection, seen_at, photo })
        path = `findings/${made.id}`
        return made.saved
      },
      async () =>
        assert.equal(await hashOf((await app.cache.get(path)).photo), await hashOf(photo)),
    )
    assertIdle(app.outbox)
    assert.deepEqual(app.network.writeStatuses(), [201, 201])

    const row = (await server.rows('findings')).at(-1)
    assert.equal(uploadsOf(server)[row.photo], await hashOf(photo))
    assert.deepEqual(await app.cache.get(path), {
      ...fields,
      id: row.id,
      inspection: (await server.rows('inspections')).at(-1).id,
      seen_at: '2030-01-02T03:04:05Z',
      photo: new URL('/media/träger_木.jpg', app.network.baseUrl).href,
    })
  })

  test('replaces a file, with the fields beside it and no others', async (t) => {
    const { cache, outbox } = await open(t)
    const first = { ...finding, is_urgent: true, sites: [1], seen_at: new Date(0) }
    const before = await outbox.create('findings', { ...first, photo: newPhoto('old.jpg') }).sent
    const [path, photo] = [`findings/${before.id}`, newPhoto('new.jpg')]
    await outbox.update(path, { text: 'Worse', seen_at: null, photo }).sent

    assert.equal(uploadsOf(server)['new.jpg'], await hashOf(photo))
    assert.deepEqual(await cache.get(path, { callBackend: cache.FORCE_BACKEND_CALL }), {
      ...before,
      text: 'Worse',
      seen_at: null,
      photo: before.photo.replace('old.jpg', 'new.jpg'),
    })
  })

  test("makes a boolean false that is left out beside a file, whatever the model's default", async (t) => {
    const { outbox } = await open(t)
    const plain = await outbox.create('findings', finding).sent
    const withFile = await outbox.create('findings', { ...finding, photo: newPhoto('a.jpg') }).sent
    assert.deepEqual([plain.is_urgent, withFile.is_urgent], [true, false])
  })

  test('keeps only the last of an array in a JSONField beside a file, unless it is JSON text', async (t) => {
    const { outbox } = await open(t)
    const stored = async (position) =>
      (await outbox.create('findings', { ...finding, position, photo: newPhoto('b.jpg') }).sent)
        .position
    assert.equal(await stored([1, 2]), 2)
    assert.deepEqual(await stored(JSON.stringify([1, 2])), [1, 2])
  })

  test('keeps the file of a refused create, and sends it with the correction', async (t) => {
    const app = await open(t)
    const photo = newPhoto('refused.jpg')
    await assert.rejects(app.outbox.create('findings', { ...finding, text: '', photo }).sent, {
      status: 400,
    })
    await app.restart()
    const [{ key, value }] = app.outbox.state.failed
    await app.outbox.retry(key, { ...value, text: 'Corrected' }).sent
    assertIdle(app.outbox)
    assert.equal(uploadsOf(server)['refused.jpg'], await hashOf(photo))
  })
}

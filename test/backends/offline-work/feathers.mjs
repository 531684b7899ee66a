import assert from 'node:assert/strict'
import { test } from 'node:test'
import { hashOf, newPhoto } from '../support/files.mjs'

export function testOfflineWork({ server, open }) {
  test('refuses a file in a value, keeps the write, and sends it without the file', async (t) => {
    const app = await open(t)
    const [photo, before] = [newPhoto('rust.jpg'), await server.rows('notes')]
    app.outbox.create('notes', { text: 'New', taskId: 1, photo })
    app.outbox.update(`notes/${before[0].id}`, { text: 'Changed', photo })
    await app.outbox.drain()
    await app.restart()
    assert.deepEqual(app.network.requests, [])
    assert.equal(app.outbox.state.failed.length, 2)

    for (const { key, error, value } of app.outbox.state.failed) {
      const { photo: kept, ...rest } = value
      assert.equal(error.code, 'UNSENDABLE_VALUE')
      assert.equal(await hashOf(kept), await hashOf(photo))
      await app.outbox.retry(key, rest).sent
    }
    const after = await server.rows('notes')
    assert.deepEqual([after[0].text, after.at(-1).text], ['Changed', 'New'])
  })
}

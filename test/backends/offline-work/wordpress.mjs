import assert from 'node:assert/strict'
import { test } from 'node:test'
import { hashOf, uploadsOf } from '../support/files.mjs'
import { assertIdle } from '../support/writes.mjs'

/** WordPress checks that the content fits the extension. */
const newText = (name, lines = 1000) =>
  new File([`The text of ${name}\n`.repeat(lines)], name, { type: 'text/plain' })

export function testOfflineWork({ server, open }) {
  test('creates media with an array beside the file, for a post made offline', async (t) => {
    const app = await open(t)
    const file = newText('survey.txt')
    const meta = { keywords: ['rust', 'träger, 木'] }
    let path
    await app.sendAfterRestart(() => {
      const post = app.outbox.create('posts', { title: 'Surveyed', status: 'publish' }).id
      const media = app.outbox.create('media', { file, title: 'Survey', post, meta })
      path = `media/${media.id}`
      return media.saved
    })
    assertIdle(app.outbox)

    const [row, ...others] = await server.rows('media')
    const post = (await server.rows('posts')).find(({ post_title }) => post_title === 'Surveyed')
    assert.deepEqual([row.post_title, row.post_parent, others], ['Survey', post.id, []])
    assert.equal(uploadsOf(server)['survey.txt'], await hashOf(file))
    const entity = await app.cache.get(path)
    assert.deepEqual([entity.id, entity.meta, entity.file], [row.id, meta, undefined])
    assert.match(entity.source_url, /\/survey\.txt$/)
  })

  for (const [what, file] of [
    ['of a type that it does not allow', newText('survey.unheardof')],
    ["over PHP's limit", newText('long.txt', 60_000)],
  ]) {
    test(`fails and keeps a file ${what}`, async (t) => {
      const { outbox, network } = await open(t)
      outbox.create('media', { file })
      await outbox.drain()
      assert.deepEqual(network.writeStatuses(), [500])
      const [{ error, value }] = outbox.state.failed
      assert.equal(error.body.code, 'rest_upload_unknown_error')
      assert.equal(await hashOf(value.file), await hashOf(file))
      assert.equal(uploadsOf(server)[file.name], undefined)
    })
  }
}

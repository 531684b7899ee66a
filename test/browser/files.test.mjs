// A file that the user picked reaches the backend once, with its bytes, its name and its type.
import assert from 'node:assert/strict'
import { after, before, describe, test } from 'node:test'
import { scratchFolder } from '../../scripts/browsers.mjs'
import { eventually, withBackend } from './support/backend.mjs'
import { inChromium, inEngines } from './support/engines.mjs'
import {
  drain,
  pickPhoto,
  queueAndDelete,
  queuePhoto,
  readFindings,
  storedFiles,
} from './support/photos.mjs'
import { acrossReload, serveTestPage } from './support/site.mjs'
import { uploadBackend } from './support/upload-backend.mjs'

/** More than the sockets' buffers take, so that the browser is still sending when a backend stalls. */
const LARGE = 20_000_000
const NO_TROUBLE = { failed: [], errors: [] }
let site

before(async () => (site = await serveTestPage()))
after(() => site.close())

const startApp = (page, options = {}) =>
  page.evaluate((options) => {
    startOutbox('app', options)
    return cache.ready
  }, options)

async function restart(page) {
  await acrossReload(page, () => location.reload())
  await startApp(page)
}

/** Reconnects, and checks that the finding arrives once and that its bytes leave the device. */
async function assertSentOnce(page, backend, finding) {
  backend.isDown = false
  assert.deepEqual(await page.evaluate(drain), NO_TROUBLE)
  assert.deepEqual(backend.log(), [['applied', 'POST /findings', finding]])
  await eventually(() => page.evaluate(storedFiles, 'app'), [])
}

const failedWrites = (page) =>
  page.evaluate(() =>
    Promise.all(
      outbox.state.failed.map(async ({ value, error }) => ({
        code: error.code,
        text: value.text,
        photo: (await globalThis.describeFile(value.photo)) ?? null,
      })),
    ),
  )

inEngines((open, engine) => {
  async function openApp(t, settings = {}, options) {
    const { backend, url } = await withBackend(t, site, Object.assign(uploadBackend(), settings))
    const page = await open(t, url)
    await startApp(page, options)
    return { backend, url, page }
  }

  test('a photo whose file is deleted is shown and sent after a reload', async (t) => {
    const { backend, page } = await openApp(t, { isDown: true })
    // Large enough to be copied in two parts.
    const finding = await queueAndDelete(page, 9_000_000)
    const original = () => globalThis.describeFile(globalThis.picked).catch(() => 'unreadable')
    assert.notDeepEqual(await page.evaluate(original), finding.photo)
    await eventually(() => page.evaluate(readFindings), [finding])

    await restart(page)
    assert.deepEqual(await page.evaluate(readFindings), [finding])
    // WebKit's automated sessions are private ones, whose IndexedDB refuses a Blob.
    const form = engine === 'webkit' ? 'ArrayBuffer' : 'Blob'
    assert.deepEqual(await page.evaluate(storedFiles, 'app'), [form])

    await assertSentOnce(page, backend, finding)
    const confirmed = { text: 'Rust', photo: `/media/${finding.photo.name}` }
    assert.deepEqual(await page.evaluate(readFindings), [confirmed])
  })

  // Since WebKit stores no Blob here, the others stand in for a Safari that does.
  if (engine !== 'webkit') {
    test('a photo arrives whole where a Blob out of IndexedDB would be sent empty', async (t) => {
      const { backend, page } = await openApp(t, { isDown: true })
      const finding = await queueAndDelete(page)
      await acrossReload(page, () => location.reload())
      const sizeAsShown = await page.evaluate(async () => {
        const asSent = globalThis.sendRestoredBlobsEmpty()
        startOutbox('app')
        return asSent((await cache.get('findings'))[0].photo).size
      })
      assert.equal(sizeAsShown, 0)
      await assertSentOnce(page, backend, finding)
    })
  }

  test('a file that is deleted before it is queued fails its write, and keeps the text', async (t) => {
    const { backend, page } = await openApp(t)
    const { remove } = await pickPhoto(page)
    remove()
    assert.equal(await page.evaluate(queuePhoto), 'UNSTORABLE_VALUE')
    await page.evaluate(() => cache.flush())
    await restart(page)
    assert.deepEqual(await failedWrites(page), [
      { code: 'UNSTORABLE_VALUE', text: 'Rust', photo: null },
    ])
    assert.deepEqual(backend.log(), [])
  })

  test('a refused photo is kept across a reload, and a retry sends it again', async (t) => {
    const { backend, page } = await openApp(t, { refuses: true })
    const finding = await queueAndDelete(page)
    const code = await page.evaluate(() => outcome(globalThis.write.sent))
    await page.evaluate(() => cache.flush())
    await restart(page)
    assert.deepEqual(await failedWrites(page), [{ code, ...finding }])
    assert.deepEqual(await page.evaluate(readFindings), [])

    await page.evaluate(() => outcome(outbox.retry(outbox.state.failed[0].key).sent))
    backend.refuses = false
    await page.evaluate(() => {
      const [{ key, value }] = outbox.state.failed
      return outbox.retry(key, { ...value, text: 'Deep rust' }).sent
    })
    assert.deepEqual(backend.log(), [
      ['refused', 'POST /findings', finding],
      ['refused', 'POST /findings', finding],
      ['applied', 'POST /findings', { ...finding, text: 'Deep rust' }],
    ])
    await eventually(() => page.evaluate(storedFiles, 'app'), [])
  })

  test('an upload that outlasts fetchTimeout is sent once, while a second tab waits', async (t) => {
    const options = { fetchTimeout: 500 }
    const { backend, url, page } = await openApp(t, {}, options)
    const other = await open(t, url)
    await startApp(other, options)
    backend.throttle(500)
    const finding = await queueAndDelete(page, 1_000_000)
    await eventually(() => backend.requests.length, 1)
    await assertSentOnce(other, backend, finding)
    assert.deepEqual(await page.evaluate(drain), NO_TROUBLE)
    assert.ok(backend.requests[0].ms > 3 * options.fetchTimeout)
  })

  test('a second tab shows the photo, and of two that reconnect one uploads it', async (t) => {
    const { backend, url, page } = await openApp(t, { isDown: true })
    const other = await open(t, url)
    await startApp(other)
    const finding = await queueAndDelete(page)
    await eventually(() => other.evaluate(readFindings), [finding])

    backend.isDown = false
    await Promise.all([other, page].map((tab) => tab.evaluate(() => outbox.resume())))
    for (const tab of [other, page]) await assertSentOnce(tab, backend, finding)
    assert.equal(await page.evaluate(() => outcome(globalThis.write.sent)), 'done')
  })

  test('discard aborts an upload, frees its bytes, and lets the next write go', async (t) => {
    const { backend, page } = await openApp(t)
    const release = backend.stallNext()
    await queueAndDelete(page, LARGE)
    await eventually(backend.states, ['reading'])
    const code = await page.evaluate(() => {
      outbox.create('findings', { text: 'Next' })
      outbox.discard(globalThis.write.key)
      return outcome(globalThis.write.sent)
    })
    // A backend notices the abort only when it reads on.
    await eventually(() => backend.states()[1], 'applied')
    release()
    await eventually(backend.states, ['aborted', 'applied'])
    assert.deepEqual([code, await page.evaluate(drain)], ['WRITE_DISCARDED', NO_TROUBLE])
    await eventually(() => page.evaluate(storedFiles, 'app'), [])
  })

  test('an upload that a reload cuts off starts again with the same key', async (t) => {
    const { backend, page } = await openApp(t)
    const release = backend.stallNext()
    const finding = await queueAndDelete(page, LARGE)
    await eventually(backend.states, ['reading'])
    await restart(page)
    const startedAt = Date.now()
    // The old page's claim, which was for a quarter of an hour, is not waited for.
    await eventually(() => backend.states()[1], 'applied')
    release()
    await eventually(backend.states, ['aborted', 'applied'])
    const [cutOff, repeated] = backend.requests
    t.diagnostic(`${engine} went on after ${repeated.at - startedAt} ms`)
    assert.deepEqual([repeated.key, repeated.fields], [cutOff.key, finding])
  })
})

describe('chromium, across a kill', () => {
  test('a photo whose file is deleted is shown and sent', async (t) => {
    const { backend, url } = await withBackend(t, site, uploadBackend())
    const tab = { url, profile: scratchFolder() }
    backend.isDown = true
    const finding = await inChromium({ ...tab, kill: true }, async (page) => {
      await startApp(page)
      return queueAndDelete(page, 3_000_000)
    })
    await inChromium(tab, async (page) => {
      await startApp(page)
      assert.deepEqual(await page.evaluate(readFindings), [finding])
      await assertSentOnce(page, backend, finding)
    })
  })

  test('a photo that a full disk has no room for leaves the rest of its write in failed', async (t) => {
    const { backend, url } = await withBackend(t, site, uploadBackend())
    const tab = { url, profile: scratchFolder() }
    const failed = { code: 'QUOTA_EXCEEDED', text: 'Rust' }
    await inChromium({ ...tab, quota: 1_000_000, kill: true }, async (page) => {
      await startApp(page)
      const { photo } = await pickPhoto(page, 3_000_000)
      assert.equal(await page.evaluate(queuePhoto), 'QUOTA_EXCEEDED')
      assert.deepEqual(await failedWrites(page), [{ ...failed, photo }])
      await page.evaluate(() => cache.flush())
    })
    await inChromium(tab, async (page) => {
      await startApp(page)
      assert.deepEqual(await failedWrites(page), [{ ...failed, photo: null }])
      await page.evaluate(() => {
        const [{ key, value }] = outbox.state.failed
        outbox.retry(key, value)
      })
      await assertSentOnce(page, backend, { text: 'Rust' })
    })
  })
})

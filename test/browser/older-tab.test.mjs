// The real release 0.2.0 beside today's code. It knows neither actions nor files.
import assert from 'node:assert/strict'
import { after, before, test } from 'node:test'
import { withBackend } from './support/backend.mjs'
import { inEngines } from './support/engines.mjs'
import { drain, queueAndDelete, readFindings } from './support/photos.mjs'
import { buildReleaseWithOutbox } from './support/release.mjs'
import { acrossReload, serveTestPage } from './support/site.mjs'
import { uploadBackend } from './support/upload-backend.mjs'

let site

before(async () => (site = await serveTestPage({ folders: [await buildReleaseWithOutbox()] })))
after(() => site.close())

function startOldOutbox() {
  const { createOutbox, restSender } = globalThis.HotTreeCache
  const send = restSender({ baseUrl: '/api' })
  globalThis.outbox = createOutbox(startRelease('app', { idAttr: 'id' }), { send })
  return cache.ready
}

/** Tries to send, show and drop the writes with these keys. Resolves what the tab has seen. */
async function meddle(keys) {
  await outcome(outbox.drain())
  const { pending, failed } = outbox.state
  const seen = {
    writes: [...pending, ...failed].map(({ op, path }) => `${op} ${path}`),
    findings: cache.getSync('findings') ?? [],
    status: cache.getSync('inspections/7.status') ?? null,
    errors: [...new Set(errors)],
  }
  for (const key of keys) outbox.discard(key)
  await outcome(cache.compact())
  return seen
}

inEngines((open) => {
  test('a 0.2.0 tab never sends, shows or drops an action or a photo', async (t) => {
    const { backend, url } = await withBackend(t, site, uploadBackend())
    const old = await open(t, `${url}release-0.2.html`)
    await old.evaluate(startOldOutbox)
    await old.evaluate(async () => {
      cache.put('inspections/7', { id: 7, status: 'open' })
      await outbox.update('inspections/7', { note: 'Old' }).sent
      await cache.flush()
    })
    const byOldTab = ['applied', 'PATCH /inspections/7', { note: 'Old' }]

    // The new tab closes its cache offline, so the old one is alone with the writes.
    backend.isDown = true
    const page = await open(t, url)
    await page.evaluate(() => void startOutbox('app'))
    const finding = await queueAndDelete(page)
    const keys = await page.evaluate(async () => {
      const action = outbox.action(
        'inspections/7.complete',
        { by: 1 },
        { show: { status: 'done' } },
      )
      await action.saved
      await cache.close()
      return [globalThis.write.key, action.key]
    })
    await acrossReload(page, () => location.reload())
    backend.isDown = false

    const unseen = { writes: [], findings: [], errors: ['NEWER_DATA'] }
    assert.deepEqual(await old.evaluate(meddle, keys), { ...unseen, status: 'open' })
    await acrossReload(old, () => location.reload())
    await old.evaluate(startOldOutbox)
    assert.deepEqual(await old.evaluate(meddle, keys), { ...unseen, status: null })
    assert.deepEqual(backend.log(), [byOldTab])

    backend.isDown = true
    const status = await page.evaluate(
      () => startOutbox('app') && cache.get('inspections/7.status'),
    )
    assert.deepEqual([status, await page.evaluate(readFindings)], ['done', [finding]])
    backend.isDown = false
    assert.deepEqual(await page.evaluate(drain), { failed: [], errors: [] })
    assert.deepEqual(backend.log(), [
      byOldTab,
      ['applied', 'POST /findings', finding],
      ['applied', 'POST /inspections/7/complete', { by: 1 }],
    ])
  })
})

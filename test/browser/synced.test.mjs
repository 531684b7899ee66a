// A set is downloaded once, however many tabs read it and whichever of them goes away.
/* global synced, shown */
import assert from 'node:assert/strict'
import { after, before, test } from 'node:test'
import { eventually, withBackend } from './support/backend.mjs'
import { inEngines } from './support/engines.mjs'
import { pagedBackend } from './support/paged-backend.mjs'
import { acrossReload, serveTestPage } from './support/site.mjs'

let site

before(async () => (site = await serveTestPage()))
after(() => site.close())

function watchSet() {
  // With this timeout, no tab gives up on a held page or on another tab.
  const options = { idAttr: 'id', fetchTimeout: 600_000, ttl: 600_000 }
  start('app', { ...options, fetchFunc: restFetcher({ baseUrl: '/api' }) })
  globalThis.shown = null
  cache.watch(synced('rows'), ({ data }) => (globalThis.shown = data))
}

const progressOf = (page) => page.evaluate(() => [shown?.items.length, shown?.isComplete])

/** How many tabs hold the set's lock, and how many wait for it. */
const lockUsers = (page) =>
  page.evaluate(async () => {
    const { held, pending } = await navigator.locks.query()
    return [held, pending].map((locks) => locks.filter(({ name }) => /:rows:/.test(name)).length)
  })

async function assertHasAll(page, { rows }) {
  await eventually(() => progressOf(page), [rows.length, true])
  assert.deepEqual(await page.evaluate(() => [shown.items, errors]), [rows, []])
}

inEngines((open) => {
  /** Opens a tab that has saved two pages of five, and waits for the third. */
  async function openMidway(t) {
    const { backend, url } = await withBackend(t, site, pagedBackend({ pages: 5, heldPage: 3 }))
    const page = await open(t, url)
    await page.evaluate(watchSet)
    await eventually(() => backend.asked, [1, 2, 3])
    await eventually(() => progressOf(page), [20, false])
    await page.evaluate(() => cache.flush())
    return { backend, url, page }
  }

  /** Opens a second tab, which shows what there is and waits for the first. */
  async function openWaiting(t, url) {
    const page = await open(t, url)
    await page.evaluate(watchSet)
    await eventually(() => lockUsers(page), [1, 1])
    await eventually(() => progressOf(page), [20, false])
    return page
  }

  test('two tabs read one set, and only one downloads it', async (t) => {
    const { backend, url, page } = await openMidway(t)
    const other = await openWaiting(t, url)
    backend.release()
    for (const each of [page, other]) await assertHasAll(each, backend)
    await eventually(() => lockUsers(other), [0, 0])
    assert.deepEqual(backend.asked, [1, 2, 3, 4, 5])
  })

  test('the waiting tab goes on with a download when the other leaves', async (t) => {
    const { backend, url, page } = await openMidway(t)
    const other = await openWaiting(t, url)
    await acrossReload(page, () => location.reload())
    await assertHasAll(other, backend)
    assert.deepEqual(backend.asked, [1, 2, 3, 3, 4, 5])
  })

  test('a download goes on after a reload in its middle', async (t) => {
    const { backend, page } = await openMidway(t)
    await acrossReload(page, () => location.reload())
    await page.evaluate(watchSet)
    await assertHasAll(page, backend)
    assert.deepEqual(backend.asked, [1, 2, 3, 3, 4, 5])
  })
})

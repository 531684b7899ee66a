// The app in page/, in Chromium, against Django.
/* global cache, outbox, mine, view, rendered */
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'node:test'
import { fileURLToPath } from 'node:url'
import { findBrowser, scratchFolder } from '../../scripts/browsers.mjs'
import { bundle } from '../../scripts/bundle.mjs'
import { serve } from '../../scripts/serve.mjs'
import { eventually } from '../browser/support/backend.mjs'
import { inChromium } from '../browser/support/engines.mjs'
import { chosenNames, start } from './servers/index.mjs'
import { hashOf, uploadsOf } from './support/files.mjs'
import { startProxy } from './support/proxy.mjs'

const PAGE_FOLDER = fileURLToPath(new URL('page/', import.meta.url))
const ADA = 1

/** 120 rows, of which Ada has 90. No two are due on one day, or were changed within an hour. */
const FILL = `
  DELETE FROM findings; DELETE FROM inspections;
  WITH RECURSIVE numbers(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 120)
  INSERT INTO inspections (id, title, status, assignee_id, due, updated_at)
  SELECT n, iif(n % 3, 'Bridge ', 'Boiler ') || n, iif(n % 5, 'open', 'done'), iif(n % 4, ${ADA}, NULL),
    date('2030-01-01', (n * 37 % 120) || ' days'), datetime('2020-01-01', n || ' hours')
  FROM numbers`

async function servePage() {
  const built = scratchFolder()
  await bundle({ app: `${PAGE_FOLDER}app.mjs` }, built, { optimization: { minimize: false } })
  return serve({ folders: [PAGE_FOLDER, built] })
}

const onScreen = (page) => page.$$eval('li', (lines) => lines.map((line) => line.textContent))

const skip = !chosenNames().includes('django') && 'BACKENDS leaves out django'

test('a field app in Chromium, on Django', { skip, timeout: 600_000 }, async (t) => {
  assert.ok(findBrowser('chromium'), 'Install chromium, or set CHROMIUM_PATH')
  const server = await start('django')
  t.after(server.stop)
  await server.sql(FILL)
  const site = await servePage()
  t.after(site.close)
  const network = await startProxy(server.baseUrl, site.url)
  t.after(network.stop)

  const login = new URLSearchParams({ userId: ADA, ...server.headers })
  const device = { url: new URL(`/#${login}`, network.baseUrl).href, profile: scratchFolder() }
  const titles = async (where, order) => {
    const from = `FROM inspections WHERE assignee_id = ${ADA} AND ${where}`
    return (await server.sql(`SELECT title ${from} ORDER BY ${order}`)).map(({ title }) => title)
  }
  const nextDue = () => titles("status = 'open'", 'due LIMIT 25')

  await t.test("downloads the user's inspections", () =>
    inChromium(device, async (page) => {
      await eventually(() => page.evaluate(() => globalThis.rendered?.data?.isComplete))
      assert.deepEqual(await onScreen(page), await nextDue())
      assert.deepEqual(
        network.requests.map(({ body }) => JSON.parse(body).results.length),
        Array(9).fill(10),
      )
      await page.evaluate(() => cache.flush())
    }),
  )

  network.isOnline = false
  network.requests.length = 0

  const photo = randomBytes(3_000_000)
  const INSPECTED = 'Bridge 7'
  const remaining = () => titles("status = 'open' AND id != 7", 'due LIMIT 25')

  await inChromium({ ...device, kill: true }, async (page) => {
    async function assertViews(options, all) {
      const { skip = 0, limit = all.length } = options
      const { items, ...rest } = await page.evaluate((each) => cache.get(view(mine, each)), options)
      assert.ok(items.length > 0)
      assert.deepEqual(
        { titles: items.map(({ title }) => title), ...rest },
        {
          titles: all.slice(skip, skip + limit),
          total: all.length,
          hasMore: skip + limit < all.length,
          isComplete: true,
        },
      )
    }

    await t.test('shows its list after a restart offline, and keeps it when stale', async () => {
      await eventually(() => onScreen(page), await nextDue())
      await page.evaluate(() => cache.invalidate())
      await eventually(
        () => page.evaluate(() => String(rendered.error)),
        'TypeError: Failed to fetch',
      )
      assert.equal(await page.evaluate(() => rendered.isStale), true)
      assert.deepEqual(await onScreen(page), await nextDue())
    })

    await t.test('filters offline', async () => {
      await assertViews(
        { match: { status: 'done', due: { $lt: '2030-03-01' } }, sort: 'id' },
        await titles("status = 'done' AND due < '2030-03-01'", 'id'),
      )
    })

    await t.test('sorts offline', async () => {
      await assertViews({ sort: 'status -due' }, await titles('true', 'status, due DESC'))
    })

    await t.test('searches offline', async () => {
      for (const typed of ['b', 'boi', 'boiler 1']) {
        await assertViews(
          { match: { title: { $regex: typed, $options: 'i' } }, sort: 'due' },
          await titles(`title LIKE '%${typed}%'`, 'due'),
        )
      }
    })

    await t.test('pages offline', async () => {
      const all = await titles("status = 'open'", 'due')
      assert.equal(all.length, 72)
      for (const skip of [0, 25, 50]) {
        await assertViews({ match: { status: 'open' }, sort: 'due', limit: 25, skip }, all)
      }
    })

    await t.test('takes an edit offline, and then asks only for the changes', async () => {
      const before = await nextDue()
      await page.evaluate(() => {
        const [{ id }] = rendered.data.items
        return outbox.update(`inspections/${id}`, { status: 'done' }).saved
      })
      await eventually(async () => (await onScreen(page)).slice(0, 24), before.slice(1))
      await server.sql(
        "UPDATE inspections SET due = '2029-01-01', updated_at = datetime() WHERE id = 2",
      )
      assert.deepEqual(network.requests, [])

      network.isOnline = true
      await page.evaluate(async () => {
        // An attempt from before may still be failing.
        await outbox.drain().catch(() => outbox.drain())
        cache.invalidate(mine)
        await cache.get(mine)
      })
      const after = await nextDue()
      assert.deepEqual(after, ['Bridge 2', ...before.slice(1)])
      await eventually(() => onScreen(page), after)
      const reads = network.requests.filter(({ method }) => method === 'GET')
      assert.ok(reads.length > 0)
      for (const { url, body } of reads) {
        assert.match(url, /updated_at__gte=/)
        // The two that have changed, and the newest of the download, which is within `overlap`.
        assert.ok(JSON.parse(body).count <= 3, body)
      }
    })

    await t.test('takes a photo and completes an inspection offline', async () => {
      network.isOnline = false
      network.requests.length = 0
      assert.ok((await onScreen(page)).includes(INSPECTED))
      const file = join(scratchFolder(), 'rust.jpg')
      writeFileSync(file, photo)
      await (await page.$('input')).uploadFile(file)
      await eventually(() => onScreen(page), await remaining())
      await page.evaluate(() => cache.flush())
      rmSync(file)
    })
  })

  await inChromium(device, async (page) => {
    const pending = () => page.evaluate(() => outbox.state.pending.map(({ op }) => op))

    await t.test('still has both writes after a kill, with the file deleted', async () => {
      await eventually(() => onScreen(page), await remaining())
      assert.deepEqual(await pending(), ['create', 'action'])
      assert.ok((await nextDue()).includes(INSPECTED))
      assert.deepEqual(await server.rows('findings'), [])
    })

    await t.test('sends each row and each byte once when the signal is back', async () => {
      network.isOnline = true
      await page.evaluate(() => dispatchEvent(new Event('online')))
      await eventually(pending, [])
      assert.deepEqual(await page.evaluate(() => outbox.state.failed), [])

      assert.deepEqual(network.writes(), [
        'POST /api/findings/ 201',
        'POST /api/inspections/7/complete/ 200',
      ])
      assert.deepEqual(await server.sql('SELECT inspection_id, text, photo FROM findings'), [
        { inspection_id: 7, text: 'Rust', photo: 'rust.jpg' },
      ])
      assert.deepEqual(uploadsOf(server), { 'rust.jpg': await hashOf(new Blob([photo])) })
      assert.deepEqual(await nextDue(), await remaining())
      assert.deepEqual(await onScreen(page), await nextDue())
    })
  })

  await t.test('has nothing left to send at the next start', () =>
    inChromium(device, async (page) => {
      await eventually(() => onScreen(page), await nextDue())
      await page.evaluate(() => outbox.drain())
      assert.equal(network.writes().length, 2)
    }),
  )
})

// A page that unloads, sleeps or is frozen loses no write and holds up no other tab.
import assert from 'node:assert/strict'
import { after, before, test } from 'node:test'
import { inEngines } from './support/engines.mjs'
import { acrossReload, serveTestPage } from './support/site.mjs'

const RELOADS = Number(process.env.RELOADS ?? 2)
const ROWS = 30_000
let site

before(async () => (site = await serveTestPage()))
after(() => site.close())

/** Stores a collection that takes longer to load or to fold than a page takes to unload. */
const storeRows = (page, name) =>
  page.evaluate(
    async ([name, length]) => {
      const rows = Array.from({ length }, (_, _id) => ({ _id, text: `${_id}`.padEnd(100) }))
      await start(name, { ttl: Infinity }).put('rows', rows).put('draft', 0).compact()
      await cache.close()
    },
    [name, ROWS],
  )

/** Resolves a value as soon as it is the expected one, or else as it is after three seconds. */
const settled = (page, path, expected) =>
  page.evaluate(
    async ([path, expected]) => {
      const end = Date.now() + 3000
      await until(() => cache.getSync(path) === expected || Date.now() > end)
      return cache.getSync(path)
    },
    [path, expected],
  )

inEngines((open, engine) => {
  for (const [work, title] of [
    ['load', 'while another collection loads'],
    ['write', 'after one into a collection that is not loaded'],
    ['compact', 'during a compaction'],
  ]) {
    test(`a put ${title} outlives a reload (${RELOADS} times)`, async (t) => {
      const page = await open(t, site.url)
      await storeRows(page, work)
      for (let round = 1; round <= RELOADS; round++) {
        await page.evaluate(
          async ({ work, round }) => {
            await start(work, { hydrate: 'lazy' }).get('draft')
            if (work !== 'compact') return
            await cache.get('rows')
            await cache.put('rows/1.seen', round).flush()
          },
          { work, round },
        )
        await acrossReload(
          page,
          async ({ work, round }) => {
            if (work === 'load') cache.get('rows')
            if (work === 'write') cache.put('rows/1.seen', round)
            if (work === 'compact') cache.compact()
            await pause(5)
            cache.put('draft', round)
            location.reload()
          },
          { work, round },
        )
        const found = await page.evaluate(async (work) => {
          const draft = await start(work, { hydrate: 'lazy' }).get('draft')
          const { seen = null } = await cache.get('rows/1')
          await cache.close()
          return { draft, seen, errors }
        }, work)
        assert.deepEqual(found, { draft: round, seen: work === 'load' ? null : round, errors: [] })
      }
    })
  }

  test('a page stays in the back/forward cache while the next one writes', async (t) => {
    const page = await open(t, site.url)
    const loadId = await page.evaluate(async () => {
      await start('history').put('first', 1).flush()
      return globalThis.loadId
    })
    await acrossReload(page, () => void setTimeout(() => location.assign('?next'), 300))
    await page.evaluate(async () => {
      await start('history').put('second', 2).flush()
      await pause(400)
    })
    await acrossReload(page, () => history.back())
    assert.equal(await page.evaluate(() => globalThis.loadId), loadId)
    assert.equal(await settled(page, 'second', 2), 2)

    // Its channel works again, in both directions.
    await page.evaluate(async () => {
      const [restored, other] = [cache, start('history')]
      await other.ready
      await pause(400)
      await other.put('third', 3).flush()
      await until(() => restored.isInCache('third'))
      await restored.put('fourth', 4).flush()
      await until(() => other.isInCache('fourth'))
    })
    assert.deepEqual(await page.evaluate(() => errors), [])
  })

  /** Puts a title in a frame and removes that. Resolves what the parent has, and what is stored. */
  async function putInFrame(page, round, isFlushed) {
    await page.evaluate(
      async ([round, isFlushed]) => {
        const frame = Object.assign(document.createElement('iframe'), { src: location.href })
        await new Promise((resolve) => (document.body.appendChild(frame).onload = resolve))
        const editor = frame.contentWindow.start('frame')
        await editor.ready
        // By then the parent has stopped reading the journal for any earlier reason.
        await pause(400)
        editor.put('title', round)
        await (isFlushed ? editor.flush() : Promise.resolve())
        frame.remove()
      },
      [round, isFlushed],
    )
    const heard = await settled(page, 'title', round)
    const stored = await page.evaluate(() => {
      const fresh = new PopulatingCache({ storage: indexedDbAdapter({ name: 'frame' }) })
      return fresh.get('title').finally(() => fresh.close())
    })
    return { heard, stored }
  }

  test(`a put that a frame has flushed reaches its parent (${RELOADS} times)`, async (t) => {
    const page = await open(t, site.url)
    await page.evaluate(() => start('frame').put('title', 0).flush())
    for (let round = 1; round <= RELOADS; round++) {
      assert.deepEqual(await putInFrame(page, round, true), { heard: round, stored: round })
    }
  })

  // The browser may drop a transaction whose frame is removed, even after its commit().
  test(`a put in a removed frame is saved and heard, or neither (${RELOADS} times)`, async (t) => {
    const page = await open(t, site.url)
    await page.evaluate(() => start('frame').put('title', 0).flush())
    let [last, saved] = [0, 0]
    for (let round = 1; round <= RELOADS; round++) {
      const { heard, stored } = await putInFrame(page, round, false)
      assert.ok([last, round].includes(stored), `${stored} is stored in round ${round}`)
      assert.equal(heard, stored)
      if (stored === round) saved++
      last = stored
    }
    t.diagnostic(`${saved} of ${RELOADS} were saved`)
  })

  // Only Chromium can be told to freeze a tab.
  if (engine !== 'chromium') return

  test('a tab frozen in a compaction lets another save, and finishes when it wakes', async (t) => {
    const other = await open(t, site.url)
    const page = await open(t, site.url)
    await storeRows(page, 'frozen')
    await other.evaluate(() => start('frozen', { hydrate: 'lazy' }, { stallTimeout: 2000 }).ready)
    const session = await page.createCDPSession()
    await page.evaluate(async () => {
      await start('frozen').ready
      for (let id = 0; id < cache.getSync('rows').length; id += 1000) cache.put(`rows/${id}.n`, 1)
      await cache.flush()
      let isCompacting = true
      document.onfreeze = () => (globalThis.wasCompacting = isCompacting)
      globalThis.compaction = outcome(cache.compact()).finally(() => (isCompacting = false))
      await pause(5)
    })
    await session.send('Page.setWebLifecycleState', { state: 'frozen' })
    const saved = await other.evaluate(() => outcome(cache.put('draft', 1).flush()))
    await session.send('Page.setWebLifecycleState', { state: 'active' })
    assert.equal(saved, 'done')

    const found = await page.evaluate(async () => {
      const compacted = await globalThis.compaction
      const rows = await start('frozen').get('rows')
      const counts = [rows.length, rows.filter(({ n }) => n).length]
      return [globalThis.wasCompacting, compacted, counts, await cache.get('draft'), errors]
    })
    assert.deepEqual(found, [true, 'done', [ROWS, ROWS / 1000], 1, []])
  })
})

// clear() must leave nothing of the account behind, whatever state the page and the disk are in.
import assert from 'node:assert/strict'
import { after, before, describe, test } from 'node:test'
import { scratchFolder } from '../../scripts/browsers.mjs'
import { inChromium, inEngines } from './support/engines.mjs'
import { acrossReload, serveTestPage } from './support/site.mjs'

const RELOADS = Number(process.env.RELOADS ?? 2)
let site

before(async () => (site = await serveTestPage()))
after(() => site.close())

/** Leaves the word "private" in pages and in the journal, and resolves what a restart reads. */
const logIn = (page, name) =>
  page.evaluate(async (name) => {
    await start(name).put('letters/1', { text: 'private' }).compact()
    await cache.put('account', 'private').close()
    await start(name).ready
    return Object.keys(cache.getCacheData()).sort()
  }, name)

/** Resolves what a new cache reads, and the stores that still hold the word a moment later. */
const leftBehind = (page, name) =>
  page.evaluate(async (name) => {
    await start(name).ready
    const data = cache.getCacheData()
    const holders = async () =>
      Object.entries(await rawStores(name))
        .filter(([, records]) => JSON.stringify(records).includes('private'))
        .map(([store]) => store)
    const end = Date.now() + 2000
    await until(async () => (await holders()).length === 0 || Date.now() > end)
    const stores = await holders()
    await cache.close()
    return { data, stores }
  }, name)

inEngines((open) => {
  for (const isOpen of [true, false]) {
    for (const isInPagehide of [false, true]) {
      const moment = isInPagehide ? 'in pagehide' : 'just before a reload'
      const state = isOpen ? 'is ready' : 'has not opened its database'

      test(`a clear ${moment} holds on a cache that ${state} (${RELOADS} times)`, async (t) => {
        const page = await open(t, site.url)
        const name = `${moment}, ${state}`
        for (let round = 0; round < RELOADS; round++) {
          // From the second round on, this shows that an earlier clear takes no later data.
          assert.deepEqual(await logIn(page, name), ['account', 'letters'])
          if (!isOpen) await page.evaluate(() => cache.close())
          await acrossReload(
            page,
            ({ name, isOpen, isInPagehide }) => {
              const logOut = () => void (isOpen ? cache : start(name)).clear()
              if (isInPagehide) addEventListener('pagehide', logOut)
              else logOut()
              location.reload()
            },
            { name, isOpen, isInPagehide },
          )
          assert.deepEqual(await leftBehind(page, name), { data: {}, stores: [] })
        }
      })
    }
  }

  test(`what is flushed after a clear is all that outlives a reload (${RELOADS} times)`, async (t) => {
    const page = await open(t, site.url)
    for (let round = 0; round < RELOADS; round++) {
      await logIn(page, 'switch')
      await acrossReload(
        page,
        async (round) => {
          cache.clear()
          await cache.put('guest', round).flush()
          location.reload()
        },
        round,
      )
      assert.deepEqual(await leftBehind(page, 'switch'), { data: { guest: round }, stores: [] })
    }
  })
})

describe('chromium with a full disk', () => {
  test('a clear empties the disk and the other tab, and saving resumes', () =>
    inChromium({ url: site.url, quota: 3_000_000 }, async (page, browser) => {
      await logIn(page, 'full')
      const other = await browser.open(site.url)
      assert.equal(await other.evaluate(() => start('full').get('account')), 'private')
      await page.bringToFront()

      const cleared = await page.evaluate(async () => {
        // A large record has a file of its own, whose space Chromium gives back at once.
        await cache.put('scan', noise(2_000_000)).flush()
        await fillDisk()
        return [await outcome(cache.put('note', noise(1000)).flush()), await outcome(cache.clear())]
      })
      assert.deepEqual(cleared, ['QUOTA_EXCEEDED', 'done'])
      await other.evaluate(() => until(() => Object.keys(cache.getCacheData()).length === 0))

      assert.equal(await page.evaluate(() => outcome(cache.put('guest', 1).flush())), 'done')
      await page.reload()
      assert.deepEqual(await leftBehind(page, 'full'), { data: { guest: 1 }, stores: [] })
    }))

  test('a clear empties a disk that is full of its own small records', (t) =>
    inChromium({ url: site.url, quota: 1_000_000 }, async (page) => {
      await logIn(page, 'full')
      const [cleared, saved, inMemory] = await page.evaluate(async () => {
        const account = cache
        for (const size of [20_000, 1000]) {
          const filler = start('full')
          let code = 'done'
          while (code === 'done') code = await outcome(filler.put('files[]', noise(size)).flush())
          await filler.close()
        }
        globalThis.cache = account
        const cleared = await outcome(cache.clear())
        return [cleared, await outcome(cache.put('guest', 1).flush()), cache.getCacheData()]
      })
      // Chromium may go on counting the deleted records, so saving need not resume at once.
      t.diagnostic(`the next flush: ${saved}`)
      assert.ok(['done', 'QUOTA_EXCEEDED'].includes(saved), saved)
      assert.deepEqual([cleared, inMemory], ['done', { guest: 1 }])

      await page.reload()
      const { data, stores } = await leftBehind(page, 'full')
      assert.deepEqual([data.account, data.letters, data.files], [undefined, undefined, undefined])
      assert.deepEqual(stores, [])
      if (saved === 'done') assert.equal(data.guest, 1)
    }))

  test('a clear holds even if the disk stays full after it', async () => {
    const tab = { url: site.url, profile: scratchFolder() }
    await inChromium(tab, (page) => logIn(page, 'full'))
    await inChromium({ ...tab, quota: 1 }, async (page) => {
      const found = await page.evaluate(async () => [
        await start('full').get('account'),
        await outcome(cache.put('note', 1).flush()),
        await outcome(cache.clear()),
      ])
      assert.deepEqual(found, ['private', 'QUOTA_EXCEEDED', 'done'])
    })
    assert.deepEqual(await inChromium(tab, (page) => leftBehind(page, 'full')), {
      data: {},
      stores: [],
    })
  })
})

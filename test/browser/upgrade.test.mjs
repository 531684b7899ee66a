// Today's code on a database that the real release 0.1.0 wrote, or still has open.
import assert from 'node:assert/strict'
import { cpSync } from 'node:fs'
import { after, before, describe, test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { scratchFolder } from '../../scripts/browsers.mjs'
import { inChromium, inEngines } from './support/engines.mjs'
import { refetchedAbsences, startOn, summarize, writeWithRelease } from './support/release-data.mjs'
import { buildRelease } from './support/release.mjs'
import { serveTestPage } from './support/site.mjs'

const KILLS = Number(process.env.KILLS ?? 2)
const UPGRADES = [
  ['the format upgrade', 0],
  ['a migration', 1],
]
let site
let url

before(async () => {
  site = await serveTestPage({ folders: [await buildRelease()] })
  url = `${site.url}release.html`
})
after(() => site.close())

/** Starts a cache, sums up what it holds and reports, and closes it. */
async function read(page, options) {
  await page.evaluate(startOn, options)
  const summary = await page.evaluate(summarize)
  return { ...summary, errors: await page.evaluate(() => cache.close().then(() => errors)) }
}

/** Lets 0.1.0 write a database, and resolves what 0.1.0 itself reads from it. */
async function write(page, name) {
  const stored = await page.evaluate(writeWithRelease, name)
  assert.deepEqual(stored, { pages: true, journal: true, bulk: true, absences: true })
  const written = await read(page, { name, isRelease: true })
  assert.deepEqual([Object.keys(written.collections).length, written.errors], [5, []])
  return written
}

inEngines((open) => {
  test('a database of 0.1.0 opens whole, also after a compaction, and 0.1.0 then leaves it alone', async (t) => {
    const page = await open(t, url)
    const name = 'whole'
    const written = await write(page, name)
    assert.deepEqual(await read(page, { name }), written)

    for (let starts = 0; starts < 2; starts++) {
      await page.evaluate(startOn, { name })
      assert.deepEqual(await page.evaluate(refetchedAbsences), [])
      await page.evaluate(() => cache.compact().then(() => cache.close()))
    }
    assert.deepEqual((await read(page, { name, isRelease: true })).errors, ['NEWER_DATA'])
    assert.deepEqual(await read(page, { name }), written)
  })

  for (const [upgrade, version] of UPGRADES) {
    test(`a 0.1.0 tab that writes all through ${upgrade} loses nothing that it flushed`, async (t) => {
      const [old, page] = [await open(t, url), await open(t, url)]
      const name = `open, ${upgrade}`
      await old.evaluate(async (name) => {
        await startRelease(name).put('log', [0]).flush()
        const end = Date.now() + 15_000
        globalThis.writing = (async () => {
          for (let flushed = 0; ; flushed++) {
            const code = await outcome(cache.put('log[]', flushed + 1).flush())
            if (code !== 'done' || Date.now() > end) return { flushed, code }
          }
        })()
      }, name)
      await page.evaluate(startOn, { name, version })
      const saved = await page.evaluate(() => outcome(cache.put('new', 1).flush()))
      const { flushed, code, ...state } = await old.evaluate(async () => {
        const ended = await globalThis.writing
        const inMemory = cache.put('late', 1).getSync('late')
        return { ...ended, storage: cache.status.storage, reported: errors.at(-1), inMemory }
      })
      t.diagnostic(`${flushed} flushed, then ${code}`)
      assert.deepEqual([saved, code], ['done', 'NEWER_DATA'])
      assert.deepEqual(state, { storage: 'memory', reported: 'NEWER_DATA', inMemory: 1 })

      await page.evaluate(startOn, { name, version })
      const { log, ...rest } = await page.evaluate(() => cache.getCacheData())
      // The write whose flush was refused may be stored as well.
      assert.ok([1, 2].includes(log.length - flushed), `${log.length} stored, ${flushed} flushed`)
      assert.deepEqual([log, rest], [[...log.keys()], { new: 1 }])
    })
  }
})

describe('chromium, on a profile that 0.1.0 left', () => {
  const name = 'app'
  const original = scratchFolder()
  let written
  before(async () => {
    written = await inChromium({ url, profile: original }, (page) => write(page, name))
  })

  function copyOfProfile() {
    const profile = scratchFolder()
    cpSync(original, profile, { recursive: true })
    return { url, profile }
  }

  for (const [upgrade, version] of UPGRADES) {
    const upgraded = () => ({ ...written, editions: [version] })

    test(`killed ${KILLS} times during ${upgrade}, it keeps all of the old or all of the new`, async (t) => {
      const startMs = await inChromium(copyOfProfile(), async (page) => {
        const began = performance.now()
        await page.evaluate(startOn, { name, version })
        return performance.now() - began
      })
      let untouched = 0
      for (let round = 0; round < KILLS; round++) {
        const tab = copyOfProfile()
        // Each round has its own share of the start, so that a few kills cover all of it and its end.
        const delayMs = ((round + Math.random()) / KILLS) * startMs * 1.2
        await inChromium({ ...tab, kill: true }, (page) => {
          page.evaluate(startOn, { name, version }).catch(() => {})
          return sleep(delayMs)
        })
        await inChromium(tab, async (page) => {
          const byRelease = await read(page, { name, isRelease: true })
          if (byRelease.errors.length === 0) {
            untouched++
            assert.deepEqual(byRelease, written)
          } else assert.deepEqual(byRelease.errors, ['NEWER_DATA'])
          assert.deepEqual(await read(page, { name, version }), upgraded())
        })
      }
      t.diagnostic(`${untouched} of ${KILLS} kills came before the first commit`)
    })

    test(`a full disk during ${upgrade} loses nothing`, async () => {
      const tab = copyOfProfile()
      await inChromium({ ...tab, quota: 1 }, async (page) => {
        await page.evaluate(startOn, { name, version })
        const { collections, editions } = await page.evaluate(summarize)
        // A migration that cannot be saved may leave the cache empty, but never in the old shape.
        const isEmpty = version > 0 && Object.keys(collections).length === 0
        if (!isEmpty) assert.deepEqual([collections, editions], [written.collections, [version]])
        const flushed = await page.evaluate(() => outcome(cache.put('note', 1).flush()))
        assert.equal(flushed, 'QUOTA_EXCEEDED')
      })
      assert.deepEqual(await inChromium(tab, (page) => read(page, { name, version })), upgraded())
    })

    test(`a clear empties a full disk that has no room for ${upgrade}`, async () => {
      const tab = copyOfProfile()
      await inChromium({ ...tab, quota: 1 }, async (page) => {
        await page.evaluate(startOn, { name, version })
        const found = await page.evaluate(async (name) => {
          const code = await outcome(cache.clear())
          const { collections, journal, bulk } = await rawStores(name)
          return [code, collections.length + journal.length + bulk.length]
        }, name)
        assert.deepEqual(found, ['done', 0])
      })
    })
  }
})

// The faults that only Chromium can be made to produce.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { appendFileSync, readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { after, before, test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { launchChromiumProcess, scratchFolder } from '../../scripts/browsers.mjs'
import { serveTestPage } from './support/site.mjs'

const KILLS = Number(process.env.KILLS ?? 5)
let site

before(async () => (site = await serveTestPage()))
after(() => site.close())

async function openTab(t, profile = scratchFolder()) {
  const browser = await launchChromiumProcess(profile)
  t.after(() => browser.close())
  const page = await browser.open(site.url)
  const session = await page.createCDPSession()
  const command = (name, options) =>
    session.send(name, { origin: new URL(site.url).origin, ...options })
  return { browser, page, command }
}

test('a full disk is reported, memory serves on, and saving resumes when the data is gone', async (t) => {
  const { page, command } = await openTab(t)
  await command('Storage.overrideQuotaForOrigin', { quotaSize: 1_000_000 })
  const found = await page.evaluate(async () => {
    await start('quota')
      .put('note', 'mine', { ttl: Infinity })
      .put('old', noise(100_000), { ttl: 0 })
      .flush()
    const code = await cache
      .put('big', noise(4_000_000))
      .flush()
      .catch((error) => error.code)
    const full = [code, cache.status.storage, cache.getSync('big').length > 3e6]
    cache.delete('big')
    await cache.put('later', 1).flush()
    await start('quota').ready
    return [full, cache.getCacheData(), [...new Set(errors)]]
  })
  assert.deepEqual(found, [
    ['QUOTA_EXCEEDED', 'memory', true],
    { note: 'mine', later: 1 },
    ['QUOTA_EXCEEDED'],
  ])
})

test('clearing site data is reported, later writes are saved, and no fragment poses as whole', async (t) => {
  const { page, command } = await openTab(t)
  await page.evaluate(() => start('wiped').put('posts/1', { title: 'a', body: 'b' }).flush())
  await command('Storage.clearDataForOrigin', { storageTypes: 'indexeddb' })
  const found = await page.evaluate(async () => {
    await cache.put('posts/1.title', 'later').flush()
    await start('wiped').ready
    return [
      errors.at(-1),
      cache.getSync('posts/1.title'),
      cache.isInCache('posts/1'),
      cache.isInCache('posts'),
    ]
  })
  assert.deepEqual(found, ['STORAGE_WIPED', 'later', false, false])
})

test('with the file of one page gone, the rest loads as a partial list', async (t) => {
  const profile = scratchFolder()
  const first = await openTab(t, profile)
  await first.page.evaluate(() => {
    const posts = Array.from({ length: 500 }, (_, _id) => ({ _id, text: noise(8000) }))
    return start('files').put('posts', posts).compact()
  })
  await first.browser.close()
  // Chromium keeps each large record in a file of its own.
  const files = readdirSync(profile, { recursive: true, withFileTypes: true })
    .filter((each) => each.isFile() && each.parentPath.includes('.indexeddb.blob'))
    .map((each) => join(each.parentPath, each.name))
  rmSync(files.sort().at(-2))

  const { page } = await openTab(t, profile)
  const [count, isPartial, reported] = await page.evaluate(async () => {
    return [(await start('files').get('posts')).length, cache.inspect('posts').isPartial, errors]
  })
  assert.ok(count > 350 && count < 500, `${count} posts`)
  assert.deepEqual([isPartial, reported], [true, ['CORRUPT_RECORD']])

  const afterCompaction = await page.evaluate(async () => {
    await cache.put('posts/0.n', 1).compact()
    // The page may become readable again, so it is kept, and each start reports it.
    return [(await start('files').get('posts')).length, cache.inspect('posts').isPartial, errors]
  })
  assert.deepEqual(afterCompaction, [count, true, ['CORRUPT_RECORD', 'CORRUPT_RECORD']])
})

/** Starts Chromium, appends to a list, and kills it. Resolves the list and the errors. */
async function appendAndKill(profile, value) {
  const browser = await launchChromiumProcess(profile)
  const exited = once(browser.process, 'exit')
  try {
    const page = await browser.open(site.url)
    return await page.evaluate(async (value) => {
      await start('torn').put('list[]', value).flush()
      await new Promise((resolve) => setTimeout(resolve, 500))
      return [await cache.get('list'), errors]
    }, value)
  } finally {
    process.kill(-browser.process.pid, 'SIGKILL')
    await exited
  }
}

/** Ends LevelDB's log with a record of 100 bytes and a wrong checksum, or with the start of one. */
function damageLog(profile, writtenBytes) {
  const logs = readdirSync(profile, { recursive: true }).filter((path) =>
    /indexeddb\.leveldb.\d+\.log$/.test(path),
  )
  const header = [1, 2, 3, 4, 100, 0, 1]
  appendFileSync(
    join(profile, logs.sort().at(-1)),
    Buffer.from([...header, ...Array(writtenBytes)]),
  )
}

test("a kill that tears Chromium's log loses nothing at the next two starts", async () => {
  const profile = scratchFolder()
  await appendAndKill(profile, 1)
  damageLog(profile, 10)
  assert.deepEqual(await appendAndKill(profile, 2), [[1, 2], []])
  assert.deepEqual(await appendAndKill(profile, 3), [[1, 2, 3], []])
})

test('when Chromium deletes corrupt storage, that is reported and saving goes on', async () => {
  const profile = scratchFolder()
  await appendAndKill(profile, 1)
  damageLog(profile, 100)
  assert.deepEqual(await appendAndKill(profile, 2), [[2], ['STORAGE_WIPED']])
  assert.deepEqual(await appendAndKill(profile, 3), [[2, 3], []])
})

test('a tab back from the back/forward cache catches up', async (t) => {
  const { browser, page } = await openTab(t)
  const loadId = await page.evaluate(async () => {
    // A message on an open channel would evict the page instead of letting it sleep.
    globalThis.BroadcastChannel = undefined
    await start('asleep').put('old', 1).flush()
    return globalThis.loadId
  })
  await page.goto(`${site.url}?elsewhere`)
  const other = await browser.open(site.url)
  await other.evaluate(async () => {
    await start('asleep').clear()
    await cache.put('folded', 2).compact()
    await cache.put('journaled', 3).flush()
  })
  await page.bringToFront()
  await page.goBack()
  const found = await page.evaluate(async () => {
    await until(() => cache.isInCache('folded') && cache.isInCache('journaled'))
    return [globalThis.loadId, cache.getCacheData()]
  })
  assert.deepEqual(found, [loadId, { folded: 2, journaled: 3 }])
})

test('a put followed at once by closing the tab is saved', async (t) => {
  const { browser, page } = await openTab(t)
  const tab = await browser.open(site.url)
  await tab.evaluate(() => start('closing').ready.then(() => void cache.put('a', 1)))
  await tab.close()
  assert.equal(await page.evaluate(() => start('closing').get('a')), 1)
})

test(`killed ${KILLS} times while writing and compacting, it keeps every flush and no half batch`, async (t) => {
  const profile = scratchFolder()
  let flushed = 0
  let phase
  const phases = { write: 0, compact: 0 }

  for (let round = 0; round <= KILLS; round++) {
    const browser = await launchChromiumProcess(profile)
    const exited = once(browser.process, 'exit')
    try {
      const page = await browser.open(site.url)
      const found = await page.evaluate(async () => {
        await start('killed', { ttl: Infinity }).ready
        const { log = [], posts = [], large = [], count = 0 } = cache.getCacheData()
        const batchesOf = (list) => list.map(({ batch }) => batch)
        return { count, log, batches: batchesOf(posts), large: batchesOf(large), errors }
      })
      // Batch n sets the count, appends n to the log and rewrites one of five blocks of 150 posts.
      // Every third also replaces a list that is too large to be saved in one task.
      const { count } = found
      const lastOfBlock = (block) => count - ((count - 1 - block) % 5)
      assert.deepEqual(found.errors, [])
      assert.ok(count >= flushed, `batch ${flushed} was flushed, but the disk ends at ${count}`)
      assert.deepEqual(found, {
        count,
        log: Array.from({ length: count }, (_, at) => at + 1),
        batches: Array.from({ length: Math.min(count, 5) * 150 }, (_, id) =>
          lastOfBlock(Math.floor(id / 150)),
        ),
        large: count < 3 ? [] : Array(100).fill(count - (count % 3)),
        errors: [],
      })
      if (round === KILLS) break

      await page.exposeFunction('tell', (batch, next) => ([flushed, phase] = [batch, next]))
      // Compacting takes far longer than writing, so every other round does without.
      await page.evaluate(
        (compacts) => {
          const text = noise(2000)
          async function write(batch) {
            cache.put('count', batch)
            for (let at = 0; at < 150; at++)
              cache.put({ posts: ((batch - 1) % 5) * 150 + at }, { batch, text: at + text })
            const large = () => ({ batch, text: text.repeat(10) })
            if (batch % 3 === 0) cache.put('large', Array.from({ length: 100 }, large))
            await cache.put('log[]', batch).flush()
            if (compacts && batch % 4 === 0)
              await Promise.all([globalThis.tell(batch, 'compact'), cache.compact()])
            await globalThis.tell(batch, 'write')
            write(batch + 1)
          }
          write((cache.getSync('count') ?? 0) + 1)
        },
        round % 2 === 1,
      )
      await sleep(200 + Math.random() * 600)
      phases[phase ?? 'write']++
    } finally {
      // The browser leads a process group of its own, with its storage and renderer processes.
      process.kill(-browser.process.pid, 'SIGKILL')
      await exited
    }
  }
  t.diagnostic(
    `${flushed} batches flushed; killed ${phases.write} times in a write, ${phases.compact} in a compaction`,
  )
  assert.ok(flushed > KILLS)
})

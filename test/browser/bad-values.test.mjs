// A File passes structuredClone, but storage may refuse it once its file has been moved or edited.
import assert from 'node:assert/strict'
import { renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { after, before, test } from 'node:test'
import { scratchFolder } from '../../scripts/browsers.mjs'
import { inEngines } from './support/engines.mjs'
import { acrossReload, serveTestPage } from './support/site.mjs'

// An automated WebKit stores no File at all, which engines.test.mjs covers.
const ENGINES_WITH_FILES = ['chromium', 'firefox']
const CHANGES = {
  moved: (path) => renameSync(path, `${path}.moved`),
  edited: (path) => writeFileSync(path, 'a longer second version'),
}
let site

before(async () => (site = await serveTestPage()))
after(() => site.close())

/** Picks a new file as a user would, leaves it in the page as `picked`, and resolves its path. */
async function pickFile(page) {
  const path = join(scratchFolder(), 'scan.txt')
  writeFileSync(path, 'first version')
  const input = await page.evaluateHandle(() =>
    document.body.appendChild(Object.assign(document.createElement('input'), { type: 'file' })),
  )
  await input.uploadFile(path)
  // The browser notes a file's size and time when they are first asked for.
  await input.evaluate(async ({ files: [file] }) => {
    globalThis.picked = file
    return [file.size, file.lastModified, await file.text()]
  })
  return path
}

inEngines((open, engine) => {
  if (engine === 'firefox') {
    test('a File that was edited is saved with its new content', async (t) => {
      const page = await open(t, site.url)
      CHANGES.edited(await pickFile(page))
      await page.evaluate(() => start('edited').put('upload', globalThis.picked).flush())
      await acrossReload(page, () => location.reload())
      const text = await page.evaluate(async () => (await start('edited').get('upload')).text())
      assert.equal(text, 'a longer second version')
    })
  }

  for (const how of engine === 'firefox' ? ['moved'] : ['moved', 'edited']) {
    const change = CHANGES[how]

    test(`a File that was ${how} is reported once and holds up no other write`, async (t) => {
      const page = await open(t, site.url)
      change(await pickFile(page))
      const found = await page.evaluate(async (name) => {
        await start(name).ready
        cache.put('before', 1).put('upload', { file: globalThis.picked }).put('beside', 2)
        const flushes = [await outcome(cache.flush()), await outcome(cache.put('later', 3).flush())]
        const { storage, pending } = cache.status
        const isInMemory = cache.getSync('upload.file') === globalThis.picked
        return { flushes, storage, pending, isInMemory, reported: errors.at(-1) }
      }, how)
      assert.deepEqual(found, {
        flushes: ['UNSTORABLE_VALUE', 'done'],
        storage: 'persistent',
        pending: 0,
        isInMemory: true,
        reported: 'UNSTORABLE_VALUE',
      })

      await acrossReload(page, () => location.reload())
      const stored = await page.evaluate(async (name) => {
        await start(name).ready
        return [cache.getCacheData(), errors]
      }, how)
      assert.deepEqual(stored, [{ before: 1, beside: 2, later: 3 }, []])
    })

    test(`in a list of many, a File that was ${how} costs only its own entity`, async (t) => {
      const page = await open(t, site.url)
      change(await pickFile(page))
      const name = `list, ${how}`
      const flushed = await page.evaluate(async (name) => {
        const files = { 20: new Blob(['sound']), 137: globalThis.picked, 138: new Blob(['too']) }
        const mails = Array.from({ length: 300 }, (_, _id) => ({ _id, file: files[_id] }))
        await start(name).ready
        const code = await outcome(cache.put('mails', mails).flush())
        return [code, cache.getSync('mails').length, await outcome(cache.compact())]
      }, name)
      assert.deepEqual(flushed, ['UNSTORABLE_VALUE', 300, 'done'])

      await acrossReload(page, () => location.reload())
      const stored = await page.evaluate(async (name) => {
        const mails = await start(name).get('mails')
        return {
          ids: mails.map(({ _id }) => _id),
          texts: await Promise.all(mails.flatMap(({ file }) => file?.text() ?? [])),
          isPartial: cache.inspect('mails').isPartial,
          errors,
        }
      }, name)
      assert.deepEqual(stored, {
        ids: [...Array(300).keys()].filter((id) => id !== 137),
        texts: ['sound', 'too'],
        isPartial: true,
        errors: [],
      })
    })
  }
}, ENGINES_WITH_FILES)

import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { scratchFolder } from '../../../scripts/browsers.mjs'
import { sha256 } from './upload-backend.mjs'

const NAME = 'Brücke 7.jpg'
const TYPE = 'image/jpeg'

/**
 * Writes a file to disk and picks it in a file input, after which the page has it as `picked`.
 * Resolves `photo`, which is what a backend should make of it, and `remove`, which deletes it.
 */
export async function pickPhoto(page, size = 300_000) {
  const bytes = randomBytes(size)
  const path = join(scratchFolder(), NAME)
  writeFileSync(path, bytes)
  await page.evaluate(() => void (document.body.innerHTML = '<input type="file">'))
  if (page.pickFile) await page.pickFile('input', path)
  else await (await page.$('input')).uploadFile(path)
  await page.evaluate(async () => {
    const input = document.querySelector('input')
    await until(() => input.files.length > 0)
    globalThis.picked = input.files[0]
  })
  return {
    photo: { name: NAME, type: TYPE, size, hash: sha256(bytes) },
    remove: () => rmSync(path),
  }
}

/** Picks a photo, queues it, and deletes the file. Resolves the finding that the backend should get. */
export async function queueAndDelete(page, size) {
  const { photo, remove } = await pickPhoto(page, size)
  assert.equal(await page.evaluate(queuePhoto), 'done')
  remove()
  return { text: 'Rust', photo }
}

// The functions below run in the page.

/** Queues a finding with the picked file, and resolves the outcome of `saved`. */
export function queuePhoto() {
  globalThis.write = outbox.create('findings', { text: 'Rust', photo: globalThis.picked })
  return outcome(globalThis.write.saved)
}

/** The findings as a read gives them, with their photos read to the end. */
export async function readFindings() {
  const findings = (await cache.get('findings')) ?? []
  const describe = async ({ text, photo }) => ({
    text,
    photo: await globalThis.describeFile(photo),
  })
  return Promise.all(findings.map(describe))
}

/** For each file on disk, whether it is stored as a 'Blob' or an 'ArrayBuffer'. */
export async function storedFiles(name) {
  const { state } = await rawStores(name)
  return state.flatMap((record) =>
    record?.parts ? (record.parts[0] instanceof Blob ? 'Blob' : 'ArrayBuffer') : [],
  )
}

/** Sends all that is pending, and resolves what went wrong. */
export async function drain() {
  await outbox.drain()
  return { failed: outbox.state.failed.map(({ error }) => error.code), errors }
}

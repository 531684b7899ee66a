import { fileURLToPath } from 'node:url'
import { setTimeout as sleep } from 'node:timers/promises'
import { scratchFolder } from '../../../scripts/browsers.mjs'
import { bundle } from '../../../scripts/bundle.mjs'
import { serve } from '../../../scripts/serve.mjs'

const pageFolder = fileURLToPath(new URL('../page/', import.meta.url))

/** Serves the test page, built from dist/, and the files in `folders`. */
export async function serveTestPage({ folders = [], ...options } = {}) {
  const built = scratchFolder()
  const entry = { page: `${pageFolder}page.mjs`, worker: `${pageFolder}worker.mjs` }
  await bundle(entry, built, { optimization: { minimize: false, sideEffects: true } })
  return serve({ folders: [pageFolder, built, ...folders], ...options })
}

/** Runs `act` in the page, which must make it reload, and waits for the new page. */
export async function acrossReload(page, act, argument) {
  const before = await page.evaluate(() => globalThis.loadId)
  // The driver may lose the page before it has the result.
  await page.evaluate(act, argument).catch(() => {})
  for (let tries = 0; tries < 1000; tries++) {
    const now = await page.evaluate(() => globalThis.loadId).catch(() => undefined)
    if (now && now !== before) return
    await sleep(10)
  }
  throw new Error('The page did not reload')
}

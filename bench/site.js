// Bundles the jobs of a benchmark, serves them, and runs them in a browser.
import { mkdirSync } from 'node:fs'
import { cpus, totalmem } from 'node:os'
import { fileURLToPath } from 'node:url'
import { launch } from '../scripts/browsers.mjs'
import { bundle } from '../scripts/bundle.mjs'
import { serve } from '../scripts/serve.mjs'

export const here = (path) => fileURLToPath(new URL(path, import.meta.url))
export const text = (fallback) => ({ type: 'string', default: fallback })
export const MACHINE = `${cpus().length} cores of ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB`

const CHROMIUM = { args: ['--js-flags=--expose-gc', '--enable-precise-memory-info'] }

export async function startSite(jobs) {
  mkdirSync(here('build'), { recursive: true })
  await bundle({ page: here(jobs) }, here('build'), {
    resolve: {
      alias: {
        'hot-tree-cache$': here('../dist/esm/index.js'),
        'hot-tree-cache/outbox': here('../dist/esm/outbox/index.js'),
        'hot-tree-cache/sync': here('../dist/esm/sync/index.js'),
      },
    },
    optimization: { minimize: false },
  })
  const site = await serve({
    folders: [here('page'), here('build')],
    // These give performance.now() its fine resolution.
    headers: {
      'cross-origin-opener-policy': 'same-origin',
      'cross-origin-embedder-policy': 'require-corp',
    },
  })

  /** Runs `use` with a new browser and profile, and gives it a function that runs a job after a reload. */
  async function withBrowser(engine, profile, use) {
    const browser = await launch(engine, profile, CHROMIUM)
    try {
      const page = await browser.open(site.url)
      const run = async (job, settings) => {
        await page.goto(site.url)
        return page.evaluate(([job, settings]) => globalThis.JOBS[job](settings), [job, settings])
      }
      return await use(run, {
        version: browser.version,
        names: await page.evaluate(() => globalThis.NAMES),
      })
    } finally {
      await browser.close()
    }
  }

  return { withBrowser, close: site.close }
}

// Runs the benchmark. Options: --engines chromium,firefox --sizes 1000 --rounds 3 --only Dexie --edits 0 --shapes no
import { mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs'
import { cpus, totalmem } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import { ENGINES, findBrowser, launch, scratchFolder } from '../scripts/browsers.mjs'
import { bundle } from '../scripts/bundle.mjs'
import { serve } from '../scripts/serve.mjs'
import { chartOf } from './chart.js'
import { KEYED, OURS, reportOf } from './report.js'

const here = (path) => fileURLToPath(new URL(path, import.meta.url))
const text = (fallback) => ({ type: 'string', default: fallback })
const { values: flags } = parseArgs({
  options: {
    engines: text(ENGINES.filter(findBrowser).join()),
    sizes: text('1000,10000,100000'),
    rounds: text('5'),
    edits: text('100000'),
    only: text(''),
    shapes: text('yes'),
  },
})
const CHROMIUM = { args: ['--js-flags=--expose-gc', '--enable-precise-memory-info'] }

mkdirSync(here('build'), { recursive: true })
await bundle({ page: here('page/jobs.js') }, here('build'), {
  resolve: {
    alias: {
      'hot-tree-cache$': here('../dist/esm/index.js'),
      'hot-tree-cache/outbox': here('../dist/esm/outbox/index.js'),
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

async function race(run, name, size, database) {
  const settings = { name, size, database }
  const saved = await run('save', settings)
  if (!saved.sum) return saved
  const loaded = await run('load', { ...settings, sum: saved.sum, edits: true })
  const sum = loaded.sum ?? saved.sum
  const result = { ...saved, ...loaded }
  if (name === OURS)
    Object.assign(result, await run('compact', settings), await run('firstGet', settings))
  // For a peer, this second load only proves that its edits were saved.
  const again = await run('load', { ...settings, sum })
  if (name === OURS) Object.assign(result, await run('lazyEdit', settings))
  await run('drop', settings)
  return name === OURS
    ? { ...result, loadCompacted: again.load, compactedTask: again.loadTask }
    : result
}

async function churn(size) {
  const profile = scratchFolder()
  const settings = { name: OURS, size, database: 'churn', count: Number(flags.edits) }
  const loads = async (run, sum) => {
    const times = []
    for (let round = 0; round < 21; round++)
      times.push((await run('load', { ...settings, sum })).load)
    return times
  }
  const result = await withBrowser('chromium', profile, async (run) => {
    const { sum } = await run('save', settings)
    await run('compact', settings)
    const before = await loads(run, sum)
    const edited = await run('churn', settings)
    return { ...edited, before, after: await loads(run, edited.sum) }
  })
  const files = readdirSync(profile, { recursive: true }).filter((path) =>
    path.includes('IndexedDB'),
  )
  const diskBytes = files
    .map((path) => statSync(join(profile, path)))
    .reduce((sum, file) => sum + (file.isFile() ? file.size : 0), 0)
  return { size, count: settings.count, diskBytes, ...result }
}

const sizes = flags.sizes.split(',').map(Number)
const results = {
  machine: `${cpus().length} cores of ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB`,
  versions: {},
  runs: [],
  churn: [],
}
for (const engine of flags.engines.split(',')) {
  for (const size of sizes) {
    // The contenders take turns within each round, so that a slow spell of the machine hits all.
    for (let round = 0; round < Number(flags.rounds); round++) {
      await withBrowser(engine, scratchFolder(), async (run, { version, names }) => {
        results.versions[engine] = version
        // Whoever goes first pays for the browser's start-up work, and for its first large write.
        // So the floor does that untimed, and each round begins with another contender.
        await race(run, 'Floor', Math.min(size, 10_000), 'warm-up')
        await sleep(1000)
        const picked = names.filter((each) => !flags.only || flags.only.split(',').includes(each))
        const first = round % picked.length
        for (const name of [...picked.slice(first), ...picked.slice(0, first)]) {
          if (KEYED.includes(name) && size !== 10_000) continue
          // One of its jobs there takes longer than the five minutes that the driver is waited for.
          const isSkipped = engine === 'webkit' && name === 'Dexie' && size >= 100_000
          console.error(engine, size, `round ${round + 1}`, name, isSkipped ? 'is left out' : '')
          if (isSkipped) continue
          results.runs.push({ engine, size, name, ...(await race(run, name, size, name)) })
        }
      })
    }
    if (engine === 'chromium' && size >= 10_000 && Number(flags.edits) > 0)
      results.churn.push(await churn(size))
  }
}
// These jobs have sizes of their own.
const hasShapes = flags.shapes === 'yes' && flags.engines.includes('chromium')
for (let round = 0; hasShapes && round < Number(flags.rounds); round++) {
  await withBrowser('chromium', scratchFolder(), async (run) => {
    for (const job of ['populate', 'liveList', 'virtual', 'pages', 'outbox', 'queues']) {
      console.error('chromium', `round ${round + 1}`, job)
      results.runs.push({ engine: 'chromium', name: OURS, ...(await run(job, { database: job })) })
    }
  })
}
await site.close()

writeFileSync(here('build/results.json'), JSON.stringify(results))
writeFileSync(here('build/benchmark.svg'), chartOf(results))
console.log(reportOf(results))
console.error('The chart and the raw figures are in bench/build/.')

// Saving, loading and reading. Options: --engines chromium,firefox --sizes 1000 --rounds 3 --only Dexie --edits 0 --shapes no
import { readdirSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { parseArgs } from 'node:util'
import { ENGINES, findBrowser, scratchFolder } from '../scripts/browsers.mjs'
import { chartOf } from './chart.js'
import { KEYED, OURS, reportOf } from './report.js'
import { here, MACHINE, startSite, text } from './site.js'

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
const { withBrowser, close } = await startSite('page/jobs.js')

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
  machine: MACHINE,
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
await close()

writeFileSync(here('build/results.json'), JSON.stringify(results))
writeFileSync(here('build/benchmark.svg'), chartOf(results))
console.log(reportOf(results))
console.error('The chart and the raw figures are in bench/build/.')

// Views and synced sets, in Chromium. Options: --rounds 3 --jobs window,search,download,million --only Dexie
import { writeFileSync } from 'node:fs'
import { parseArgs } from 'node:util'
import { scratchFolder } from '../scripts/browsers.mjs'
import { startBackend } from './backend.js'
import { here, MACHINE, startSite, text } from './site.js'
import { FLOOR, NAME, PLAIN, reportOf, ROW_FLOOR, SET } from './views-report.js'

const { values: flags } = parseArgs({
  allowPositionals: true,
  options: { rounds: text('3'), jobs: text('window,search,download,million'), only: text('') },
})

/** What one round runs, as [job, settings]. */
function planOf(names, round) {
  const turn = (list) => list.map((_, at) => list[(at + round) % list.length])
  const forAll = (job, settings) => turn(names).map((name) => [job, { name, ...settings }])
  const downloads = (size) =>
    turn([
      ['floor', { name: FLOOR, size }],
      ['download', { name: SET, size }],
    ])
  // The slowest jobs run in one round only.
  const once = (...jobs) => (round === 0 ? jobs : [])
  const plans = {
    window: [
      ...forAll('window', { size: 1000 }),
      ...forAll('window', { size: 100_000 }),
      ...forAll('window', { size: 100_000, populate: true }),
    ],
    search: [
      ...forAll('search', { size: 10_000 }),
      ...forAll('search', { size: 10_000, byFunction: true }),
    ],
    download: [
      ...downloads(1000),
      ...downloads(100_000),
      ...once(['floor', { name: ROW_FLOOR, size: 100_000, byRow: true }]),
    ],
    million: once(
      ...downloads(1_000_000),
      ...[NAME, PLAIN].map((name) => ['window', { name, size: 1_000_000 }]),
    ),
  }
  return flags.jobs
    .split(',')
    .flatMap((job) => plans[job])
    .filter(([, { name }]) => !flags.only || flags.only.split(',').includes(name))
}

const site = await startSite('page/view-jobs.js')
const backends = new Map()
const results = { machine: MACHINE, runs: [] }
await site.withBrowser('chromium', scratchFolder(), async (run, { version, names }) => {
  results.version = version
  async function runAlone(job, settings) {
    if (!backends.has(settings.size)) backends.set(settings.size, await startBackend(settings.size))
    const place = { database: 'tasks', backend: backends.get(settings.size).url }
    const figures = await run(job, { ...settings, ...place })
    await run('drop', place)
    return figures
  }
  // Whoever goes first pays for the browser's start-up work, and for its first large write.
  await runAlone('floor', { size: 10_000 })
  for (let round = 0; round < Number(flags.rounds); round++) {
    for (const [job, settings] of planOf(names, round)) {
      console.error(
        `${Math.round(process.uptime())} s, round ${round + 1}:`,
        job,
        JSON.stringify(settings),
      )
      results.runs.push({ ...settings, ...(await runAlone(job, settings)) })
    }
  }
})
await Promise.all([site, ...backends.values()].map((server) => server.close()))

writeFileSync(here('build/views.json'), JSON.stringify(results))
console.log(reportOf(results))
console.error('The raw figures are in bench/build/views.json.')

// Pending photos, in Chromium on Linux. Options: --count 200 --bytes 3000000 --rounds 21
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { scratchFolder } from '../scripts/browsers.mjs'
import { reportOf } from './photos-report.js'
import { here, MACHINE, startSite, text } from './site.js'

const { values: flags } = parseArgs({
  allowPositionals: true,
  options: { count: text('200'), bytes: text('3000000'), rounds: text('21') },
})
const [count, bytes, rounds] = [flags.count, flags.bytes, flags.rounds].map(Number)
const SIDES = [
  { database: 'none', count, bytes: 0 },
  { database: 'photos', count, bytes },
]

/** Linux adds a child's count to its parent's once the child has ended. */
function bytesWritten() {
  return Number(/^write_bytes: (\d+)/m.exec(readFileSync('/proc/self/io', 'utf8'))[1])
}

function bytesStored(profile) {
  return readdirSync(profile, { recursive: true })
    .filter((path) => path.includes('IndexedDB'))
    .map((path) => statSync(join(profile, path)))
    .reduce((sum, file) => sum + (file.isFile() ? file.size : 0), 0)
}

const site = await startSite('page/photo-jobs.js')
const results = { machine: MACHINE, count, bytes, rounds, none: {}, photos: {}, floor: {} }

/** Runs one job in a browser of its own, so that all that is written meanwhile is that job's. */
async function weigh(profile, job, settings) {
  console.error(`${Math.round(process.uptime())} s:`, job, settings.database)
  const [written, stored] = [bytesWritten(), bytesStored(profile)]
  const figures = await site.withBrowser('chromium', profile, (run) => run(job, settings))
  results[settings.database][job] = {
    ...figures,
    written: bytesWritten() - written,
    stored: bytesStored(profile) - stored,
  }
}

const profile = scratchFolder()
// A new profile has files of its own to write.
await site.withBrowser('chromium', profile, (_, { version }) => (results.version = version))
for (const job of ['queue', 'compact', 'hold'])
  for (const side of SIDES) await weigh(profile, job, side)

await site.withBrowser('chromium', profile, async (run) => {
  // The sides take turns, so that a slow spell of the machine hits both. Round 0 is not counted.
  for (let round = 0; round <= rounds; round++) {
    console.error(`${Math.round(process.uptime())} s: start-up, round ${round}`)
    for (const collection of ['posts', 'findings']) {
      for (const side of round % 2 ? SIDES : SIDES.toReversed()) {
        const times = await run('start', { ...side, collection })
        if (round > 0) (results[side.database][collection] ??= []).push(times)
      }
    }
  }
})
await weigh(profile, 'floor', { database: 'floor', count, bytes })
await site.close()

writeFileSync(here('build/photos.json'), JSON.stringify(results))
console.log(reportOf(results))
console.error('The raw figures are in bench/build/photos.json.')

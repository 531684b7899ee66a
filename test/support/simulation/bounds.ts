// The disk and the bookkeeping follow the live data.
import type { App } from './app'
import type { Tab } from './tabs'
import { expectAtMost, expectNone } from './violation'

/** An idle journal below this is not worth folding. */
const UNFOLDED_BYTES = 64_000
/** Generous sizes of what is stored beside the values. */
const STORE_BYTES = 2000
const COLLECTION_BYTES = 500
const WRITER_BYTES = 50
const ABSENCES_BYTES = 3000
/** A short value's stamp and id weigh several times what the value does. */
const METADATA_FACTOR = 5

function allowance({ world }: App, data: object) {
  const text = JSON.stringify(data)
  const smallBytes = text.replace(/_{20,}/g, '').length
  const perCollection = COLLECTION_BYTES + world.tabsOpened * WRITER_BYTES
  const overhead = STORE_BYTES + ABSENCES_BYTES + Object.keys(data).length * perCollection
  return text.length + smallBytes * METADATA_FACTOR + overhead
}

/** Checked before a fresh start, which would load everything and tidy up. */
export function checkBudget(app: App) {
  const { world, mix, history } = app
  const isSaving = world.tabs.some((tab) => !tab.isStopped)
  if (!mix.maxBytes || !isSaving || app.lostText) return
  // Only the reports and the draft are large, and nothing protects them from eviction.
  const fillers = world.disk.records().flatMap(({ text }) => text.match(/_{20,}/g) ?? [])
  const lastingBytes = history.all('kept').length * COLLECTION_BYTES
  expectAtMost('aboveMaxBytes', fillers.join('').length, 2 * mix.maxBytes + lastingBytes)
}

export async function checkBounds(app: App, { cache }: Tab) {
  const { disk, scheduler } = app.world
  // A journal is not folded while one of its records cannot be read.
  if (disk.records().some(({ readError }) => readError)) return
  const data = cache.getCacheData()
  const limit = allowance(app, data)
  expectAtMost('idleJournalUnbounded', disk.bytes(), limit * 1.1 + 2 * UNFOLDED_BYTES)

  await scheduler.finish('compact', cache.compact())
  const records = disk.records()
  expectNone(
    'journalNotFolded',
    records.filter(({ store }) => store === 'journal'),
  )
  expectAtMost('diskUnbounded', disk.bytes(), limit)
  expectAtMost('statusBytesUnbounded', cache.status.bytes, 2 * limit)
  const text = JSON.stringify(records)
  expectNone(
    'emptiedCollectionOnDisk',
    [...app.keys.keys()].filter((key) => !(key in data) && text.includes(key)),
  )
}

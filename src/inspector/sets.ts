// It reads the sets' records in the tree, and imports only types from sync/, which an app may not use.
import type { CoreCache } from '../core/index.js'
import type { Engine } from '../engine/engine.js'
import { engines } from '../engine/extension.js'
import { queriesOf } from '../path/hidden.js'
import type { StoredSet } from '../sync/set-state.js'
import { requestKeyOf } from '../tree/set-records.js'
import { isExpired } from '../tree/stamp.js'
import { element, mark, note } from './dom.js'
import { listingText, timeAgoText, timeLeftText } from './text.js'

const MAX_ROWS = 50

/** A heading and a row for each synced set of the loaded collections, whether or not it is being read. */
export function setRows(cache: CoreCache): HTMLElement[] {
  const engine = engines.get(cache)
  const sets = [...(engine?.tree.sets ?? [])].flatMap(([collection, records]) =>
    [...records].map(([key, record]) => ({ collection, key, record: record as StoredSet })),
  )
  if (!engine || sets.length === 0) return []
  const rows = sets
    .slice(0, MAX_ROWS)
    .map(({ collection, key, record }) => setRow(engine, collection, key, record))
  return [
    element('p', {}, element('b', {}, `Synced sets (${sets.length})`)),
    element('ul', { ariaLabel: 'Synced sets' }, ...rows),
  ]
}

function setRow(engine: Engine, collection: string, key: string, record: StoredSet): HTMLElement {
  const { syncedAt, isShort } = record.state
  const now = engine.config.now()
  const steps = [{ key: queriesOf(collection) }, { key: requestKeyOf(key) }]
  const isRunning = engine.requests.covers(steps)
  return element(
    'li',
    {},
    element('span', { className: 'htc-value' }, listingText(key)),
    note(`${record.members.size} ${collection}`),
    note(syncedAt === undefined ? 'never synced' : `synced ${timeAgoText(now - syncedAt)}`),
    progressOf(record, isRunning) ?? freshnessOf(record, now),
    isShort && mark('incomplete'),
    !isRunning && !engine.watchers.isRead(steps) && note('not being read'),
  )
}

/** A run with no request here was interrupted, or is another tab's. */
function progressOf({ state: { run }, listed }: StoredSet, isRunning: boolean): Node | undefined {
  if (!run) return isRunning ? mark('fetching') : undefined
  const rows = run.total === undefined ? listed.size : `${listed.size} of ${run.total}`
  const what = run.since === undefined ? 'rows' : 'changes'
  return mark(`${isRunning ? 'fetching' : 'unfinished'}, ${what} so far: ${rows}`)
}

function freshnessOf({ state: { stamp, revision = 0 }, outdatedAt }: StoredSet, now: number): Node {
  const isStale = !stamp || outdatedAt > revision || isExpired(stamp, now)
  return isStale ? mark('stale') : note(timeLeftText(stamp.expiry - now))
}

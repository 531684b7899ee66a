import type { StorageTransaction } from '../../adapters/storage-adapter.js'
import { isLocal } from '../../config/collections.js'
import type { CacheConfig } from '../../config/options.js'
import { collectionOf } from '../../tree/change.js'
import { FOLD_KEY, readCatalog, type Catalog, type Fold, type Listing } from '../format/catalog.js'
import { FEW_COLLECTIONS, forEachChange, isJournalRecord, SMALL_BYTES } from '../format/journal.js'
import { loadCollections } from '../format/load.js'
import { deleteRecords } from '../format/records.js'
import { isSound, type Snapshot, type Stored } from '../format/snapshot.js'
import { requireState, skipKey, upgradeFormat, writeState, type Shape } from '../format/state.js'
import { storeSnapshot } from '../format/store-snapshot.js'
import { evictFrom } from './evict.js'
import { overwrittenRecords } from './overwritten.js'

/** How long the place of a value that was kept off the disk is remembered. */
const UNSAVED_MEMORY_MS = 86_400_000

export interface Compaction {
  readonly now: number
  /** How many bytes to evict. `Infinity` evicts all that has expired and nothing else. */
  readonly evictBytes?: number
  /** Called between records. It may throw to give the transaction up. */
  readonly checkpoint?: () => void
}

/**
 * Folds the journal into pages and drops what was folded. It works from the disk alone, so any tab
 * may do it whatever it has loaded. Returns what it read, and what the store holds afterwards.
 */
export async function compact(
  transaction: StorageTransaction,
  shape: Shape & Pick<CacheConfig, 'collections'>,
  { now, evictBytes, checkpoint }: Compaction,
): Promise<[Snapshot, Catalog]> {
  const state = await upgradeFormat(transaction, await requireState(transaction, shape), shape)
  const catalog = await readCatalog(transaction, state)
  const { fold, collections, shared, strays } = catalog
  const shares = collections.size > FEW_COLLECTIONS
  const concernsAll = evictBytes || strays.length + catalog.faults.length > 0
  const names = [...collections]
    .filter(([, each]) => concernsAll || hasJournal(each) || (shares && isLoose(each)))
    .map(([name]) => name)
  const onlyIds = evictBytes ? undefined : []
  const options = { onlyIds, checkpoint }
  const snapshot = await loadCollections(transaction, catalog, names, shape, options)

  const sound: Stored[] = []
  const damaged: Stored[] = []
  for (const stored of snapshot.collections.values()) {
    ;(isSound(stored) && !catalog.isUncertain ? sound : damaged).push(stored)
  }
  const unfolded = [...damaged.flatMap(({ listing }) => listing.keys), ...shared.keys()]
  if (damaged.length > 0) {
    const overwritten = await overwrittenRecords(transaction, unfolded, snapshot, state.clears)
    await deleteRecords(transaction, overwritten)
  }
  if (catalog.isUncertain) return [snapshot, await readCatalog(transaction, state)]

  const forgotAt = Math.max(fold.forgotAt, evictBytes ? now : now - UNSAVED_MEMORY_MS)
  forgetUnsaved(snapshot, forgotAt)
  const evictable = sound.filter(({ name }) => !isLocal(shape, name))
  const hasEvicted = evictBytes && evictFrom(snapshot.tree, evictable, evictBytes, now)
  // No Change records an eviction, so tabs are made to find that they have missed something.
  const key = hasEvicted ? await skipKey(transaction) : catalog.lastKey

  const wasBehind = new Map(fold.behind.map((each) => [each[0], each]))
  const behind = damaged.map(
    ({ name }) => wasBehind.get(name) ?? ([name, fold.key, fold.writers] as const),
  )
  const isBehind = new Set(damaged.map(({ name }) => name))
  const spent = [...shared].filter(([, { record }]) => !concerns(record, isBehind))
  await deleteRecords(transaction, [
    ...sound.flatMap(({ listing }) => listing.keys),
    ...spent.map(([at]) => at),
    ...(behind.length > 0 ? [] : strays),
  ])
  const stored = await storeSnapshot(transaction, snapshot, sound, fold, {
    key,
    shares,
    checkpoint,
  })
  const nextFold: Fold = { ...stored, key, writers: snapshot.seen.numbers, behind, forgotAt }
  const next = { ...state, folded: key }
  await Promise.all([transaction.put('state', FOLD_KEY, nextFold), writeState(transaction, next)])
  return [snapshot, await readCatalog(transaction, next)]
}

/** Whether a collection has records of its own although it is small enough to share. */
export function isLoose({ head }: Listing): boolean {
  return !!head && head.bytes < SMALL_BYTES
}

function hasJournal({ keys, hasSharedChanges }: Listing): boolean {
  return keys.length > 0 || !!hasSharedChanges
}

/** Whether a shared record has, or may have had, a Change of one of `names`. */
function concerns(record: unknown, names: Set<string>): boolean {
  if (names.size === 0 || !isJournalRecord(record)) return names.size > 0
  let isFound = false
  forEachChange(record, (change) => (isFound ||= names.has(collectionOf(change))))
  return isFound
}

function forgetUnsaved({ unsaved, collections }: Snapshot, upTo: number): void {
  for (const place of unsaved.of()) {
    if (place.at > upTo) continue
    unsaved.delete(place)
    ;(collections.get(place.steps[0].key) as Stored).isChanged = true
  }
}

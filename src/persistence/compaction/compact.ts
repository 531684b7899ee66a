import type { StorageTransaction } from '../../adapters/storage-adapter.js'
import type { CacheConfig } from '../../config/options.js'
import { collectionOf } from '../../tree/change.js'
import { FOLD_KEY, readCatalog, type Catalog, type Fold, type Listing } from '../format/catalog.js'
import { withRound } from '../format/evictions.js'
import { FEW_COLLECTIONS, forEachChange, isJournalRecord, SMALL_BYTES } from '../format/journal.js'
import { loadCollections } from '../format/load.js'
import { deleteRecords } from '../format/records.js'
import { isSound, type Snapshot, type Stored } from '../format/snapshot.js'
import { requireState, skipKey, upgradeFormat, writeState, type Shape } from '../format/state.js'
import { storeSnapshot } from '../format/store-snapshot.js'
import { evictFrom, type Eviction } from './evict.js'
import { overwrittenRecords } from './overwritten.js'

/** How long the place of a value that was kept off the disk is remembered. */
const UNSAVED_MEMORY_MS = 86_400_000

export interface Compaction {
  readonly now: number
  readonly eviction?: Eviction
  /** Called between records. It may throw to give the transaction up. */
  readonly checkpoint?: () => void
}

export interface Compacted {
  /** What was read. */
  readonly snapshot: Snapshot
  /** What the store holds afterwards. */
  readonly catalog: Catalog
  /** The size of the store before, if it was found to be too large. */
  readonly oversize?: number
}

/**
 * Folds the journal into pages and drops what was folded. It works from the disk alone, so any tab
 * may do it whatever it has loaded.
 */
export async function compact(
  transaction: StorageTransaction,
  shape: Shape & Pick<CacheConfig, 'collections' | 'maxBytes'>,
  { now, eviction, checkpoint }: Compaction,
): Promise<Compacted> {
  const state = await upgradeFormat(transaction, await requireState(transaction, shape), shape)
  const catalog = await readCatalog(transaction, state)
  const { fold, collections, shared, strays } = catalog
  const shares = collections.size > FEW_COLLECTIONS
  // Another tab may have evicted since this one measured the store.
  const isFolded = catalog.lastKey === fold.key && fold.behind.length === 0
  const mayEvict = !!eviction && (!isFolded || eviction.excessOf(bytesOf(catalog)) > 0)
  const concernsAll = mayEvict || strays.length + catalog.faults.length > 0
  const names = [...collections]
    .filter(([, each]) => concernsAll || hasJournal(each) || (shares && isLoose(each)))
    .map(([name]) => name)
  const options = { onlyIds: mayEvict ? undefined : [], checkpoint }
  const snapshot = await loadCollections(transaction, catalog, names, shape, options)
  const storedBytes = bytesOf(catalog, snapshot)
  const excess = mayEvict ? eviction.excessOf(storedBytes) : 0
  const oversize = excess > 0 ? storedBytes : undefined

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
  if (catalog.isUncertain)
    return { snapshot, oversize, catalog: await readCatalog(transaction, state) }

  const forgotAt = Math.max(fold.forgotAt, excess > 0 ? now : now - UNSAVED_MEMORY_MS)
  forgetUnsaved(snapshot, forgotAt)
  const hasEvicted =
    eviction && excess > 0 && evictFrom(snapshot.tree, sound, { ...eviction, shape, excess, now })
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
  const evictions = withRound(fold.evictions, key, snapshot.taken, storedBytes)
  const writers = snapshot.seen.numbers
  const nextFold: Fold = { ...stored, key, writers, behind, forgotAt, evictions }
  const next = { ...state, folded: key }
  await Promise.all([transaction.put('state', FOLD_KEY, nextFold), writeState(transaction, next)])
  return { snapshot, oversize, catalog: await readCatalog(transaction, next) }
}

/** The size of the pages, and of the journal records that a snapshot has read. */
function bytesOf({ fold, collections }: Catalog, snapshot?: Snapshot): number {
  const sizes = [
    ...fold.sharedPages.map(([, bytes]) => bytes),
    ...Array.from(collections.values(), ({ head }) => head?.bytes ?? 0),
    ...Array.from(snapshot?.records.values() ?? [], ({ bytes }) => bytes),
  ]
  return sizes.reduce((sum, bytes) => sum + bytes, 0)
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

import type { StorageTransaction } from '../../adapters/storage-adapter.js'
import { deleteRecords } from '../format/journal.js'
import { loadCollection, type LoadContext, type Stored } from '../format/load.js'
import { writePages } from '../format/pages.js'
import { readCatalog, requireState, skipKey, writeState } from '../format/state.js'

export interface Compaction extends Pick<LoadContext, 'attributes' | 'checkpoint'> {
  readonly version: number
  /** The collections to fold. Without it all are, and stray records go. */
  readonly names?: readonly string[]
  /** Takes entries out before the pages are written, and returns the collections it changed. */
  readonly evict?: (collections: Stored[]) => Set<Stored>
}

/**
 * Folds journals into pages and drops what was folded. It works from the disk alone, so any tab
 * may do it whatever it has loaded. Returns the new size of each collection that it wrote.
 */
export async function compact(
  transaction: StorageTransaction,
  { names, evict, attributes, version, checkpoint }: Compaction,
): Promise<Map<string, number>> {
  const state = await requireState(transaction, version)
  const { collections, strays } = await readCatalog(transaction, state)
  const sizes = new Map<string, number>()
  const loaded: Stored[] = []
  for (const name of names ?? collections.keys()) {
    const { bytes = 0, keys = [] } = collections.get(name) ?? {}
    sizes.set(name, bytes)
    if (keys.length === 0 && strays.length === 0 && !evict) continue
    loaded.push(
      await loadCollection(transaction, name, { attributes, checkpoint, state, strays, keys }),
    )
  }

  const sound = loaded.filter((stored) => !stored.isUncertain)
  const evicted = evict?.(sound)
  // No Change records an eviction, so tabs are made to find that they have missed something.
  const gap = evicted?.size ? await skipKey(transaction) : 0
  let folded = Math.max(state.folded, gap)

  for (const stored of sound) {
    const position = evicted?.has(stored) ? gap : stored.position
    if (position === stored.head?.folded && stored.keys.length === 0) continue
    await deleteRecords(transaction, stored.keys)
    sizes.set(stored.name, await writePages(transaction, stored, position, checkpoint))
    folded = Math.max(folded, position)
  }
  if (!names && sound.length === loaded.length) {
    await deleteRecords(transaction, strays)
    folded = Math.max(folded, strays.at(-1) ?? 0)
  }
  if (folded > state.folded) await writeState(transaction, { ...state, folded })
  return sizes
}

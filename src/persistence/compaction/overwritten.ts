import type { StorageTransaction } from '../../adapters/storage-adapter.js'
import { hasIndex } from '../../path/step.js'
import { replaces, type Change } from '../../tree/change.js'
import { Overwrites } from '../../tree/overwrites.js'
import { forEachChange, isJournalRecord, isVoid } from '../format/journal.js'
import { ascending, inOrder, tryGet } from '../format/records.js'
import type { Snapshot } from '../format/snapshot.js'

/**
 * The journal records of which later ones leave nothing. Dropping them keeps the journal of a
 * collection that cannot be folded from growing without bound.
 */
export async function overwrittenRecords(
  transaction: StorageTransaction,
  keys: readonly number[],
  { repeats }: Snapshot,
  clears: number,
): Promise<number[]> {
  const found: number[] = []
  let later = new Overwrites()
  await inOrder(
    ascending(keys).reverse(),
    (key) => tryGet(transaction, 'journal', key),
    ({ record }, key) => {
      if (isVoid(record, clears)) return void found.push(key)
      if (!isJournalRecord(record)) return
      const changes: [Change, number, boolean][] = []
      forEachChange(record, (...row) => changes.push(row))
      if (changes.every(([{ steps }]) => later.cover(steps))) return void found.push(key)
      for (const [change, number, isBlind] of changes.reverse()) {
        // Replay skips a repeat, so it cannot stand in for its first copy.
        if (number <= (repeats.get(key) ?? 0)) break
        // A position depends on all that came before it.
        if (hasIndex(change.steps)) later = new Overwrites()
        else if (replaces(change) && !(isBlind && change.steps.length > 1)) later.add(change)
      }
    },
  )
  return found
}

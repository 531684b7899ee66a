import type { StorageTransaction } from '../../adapters/storage-adapter.js'
import { hasIndex, picksElement } from '../../path/step.js'
import { applyChange } from '../../tree/apply.js'
import { isNote, isRemoval, replaces, type Change } from '../../tree/change.js'
import { Overwrites } from '../../tree/overwrites.js'
import { Tree } from '../../tree/tree.js'
import { forEachChange, isJournalRecord, isVoid } from '../format/journal.js'
import { ascending, inOrder, tryGet } from '../format/records.js'
import type { Snapshot } from '../format/snapshot.js'

/** With `mayMove`, the Change may add its place or take it out. */
type Row = [change: Change, isBlind: boolean, mayMove: boolean]

/**
 * The journal records of which later ones leave nothing. Dropping them keeps the journal of a
 * collection that cannot be folded from growing without bound.
 */
export async function overwrittenRecords(
  transaction: StorageTransaction,
  keys: readonly number[],
  { repeats, tree: { attributes } }: Snapshot,
  clears: number,
): Promise<number[]> {
  const found: number[] = []
  const records: [key: number, rows: Row[]][] = []
  // Holds what is sure to exist, whatever the pages and the unreadable records have.
  let tree = new Tree(attributes)
  await inOrder(
    ascending(keys),
    (key) => tryGet(transaction, 'journal', key),
    ({ record }, key) => {
      if (isVoid(record, clears)) return void found.push(key)
      if (!isJournalRecord(record)) return void (tree = new Tree(attributes))
      const rows: Row[] = []
      forEachChange(record, (change, number, isBlind) => {
        // Replay skips a repeat, so it cannot stand in for its first copy.
        if (number <= (repeats.get(key) ?? 0)) return
        rows.push([change, isBlind, isRemoval(change) || !tree.find(change.steps)])
        try {
          applyChange(tree, change)
        } catch {
          // Replay skips it too.
        }
      })
      records.push([key, rows])
    },
  )

  let later = new Overwrites()
  const leavesNothing = ([change, , mayMove]: Row): boolean => {
    const { steps, origin } = change
    // A confirmation may outrank the Change that seems to overwrite it.
    if (origin === 'confirmation' || isNote(change)) return false
    const cover = later.cover(steps)
    // Replacing an element leaves its position as earlier Changes have made it.
    return !!cover && !(mayMove && cover.steps.some(picksElement))
  }
  for (const [key, rows] of records.reverse()) {
    if (rows.every(leavesNothing)) found.push(key)
    else {
      for (const [change, isBlind] of rows.reverse()) {
        // A position depends on all that came before it.
        if (hasIndex(change.steps)) later = new Overwrites()
        else if (replaces(change) && !change.yieldsToNewer && !(isBlind && change.steps.length > 1))
          later.add(change)
      }
    }
  }
  return found
}

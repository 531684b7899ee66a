// Writes the collections of a snapshot back, each in the place that suits its size.
import type { StorageTransaction } from '../../adapters/storage-adapter.js'
import { Survey } from '../../values/survey.js'
import type { Fold } from './catalog.js'
import { SMALL_BYTES } from './journal.js'
import { deleteCollection, HEAD_BYTES, writePages } from './pages.js'
import { toSharedRow, writeSharedPages, type SharedRow } from './shared-pages.js'
import { bytesOfNotes, type Snapshot, type Stored } from './snapshot.js'

/** What a row takes beside its name, value and notes. */
const ROW_BYTES = 40

export interface StorePlan {
  /** The journal key up to which the pages will hold the journal. */
  readonly key: number
  /** Whether small collections go into shared pages. */
  readonly shares: boolean
  readonly checkpoint?: () => void
}

/** Returns what has to change in the fold record. */
export async function storeSnapshot(
  transaction: StorageTransaction,
  snapshot: Snapshot,
  collections: readonly Stored[],
  fold: Fold,
  { key, shares, checkpoint }: StorePlan,
): Promise<Pick<Fold, 'sharedPages' | 'sharedKey'>> {
  const left = new Map<number, Set<string>>()
  const rows: SharedRow[] = []
  let { sharedKey } = fold

  for (const stored of collections) {
    const { name, listing, isChanged } = stored
    const { head, brokenHead, sharedPage } = listing
    const isEmpty = !snapshot.tree.collection(name) && !snapshot.notesOf(name)
    const row = shares && !isEmpty && smallRow(snapshot, stored)
    if (!isChanged && !(head && (isEmpty || row)) && !brokenHead) continue

    if (sharedPage !== undefined)
      left.set(sharedPage, (left.get(sharedPage) ?? new Set()).add(name))
    if (!isEmpty && !row) await writePages(transaction, snapshot, stored, key, checkpoint)
    else {
      if (head ?? brokenHead) await deleteCollection(transaction, name, head)
      if (row) rows.push(row)
      sharedKey = key
    }
  }
  const sharedPages = await writeSharedPages(transaction, fold.sharedPages, left, rows)
  return { sharedPages, sharedKey }
}

/** What a collection takes on disk beside its value and notes. */
export function overheadOf({ name, listing }: Stored): number {
  return listing.head ? HEAD_BYTES : rowOverhead(name)
}

function rowOverhead(name: string): number {
  return name.length + ROW_BYTES
}

function smallRow(snapshot: Snapshot, stored: Stored): SharedRow | undefined {
  const { name, listing, journalBytes, pages } = stored
  // Measuring a large collection takes long. One that has shrunk moves at a later compaction.
  const mayBeSmall = (listing.head?.bytes ?? 0) + journalBytes < 8 * SMALL_BYTES
  if (!mayBeSmall || pages.some((page) => !page.content)) return undefined
  const value = snapshot.tree.collection(name)?.value
  const bytes =
    new Survey().add(value).bytes + bytesOfNotes(snapshot.notesOf(name)) + rowOverhead(name)
  return bytes < SMALL_BYTES ? toSharedRow(snapshot, name, bytes) : undefined
}

// The pages that small collections share.
import type { StorageTransaction } from '../../adapters/storage-adapter.js'
import { marksOf, type Marks } from '../../tree/marks.js'
import { storedCopy } from '../../values/survey.js'
import { SHARED } from './journal.js'
import { nodesOf } from './load-pages.js'
import { deletePage } from './pages.js'
import { hasArray, inOrder, tryGet } from './records.js'
import type { Notes, Snapshot } from './snapshot.js'

/** An edit of one small collection rewrites all of its page. */
const SHARED_PAGE_BYTES = 200_000

export type SharedPage = readonly [number: number, bytes: number]

/** One collection. `values` is empty if it has nothing but notes. */
export type SharedRow = [name: string, bytes: number, values: unknown[], Marks, Notes | undefined]

/** A shared page's metadata. Rows of other names in the page are outdated. */
export interface SharedNames {
  readonly names: string[]
}

interface SharedRows {
  readonly rows: SharedRow[]
}

export async function loadSharedPages(
  transaction: StorageTransaction,
  snapshot: Snapshot,
): Promise<void> {
  const { tree, collections } = snapshot
  const all = [...collections.values()]
  const numbers = new Set(all.flatMap(({ listing }) => listing.sharedPage ?? []))
  await inOrder(
    [...numbers],
    (number) => tryGet(transaction, 'collections', [SHARED, number]),
    ({ record, error }, number) => {
      if (!isSharedRows(record)) {
        const lost = all.filter(({ listing }) => listing.sharedPage === number)
        return lost.forEach((stored) => snapshot.noteLoss(stored, 'page', error))
      }
      for (const [name, , values, marks, notes] of record.rows) {
        if (collections.get(name)?.listing.sharedPage !== number) continue
        tree.setCollection(name, nodesOf(values, [marks], tree.attributes.idAttr).nodes[0])
        if (notes) snapshot.restoreNotes(name, notes)
      }
    },
  )
}

export function toSharedRow(snapshot: Snapshot, name: string, size: number): SharedRow {
  const root = snapshot.tree.collection(name)
  return [name, size, root ? [storedCopy(root.value)] : [], marksOf(root), snapshot.notesOf(name)]
}

/**
 * Takes collections out of the shared pages and puts `rows` in. Returns the new list of pages.
 * @param left The names that leave each page.
 */
export async function writeSharedPages(
  transaction: StorageTransaction,
  pages: readonly SharedPage[],
  left: Map<number, Set<string>>,
  added: SharedRow[],
): Promise<SharedPage[]> {
  const result: SharedPage[] = []
  const kept: SharedRow[][] = []
  let nextNumber = Math.max(-1, ...pages.map(([number]) => number)) + 1

  for (const page of pages) {
    const [number, bytes] = page
    const key: [string, number] = [SHARED, number]
    // A page with room is packed again too, or new collections would leave a trail of crumbs.
    if (!left.has(number) && !(added.length > 0 && bytes < SHARED_PAGE_BYTES / 2)) {
      result.push(page)
      continue
    }
    const [metadata, { record, error }] = await Promise.all([
      transaction.get('metadata', key),
      tryGet(transaction, 'collections', key),
    ])
    const listed = hasArray<SharedNames>(metadata, 'names') ? metadata.names : []
    const names = new Set(listed.filter((name) => !left.get(number)?.has(name)))
    if (error && names.size > 0) {
      await transaction.put('metadata', key, { names: [...names] })
      result.push(page)
    } else {
      if (isSharedRows(record)) kept.push(record.rows.filter(([name]) => names.has(name)))
      await deletePage(transaction, key)
    }
  }

  const rows = [...kept.flat(), ...added]
  for (let start = 0, end = 0; start < rows.length; start = end) {
    let bytes = 0
    while (end < rows.length && bytes < SHARED_PAGE_BYTES) bytes += rows[end++][1]
    const part = rows.slice(start, end)
    const key: [string, number] = [SHARED, nextNumber]
    await Promise.all([
      transaction.put('collections', key, { rows: part }),
      transaction.put('metadata', key, { names: part.map(([name]) => name) }),
    ])
    result.push([nextNumber++, bytes])
  }
  return result
}

function isSharedRows(record: unknown): record is SharedRows {
  return hasArray<SharedRows>(record, 'rows') && record.rows.every((row) => Array.isArray(row?.[2]))
}

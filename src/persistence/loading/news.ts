// Reading the disk on from a cursor, together with any collections that are to be loaded.
import type { StorageTransaction } from '../../adapters/storage-adapter.js'
import { readCatalog, type Catalog } from '../format/catalog.js'
import { FEW_COLLECTIONS, isJournalRecord, isVoid } from '../format/journal.js'
import { loadCollections, type LoadOptions } from '../format/load.js'
import { tryGet, type Attempt } from '../format/records.js'
import type { Snapshot } from '../format/snapshot.js'
import { requireState, type Shape, type StoreState } from '../format/state.js'

export interface NewsRequest extends LoadOptions {
  readonly cursor: number
  /** The collections to load. It is given the whole catalog if records may have been missed. */
  readonly names: (whole: Catalog | undefined) => readonly string[]
  /** A catalog that saves reading one, if nothing has been written since. */
  readonly known: Catalog | undefined
  readonly strays: number[]
  /** The last catalog was uncertain, so the whole one is read again. */
  readonly isUncertain: boolean
}

/** The disk at one moment. */
export interface News {
  readonly state: StoreState
  /** The last journal key. */
  readonly position: number
  /** The journal records after the cursor. */
  readonly records: readonly (Attempt & { readonly key: number })[]
  /** The whole catalog, if records after the cursor have been folded or are unreadable. */
  readonly catalog?: Catalog
  readonly loaded?: { readonly snapshot: Snapshot; readonly catalog: Catalog }
}

export async function readNews(
  transaction: StorageTransaction,
  shape: Shape,
  request: NewsRequest,
): Promise<News> {
  const { cursor, known, strays, isUncertain } = request
  const [state, keys] = await Promise.all([
    requireState(transaction, shape),
    transaction.journalKeys({ after: cursor }),
  ])
  const position = Math.max(cursor, state.folded, keys.at(-1) ?? 0)
  const records = await Promise.all(
    keys.map(async (key) => ({ key, ...(await tryGet(transaction, 'journal', key)) })),
  )
  const isDamaged = records.some(
    ({ record }) => !isVoid(record, state.clears) && !isJournalRecord(record),
  )
  const whole =
    state.folded > cursor || isDamaged || isUncertain
      ? await readCatalog(transaction, state)
      : undefined
  const names = request.names(whole)
  if (names.length === 0) return { state, position, records, catalog: whole }

  const isKnown =
    known?.lastKey === position &&
    known.state.id === state.id &&
    known.state.folded === state.folded
  const excerpt = names.length > FEW_COLLECTIONS ? undefined : { names, strays }
  const catalog = whole ?? (isKnown ? known : await readCatalog(transaction, state, excerpt))
  const snapshot = await loadCollections(transaction, catalog, names, shape, request)
  // A compaction with no journal to fold moves pages, and leaves the keys as they were.
  if (catalog === known && snapshot.faults.length > known.faults.length) {
    return readNews(transaction, shape, { ...request, known: undefined })
  }
  return { state, position, records, catalog: whole, loaded: { snapshot, catalog } }
}

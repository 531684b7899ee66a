// What a store holds, as far as keys, heads and the shared records tell.
import type { StorageTransaction } from '../../adapters/storage-adapter.js'
import type { CacheError } from '../../base/errors.js'
import { collectionOf } from '../../tree/change.js'
import type { Evictions } from './evictions.js'
import { forEachChange, isJournalRecord, isVoid, SHARED } from './journal.js'
import { HEAD_PREFIX, readHead, type Head } from './pages.js'
import { ascending, corrupt, hasArray, tryGet, type Attempt } from './records.js'
import type { WriterNumbers } from './seen-numbers.js'
import type { SharedNames, SharedPage } from './shared-pages.js'
import type { StoreState } from './state.js'

export const FOLD_KEY = 'fold'

/** What the last compaction left. */
export interface Fold {
  /** The pages hold the journal up to this key, and these are its writers. */
  readonly key: number
  readonly writers: WriterNumbers
  /** The collections that could not be folded, each with the key and writers that it is at. */
  readonly behind: readonly (readonly [name: string, key: number, writers: WriterNumbers])[]
  readonly sharedPages: readonly SharedPage[]
  /** The key at which a collection without a head last changed or went. */
  readonly sharedKey: number
  /** Places of unsaved values that were noted up to this time may have been forgotten. */
  readonly forgotAt: number
  readonly evictions?: Evictions
}

export const NO_FOLD: Fold = {
  key: 0,
  writers: [],
  behind: [],
  sharedPages: [],
  sharedKey: 0,
  forgotAt: -Infinity,
}

/** Where one collection is. */
export interface Listing {
  head?: Head
  /** Set if it has a head that is of no use. */
  brokenHead?: Attempt
  /** The shared page that holds it, if it has no head. */
  sharedPage?: number
  /** The keys of its own journal records. */
  keys: number[]
  /** Whether a shared journal record has Changes of it. */
  hasSharedChanges?: boolean
}

export interface Catalog {
  readonly state: StoreState
  readonly fold: Fold
  readonly collections: Map<string, Listing>
  /** The shared journal records, which have to be read to tell whose they are. */
  readonly shared: Map<number, Attempt>
  /** Journal records too damaged to say which collection they belong to. */
  readonly strays: number[]
  /** The highest journal key given out so far. */
  readonly lastKey: number
  readonly faults: CacheError[]
  /** A record that may concern any collection could not be read, but may be sound. */
  readonly isUncertain: boolean
}

/** Limits a catalog to a few collections. Strays can only be found in a whole one. */
export interface Excerpt {
  readonly names: readonly string[]
  readonly strays: number[]
}

export async function readCatalog(
  transaction: StorageTransaction,
  state: StoreState,
  excerpt?: Excerpt,
): Promise<Catalog> {
  const collections = new Map<string, Listing>()
  const shared = new Map<number, Attempt>()
  const faults: CacheError[] = []
  let isUncertain = false
  const listingOf = (name: string): Listing => {
    let listing = collections.get(name)
    if (!listing) collections.set(name, (listing = { keys: [] }))
    return listing
  }

  const [folded, stateKeys, journalNames] = await Promise.all([
    transaction.get('state', FOLD_KEY),
    excerpt?.names.map((name) => HEAD_PREFIX + name) ?? transaction.stateKeys(),
    excerpt ? [SHARED, ...excerpt.names] : transaction.journalCollections(),
  ])
  const fold = hasArray<Fold>(folded, 'sharedPages') ? folded : NO_FOLD
  if (folded !== undefined && fold === NO_FOLD) faults.push(corrupt('list of pages'))
  const headNames = stateKeys
    .filter((key) => String(key).startsWith(HEAD_PREFIX))
    .map((key) => key.slice(HEAD_PREFIX.length))
  const [heads, journals] = await Promise.all([
    Promise.all(headNames.map((name) => readHead(transaction, name))),
    Promise.all(journalNames.map((collection) => transaction.journalKeys({ collection }))),
  ])
  heads.forEach((head, at) => head && Object.assign(listingOf(headNames[at]), head))
  journalNames.forEach((name, at) => {
    if (name !== SHARED && journals[at].length > 0) listingOf(name).keys = journals[at]
  })

  // Listing keys makes Chromium read their records, so strays are looked for only in the gaps.
  const keys = [0, ...ascending(journals.flat())]
  const gaps = (excerpt ? [] : keys).map((after, at) =>
    keys[at + 1] === after + 1 ? [] : transaction.journalKeys({ after, before: keys[at + 1] }),
  )
  const needsPages = !excerpt?.names.every((name) => collections.get(name)?.head)
  const pages = (needsPages ? fold.sharedPages : []).map(async ([number]) => {
    const { record, error } = await tryGet(transaction, 'metadata', [SHARED, number])
    isUncertain ||= !!error
    if (!hasArray<SharedNames>(record, 'names')) faults.push(corrupt('page', SHARED, error))
    else for (const name of record.names) listingOf(name).sharedPage = number
  })
  const records = (journals[journalNames.indexOf(SHARED)] ?? []).map(async (key) => {
    const attempt = await tryGet(transaction, 'journal', key)
    const { record, error } = attempt
    shared.set(key, attempt)
    isUncertain ||= !!error
    if (isVoid(record, state.clears)) return
    if (!isJournalRecord(record)) faults.push(corrupt('journal record', SHARED, error))
    else forEachChange(record, (each) => (listingOf(collectionOf(each)).hasSharedChanges = true))
  })
  const [inGaps] = await Promise.all([Promise.all(gaps), ...pages, ...records])

  const strays = excerpt?.strays ?? inGaps.flat()
  const lastKey = Math.max(state.folded, keys[keys.length - 1], strays.at(-1) ?? 0)
  return { state, fold, collections, shared, strays, lastKey, faults, isUncertain }
}

/** Whether a collection lies wholly in records that it shares with others. */
export function isShared({ head, sharedPage, hasSharedChanges }: Listing): boolean {
  return !head && (sharedPage !== undefined || !!hasSharedChanges)
}

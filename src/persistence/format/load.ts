import type { StorageKey, StorageTransaction, StoreName } from '../../adapters/storage-adapter.js'
import { CacheError, errorName, ignore } from '../../errors.js'
import { canonicalId, type Id } from '../../path/step.js'
import { applyChange, skipped } from '../../tree/apply.js'
import { restoreMarks } from '../../tree/marks.js'
import { Node, PARTIAL } from '../../tree/node.js'
import type { Stamp } from '../../tree/stamp.js'
import { Tree, type Attributes } from '../../tree/tree.js'
import { getOwn } from '../../values/kinds.js'
import { forEachNew, isJournalRecord } from './journal.js'
import type { Page, Paged, PageMetadata } from './pages.js'
import { readHead, type Head, type StoreState } from './state.js'

/** A collection as the disk has it: its pages with its journal replayed on top. */
export interface Stored extends Paged {
  /** The keys of its journal records, and of those among them that predate a clear. */
  keys: number[]
  voidKeys: number[]
  journalBytes: number
  /** The last journal key that is included. */
  position: number
  readonly faults: CacheError[]
  /** A record could not be read but may be sound, so this must not be written back. */
  isUncertain: boolean
  /** A Change went by position in the top-level list, which needs every page to make sense. */
  usesPositions: boolean
}

export interface LoadContext {
  readonly attributes: Attributes
  readonly state: StoreState
  readonly strays: Iterable<number>
  /** The keys of the collection's journal records, if they have been listed already. */
  readonly keys?: number[]
  /** Called between records. It may throw to give the transaction up. */
  readonly checkpoint?: () => void
}

/** How many reads are under way while one record is being worked on. */
const READ_AHEAD = 16
const LONG_EXPIRED: Stamp = { at: 0, expiry: 0 }

export function emptyStored(name: string, attributes: Attributes, head?: Head): Stored {
  return {
    name,
    tree: new Tree(attributes),
    head,
    pages: [],
    writers: new Map(head?.writers),
    keys: [],
    voidKeys: [],
    journalBytes: 0,
    position: head?.folded ?? 0,
    faults: [],
    isUncertain: false,
    usesPositions: false,
  }
}

/** Loads a collection, or with `onlyId` just the page of that entity and the journal. */
export async function loadCollection(
  transaction: StorageTransaction,
  name: string,
  context: LoadContext,
  onlyId?: Id,
): Promise<Stored> {
  const [head, keys] = await Promise.all([
    readHead(transaction, name),
    context.keys ?? transaction.journalKeys({ collection: name }),
  ])
  const stored = emptyStored(name, context.attributes, head ?? undefined)
  stored.keys = keys
  if (head === null) reportLoss(stored, 'head')
  if (head) {
    const pages = onlyId === undefined ? head.pages : await pagesWith(transaction, stored, onlyId)
    await loadPages(transaction, stored, pages, context)
  }
  await replayJournal(transaction, stored, context)
  return stored
}

export interface Attempt {
  readonly record?: unknown
  readonly error?: unknown
}

/** Reads a record, or resolves the error of the second try. */
export async function tryGet(
  transaction: StorageTransaction,
  store: StoreName,
  key: StorageKey,
): Promise<Attempt> {
  try {
    return { record: await transaction.get(store, key).catch(() => transaction.get(store, key)) }
  } catch (error) {
    return { error }
  }
}

/** Works through records in order, a few at a time, so that no task takes long. */
async function inOrder<Key, Result>(
  keys: readonly Key[],
  read: (key: Key) => Promise<Result>,
  use: (result: Result, key: Key) => void,
): Promise<void> {
  const reads = keys.slice(0, READ_AHEAD).map(read)
  for (const [at, key] of keys.entries()) {
    if (at + READ_AHEAD < keys.length) reads.push(read(keys[at + READ_AHEAD]))
    use((await reads.shift()) as Result, key)
  }
}

async function pagesWith(
  transaction: StorageTransaction,
  stored: Stored,
  id: Id,
): Promise<number[]> {
  const pages = stored.head?.pages ?? []
  if (stored.head?.kind !== 'list') return pages
  const wanted = canonicalId(id)
  const found = await Promise.all(
    pages.map(async (number) => {
      const metadata = await transaction.get('metadata', [stored.name, number]).catch(ignore)
      return !hasArray<PageMetadata>(metadata, 'ids') || metadata.ids.includes(wanted)
    }),
  )
  return pages.filter((_, at) => found[at])
}

async function loadPages(
  transaction: StorageTransaction,
  stored: Stored,
  numbers: number[],
  { attributes: { idAttr }, checkpoint }: LoadContext,
): Promise<void> {
  const { name, tree } = stored
  const { kind, stamp, flags, absences } = stored.head as Head
  let root = kind === 'whole' ? undefined : new Node(kind === 'list' ? [] : {}, stamp, flags)

  await inOrder(
    numbers,
    (number) =>
      Promise.all([
        tryGet(transaction, 'collections', [name, number]),
        tryGet(transaction, 'metadata', [name, number]),
      ]),
    ([{ record: page, error }, { record: metadata, error: metadataError }], number) => {
      checkpoint?.()
      const ids = hasArray<PageMetadata>(metadata, 'ids') ? metadata.ids : []
      if (!hasArray<Page>(page, 'values') || (kind === 'fields' && !Array.isArray(page.keys))) {
        reportLoss(stored, 'page', error)
        if (root) root.flags |= PARTIAL
        // Elements without an id are known by their position, so they leave a hole.
        for (const id of kind === 'list' ? ids : []) {
          if (id === undefined) root?.items(idAttr).push(undefined)
        }
      } else {
        const marks = hasArray<PageMetadata>(metadata, 'marks') ? metadata.marks : undefined
        const { nodes, isSound } = nodesOf(page, marks, idAttr)
        if (!isSound) reportLoss(stored, 'metadata record', metadataError)
        else stored.pages.push({ ...page, ...(metadata as PageMetadata), number, nodes })
        if (!root) root = nodes[0]
        else if (kind === 'list') for (const node of nodes) root.items(idAttr).push(node)
        else page.keys?.forEach((key, at) => root?.fields().set(key, nodes[at]))
      }
    },
  )
  if (kind !== 'whole') root?.touch()
  tree.setCollection(name, root, new Map(absences))
}

/** Values whose expiries are lost are stale. */
function nodesOf(
  { values }: Page,
  marks: PageMetadata['marks'] | undefined,
  idAttr: string,
): { nodes: (Node | undefined)[]; isSound: boolean } {
  const nodes: (Node | undefined)[] = []
  try {
    for (let at = 0; at < values.length; at++) {
      const node = at in values ? new Node(values[at]) : undefined
      if (node) restoreMarks(node, marks ? marks[at] : LONG_EXPIRED, idAttr)
      nodes.push(node)
    }
    return { nodes, isSound: !!marks }
  } catch {
    return nodesOf({ values }, undefined, idAttr)
  }
}

async function replayJournal(
  transaction: StorageTransaction,
  stored: Stored,
  { state, strays, checkpoint }: LoadContext,
): Promise<void> {
  const { name, tree, writers } = stored
  const own = new Set(stored.keys)
  const keys = [...new Set([...own, ...strays])].filter(
    (key) => own.has(key) || key > stored.position,
  )

  await inOrder(
    keys.sort((one, other) => one - other),
    async (key): Promise<Attempt> => (own.has(key) ? tryGet(transaction, 'journal', key) : {}),
    ({ record, error }, key) => {
      checkpoint?.()
      stored.position = Math.max(stored.position, key)
      // Another tab has deleted it as void since the keys were listed.
      if (own.has(key) && record === undefined && !error) return
      if (!isJournalRecord(record)) {
        // The record may have replaced or added anything, so nothing before it is fresh or whole.
        reportLoss(stored, 'journal record', error)
        const steps = [{ key: name }]
        applyChange(tree, {
          op: 'invalidate',
          steps,
          value: undefined,
          stamp: LONG_EXPIRED,
          known: 0,
        })
        const root = tree.collection(name)
        if (root) root.flags |= PARTIAL
      } else if (record.clears < state.clears) stored.voidKeys.push(key)
      else {
        stored.journalBytes += record.bytes
        forEachNew(record, writers, (change) => {
          stored.usesPositions ||= change.steps[0].index !== undefined
          try {
            applyChange(tree, change)
          } catch (cause) {
            stored.faults.push(skipped(change, cause))
          }
        })
      }
    },
  )
}

function reportLoss(stored: Stored, what: string, error?: unknown): void {
  // These two are what Chromium says of a record whose file is gone for good.
  stored.isUncertain ||=
    !!error && !['NotReadableError', 'DataError'].includes(errorName(error) ?? '')
  stored.faults.push(
    new CacheError('CORRUPT_RECORD', `A ${what} is unreadable`, stored.name, error),
  )
}

function hasArray<Shape>(record: unknown, key: keyof Shape & string): record is Shape {
  return Array.isArray(getOwn(record, key))
}

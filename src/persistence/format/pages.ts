// A collection's own records: its head, and its values and expiries page by page.
import type { StorageTransaction } from '../../adapters/storage-adapter.js'
import type { Id } from '../../path/id.js'
import { valuesOf } from '../../tree/items.js'
import { marksOf, type Marks } from '../../tree/marks.js'
import type { Node } from '../../tree/node.js'
import type { Stamp } from '../../tree/stamp.js'
import { isEqual } from '../../values/equal.js'
import { storedCopy, Survey } from '../../values/survey.js'
import { hasArray, tryGet, type Attempt } from './records.js'
import type { WriterNumbers } from './seen-numbers.js'
import {
  bytesOfNotes,
  type LoadedPage,
  type Notes,
  type Snapshot,
  type Stored,
} from './snapshot.js'

/** Every request is dear and every large record blocks the thread; this size lies between. */
export const PAGE_BYTES = 800_000
export const HEAD_PREFIX = 'collection:'
/** What a head and a metadata record take, however little they describe. */
export const HEAD_BYTES = 200

export interface Head extends Notes {
  /** How the pages make up the collection: as elements, as fields, or as one whole value. */
  readonly kind: 'list' | 'fields' | 'whole'
  /** Page numbers in order. */
  readonly pages: number[]
  readonly stamp: Stamp | undefined
  readonly flags: number
  readonly bytes: number
  /** The journal key at which it was written. */
  readonly folded: number
  /** Only format 1 counted writers in each head. */
  readonly writers?: WriterNumbers
}

export interface Page {
  readonly values: unknown[]
  /** The key of each value, when the collection is an object. */
  readonly keys?: string[]
}

export interface PageMetadata {
  /** The id of each value that is an entity. */
  readonly ids: (Id | undefined)[]
  readonly marks: Marks[]
  readonly bytes: number
}

export async function readHead(
  transaction: StorageTransaction,
  name: string,
): Promise<{ head?: Head; brokenHead?: Attempt } | undefined> {
  const attempt = await tryGet(transaction, 'state', HEAD_PREFIX + name)
  const { record, error } = attempt
  if (hasArray<Head>(record, 'pages')) return { head: record }
  return error || record !== undefined ? { brokenHead: attempt } : undefined
}

export function deletePage(
  transaction: StorageTransaction,
  key: [string, number],
): Promise<unknown> {
  return Promise.all([transaction.delete('collections', key), transaction.delete('metadata', key)])
}

export function deleteCollection(
  transaction: StorageTransaction,
  name: string,
  head: Head | undefined,
): Promise<unknown> {
  const pages = (head?.pages ?? []).map((number) => deletePage(transaction, [name, number]))
  return Promise.all([...pages, transaction.delete('state', HEAD_PREFIX + name)])
}

/** Writes the pages that differ from those that were loaded, and the head. */
export async function writePages(
  transaction: StorageTransaction,
  snapshot: Snapshot,
  { name, listing: { head }, pages: loaded }: Stored,
  folded: number,
  checkpoint?: () => void,
): Promise<void> {
  const { tree } = snapshot
  const { idAttr } = tree.attributes
  const root = tree.collection(name)
  const { nodes, keys } = partsOf(root, idAttr)
  let kind: Head['kind'] = keys ? 'fields' : root?.isList ? 'list' : 'whole'
  const reusable = new Map(
    head?.kind === kind && kind !== 'whole' ? loaded.map((page) => [page.nodes[0], page]) : [],
  )
  const intactAt = (at: number): LoadedPage | undefined => {
    const page = reusable.get(nodes[at])
    return page?.nodes.every((node, offset) => node === nodes[at + offset]) &&
      at + page.nodes.length <= nodes.length &&
      isIntact(page, keys?.slice(at, at + page.nodes.length))
      ? page
      : undefined
  }

  const pages: number[] = []
  const unused = new Set(head?.pages)
  let survey = new Survey()
  let hasLargeValue = false
  let nextNumber = (head?.pages ?? []).reduce((highest, each) => Math.max(highest, each), -1) + 1
  const notes = snapshot.notesOf(name)
  let bytes = bytesOfNotes(notes) + HEAD_BYTES

  for (let start = 0, end = 0; start < nodes.length || (root && !pages.length); start = end) {
    const kept = intactAt(start)
    const next = start + (kept?.nodes.length ?? 0)
    // A small page joins the changed values after it, or appending would leave a trail of crumbs.
    const staysApart =
      kept &&
      (!kept.content || kept.bytes > PAGE_BYTES / 2 || next === nodes.length || intactAt(next))
    if (kept && staysApart && unused.delete(kept.number)) {
      pages.push(kept.number)
      bytes += kept.bytes
      end += kept.nodes.length
      continue
    }
    checkpoint?.()
    const before = survey.bytes
    do {
      const soFar = survey.bytes
      hasLargeValue =
        survey.add(nodes[end++]?.value).bytes - soFar > PAGE_BYTES / 2 || hasLargeValue
    } while (end < nodes.length && survey.bytes - before < PAGE_BYTES && !intactAt(end))

    // What fits one page is stored as it is, which also keeps a cycle through its top intact.
    if (start === 0 && end >= nodes.length) kind = 'whole'
    const part = kind === 'whole' ? [root] : nodes.slice(start, end)
    const page: Page = {
      values: survey.needsCopy ? storedCopy(valuesOf(part)) : valuesOf(part),
      keys: kind === 'fields' ? keys?.slice(start, end) : undefined,
    }
    const metadata: PageMetadata = {
      ids: part.map((node) => node?.id(idAttr)),
      marks: part.map(marksOf),
      bytes: survey.bytes - before,
    }
    const key: [string, number] = [name, nextNumber]
    await Promise.all([
      transaction.put('collections', key, page),
      transaction.put('metadata', key, metadata),
    ])
    pages.push(nextNumber++)
    bytes += metadata.bytes
    // A large value may hold a graph that all entities reach. It is counted once, or else each
    // of them would get a page, and a copy of the graph, of its own.
    if (!hasLargeValue) survey = new Survey()
  }

  const { stamp, flags = 0 } = root ?? {}
  const next: Head = { kind, pages, stamp, flags, bytes, folded, ...notes }
  await Promise.all([
    ...[...unused].map((number) => deletePage(transaction, [name, number])),
    transaction.put('state', HEAD_PREFIX + name, next),
  ])
}

function partsOf(
  root: Node | undefined,
  idAttr: string,
): { nodes: readonly (Node | undefined)[]; keys?: string[] } {
  if (root?.isList) return { nodes: root.items(idAttr).nodes }
  if (!root?.isDoc) return { nodes: root ? [root] : [] }
  root.fields().expand()
  const fields = new Map(root.fields().entries())
  return { nodes: [...fields.values()], keys: [...fields.keys()] }
}

function isIntact({ nodes, content }: LoadedPage, keysNow?: string[]): boolean {
  if (!content) return true
  const { values, marks, keys } = content
  return (
    isEqual(keys, keysNow) &&
    nodes.every((node, at) => {
      const now = marksOf(node)
      return Object.is(node?.value, values[at]) && (now === marks[at] || isEqual(now, marks[at]))
    })
  )
}

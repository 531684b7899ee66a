// The `collections` and `metadata` stores: a collection's values and expiries, page by page.
import type { StorageTransaction } from '../../adapters/storage-adapter.js'
import type { Id } from '../../path/step.js'
import { valuesOf } from '../../tree/items.js'
import { marksOf, type Marks } from '../../tree/marks.js'
import type { Node } from '../../tree/node.js'
import type { Tree } from '../../tree/tree.js'
import { isEqual } from '../../values/equal.js'
import { Survey } from '../../values/survey.js'
import { writeHead, type Head } from './state.js'

/** Every request is dear and every large record blocks the thread; this size lies between. */
export const PAGE_BYTES = 800_000
/** A retry is recognised as long as fewer writers than this came after it. */
const REMEMBERED_WRITERS = 256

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

/** A page as it was read, with the nodes that were made from it. */
export interface LoadedPage extends Page, PageMetadata {
  readonly number: number
  readonly nodes: readonly (Node | undefined)[]
}

/** A collection in a tree of its own, and what it was made from. */
export interface Paged {
  readonly name: string
  readonly tree: Tree
  readonly head: Head | undefined
  readonly pages: LoadedPage[]
  readonly writers: Map<string, number>
}

/** Writes the pages that differ from those that were loaded, and the head. Returns the bytes. */
export async function writePages(
  transaction: StorageTransaction,
  { name, tree, head, pages: loaded, writers }: Paged,
  folded: number,
  checkpoint?: () => void,
): Promise<number> {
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
  let bytes = 0

  for (let start = 0, end = 0; start < nodes.length || (root && !pages.length); start = end) {
    const kept = intactAt(start)
    const next = start + (kept?.nodes.length ?? 0)
    // A small page joins the changed values after it, or appending would leave a trail of crumbs.
    const staysApart =
      kept && (kept.bytes > PAGE_BYTES / 2 || next === nodes.length || intactAt(next))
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
      values: valuesOf(part),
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

  await Promise.all([
    ...[...unused].flatMap((number) => [
      transaction.delete('collections', [name, number]),
      transaction.delete('metadata', [name, number]),
    ]),
    writeHead(transaction, name, {
      kind,
      pages,
      stamp: root?.stamp,
      flags: root?.flags ?? 0,
      bytes,
      folded,
      writers: [...writers].slice(-REMEMBERED_WRITERS),
      absences: [...(tree.absences.get(name) ?? [])],
    }),
  ])
  return bytes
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

function isIntact({ nodes, values, marks, keys }: LoadedPage, keysNow?: string[]): boolean {
  return (
    isEqual(keys, keysNow) &&
    nodes.every((node, at) => {
      const now = marksOf(node)
      return Object.is(node?.value, values[at]) && (now === marks[at] || isEqual(now, marks[at]))
    })
  )
}

// Reads a collection's own pages into a snapshot.
import type { StorageTransaction } from '../../adapters/storage-adapter.js'
import type { Id } from '../../path/id.js'
import { restoreMarks } from '../../tree/marks.js'
import { Node, PARTIAL } from '../../tree/node.js'
import { LONG_EXPIRED } from '../../tree/stamp.js'
import { PAGE_BYTES, type Head, type Page, type PageMetadata } from './pages.js'
import { hasArray, inOrder, tryGet, type Attempt } from './records.js'
import type { Snapshot, Stored } from './snapshot.js'

export async function loadPages(
  transaction: StorageTransaction,
  snapshot: Snapshot,
  stored: Stored,
  checkpoint: (() => void) | undefined,
): Promise<void> {
  const { name, wanted } = stored
  const { idAttr } = snapshot.tree.attributes
  const head = stored.listing.head as Head
  const { kind, pages } = head
  let root =
    kind === 'whole' ? undefined : new Node(kind === 'list' ? [] : {}, head.stamp, head.flags)

  const unfound = new Set(wanted)

  async function read(number: number): Promise<[Attempt, Attempt | undefined]> {
    const readPage = (): Promise<Attempt> => tryGet(transaction, 'collections', [name, number])
    const reading = tryGet(transaction, 'metadata', [name, number])
    if (!wanted) return Promise.all([reading, readPage()])
    const { record } = await reading
    if (!hasArray<PageMetadata>(record, 'ids')) return [await reading, await readPage()]
    const found = record.ids.filter((id) => id === undefined || wanted.has(id))
    for (const id of found) unfound.delete(id as Id)
    const mayGrow = unfound.size > 0 && number === pages.at(-1) && record.bytes <= PAGE_BYTES / 2
    const isNeeded = found.length > 0 || mayGrow
    return [await reading, isNeeded ? await readPage() : undefined]
  }

  await inOrder(pages, read, ([{ record: metadata, error: metadataError }, attempt], number) => {
    checkpoint?.()
    const ids = hasArray<PageMetadata>(metadata, 'ids') ? metadata.ids : undefined
    if (!attempt) {
      // One node keeps the page's place in the list.
      const nodes = [new Node(undefined)]
      stored.pages.push({ number, nodes, bytes: (metadata as PageMetadata).bytes })
      return root?.items(idAttr).push(nodes[0])
    }
    const { record: page, error } = attempt
    const held = kind === 'list' ? ids : undefined
    if (!hasArray<Page>(page, 'values') || (kind === 'fields' && !Array.isArray(page.keys))) {
      snapshot.noteLoss(stored, 'page', error, held)
      if (root) root.flags |= PARTIAL
      // Elements without an id are known by their position, so they leave a hole.
      for (const id of held ?? []) if (id === undefined) root?.items(idAttr).push(undefined)
      return
    }
    const marks = hasArray<PageMetadata>(metadata, 'marks') ? metadata.marks : undefined
    const { nodes, isSound } = nodesOf(page.values, marks, idAttr)
    if (isSound) {
      const { bytes } = metadata as PageMetadata
      stored.pages.push({ number, nodes, bytes, content: { ...page, marks: marks ?? [] } })
    } else snapshot.noteLoss(stored, 'metadata record', metadataError)
    if (!root) root = nodes[0]
    else if (kind === 'list') for (const node of nodes) root.items(idAttr).push(node)
    else page.keys?.forEach((key, at) => root?.fields().set(key, nodes[at]))
  })
  if (kind !== 'whole') root?.touch()
  snapshot.tree.setCollection(name, root)
  snapshot.restoreNotes(name, head)
}

/** Values whose expiries are lost are stale. */
export function nodesOf(
  values: unknown[],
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
    return nodesOf(values, undefined, idAttr)
  }
}

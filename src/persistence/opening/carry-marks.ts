// Gives a migrated value the expiries and flags of the old one.
import { IMPLICIT, PARTIAL, type Node } from '../../tree/node.js'
import { LONG_EXPIRED, type Stamp } from '../../tree/stamp.js'
import type { Doc } from '../../values/kinds.js'

/**
 * A part keeps its marks wherever its id or key still matches. A part that is new may have been
 * made from any old one that has no match, so it is no fresher and no more whole than those.
 */
export function carryMarks(root: Node, oldIdAttr: string, newRoot: Node, idAttr: string): void {
  carry(root, newRoot, root.stamp ?? LONG_EXPIRED)

  function carry(from: Node, to: Node, inherited: Stamp): void {
    const stamp = from.stamp ?? inherited
    to.stamp = from.stamp
    to.flags = from.flags
    const isAlike = from.isList === to.isList && from.isDoc === to.isDoc
    if (!isAlike) return markAsMadeFrom([from], [to, ...partsOf(to)], stamp)

    const matched = new Set<Node>()
    const unmatched: Node[] = []
    for (const [key, old] of from.children()) {
      const child = typeof key === 'string' ? to.field(key, true) : rowFor(from, key, old, to)
      if (!child) unmatched.push(old)
      else {
        matched.add(child)
        carry(old, child, stamp)
      }
    }
    if (!unmatched.some((old) => old.stamp || old.flags || old.branch)) return
    const added = partsOf(to, from).filter((part) => !matched.has(part))
    markAsMadeFrom(unmatched, added, stamp)
  }

  function rowFor(from: Node, index: number, old: Node, to: Node): Node | undefined {
    const [id, rows] = [old.id(oldIdAttr), to.items(idAttr)]
    const isInPlace = rows.nodes.length === from.items(oldIdAttr).nodes.length
    if (id === undefined) return isInPlace ? rows.get({ index }) : undefined
    // Under another `idAttr` the row may have had its new id all along.
    const newId = old.id(idAttr) ?? id
    return rows.get({ id: newId }) ?? rows.get({ id })
  }

  /** The rows of a list, or the fields of an object other than its id and those that `old` has. */
  function partsOf(node: Node, old?: Node): Node[] {
    if (node.isList) return node.items(idAttr).nodes.flatMap((row) => row ?? [])
    const keys = node.isDoc ? Object.keys(node.value as Doc) : []
    return keys
      .filter((key) => key !== idAttr && !old?.field(key, false))
      .flatMap((key) => node.field(key, true) ?? [])
  }
}

function markAsMadeFrom(sources: readonly Node[], parts: readonly Node[], inherited: Stamp): void {
  let first = inherited
  // The loop also reaches the nodes that are added while it runs.
  const all = new Set(sources)
  for (const node of all) {
    if (node.stamp && node.stamp.expiry < first.expiry) first = node.stamp
    for (const [, child] of node.children()) {
      // Nothing tells where a partial value from further in has gone, so all of it is fetched again.
      if (child.flags & PARTIAL) first = LONG_EXPIRED
      all.add(child)
    }
  }
  const isPartial = sources.some(({ flags }) => flags & PARTIAL)
  for (const part of parts) {
    if (first !== inherited) {
      part.stamp = first
      part.flags &= ~IMPLICIT
    }
    if (isPartial && (part.isList || part.isDoc)) part.flags |= PARTIAL
  }
}

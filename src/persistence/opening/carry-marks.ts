// Gives a migrated value the expiries and flags of the old one.
import { PARTIAL, type Node } from '../../tree/node.js'
import { LONG_EXPIRED, type Stamp } from '../../tree/stamp.js'
import { isEqual } from '../../values/equal.js'
import { isObject, type Doc } from '../../values/kinds.js'
import { markNewParts, newScope, type Scope } from './new-parts.js'

/**
 * A part keeps its marks wherever its id or key still matches. A part that is new may have been
 * made from any old one that has no match, so it is no fresher and no more whole than those. That
 * includes the fields that a partial object lacks.
 */
export function carryMarks(root: Node, oldIdAttr: string, newRoot: Node, idAttr: string): void {
  /** The old values that are being compared. A value may hold itself. */
  const open = new Set<unknown>()
  const top = newScope()
  carry(root, newRoot, root.stamp ?? LONG_EXPIRED, top)
  markNewParts(top, idAttr)

  function carry(from: Node, to: Node, inherited: Stamp, scope: Scope): void {
    const stamp = from.stamp ?? inherited
    to.stamp = from.stamp
    to.flags = from.flags
    if (from.isList !== to.isList || from.isDoc !== to.isDoc) {
      scope.lost.push({ node: from, stamp })
      for (const node of [to, ...partsOf(to)]) scope.added.push({ node, stamp })
      return
    }
    if (from.isDoc && from.flags & PARTIAL) scope.lost.push({ node: from, stamp: LONG_EXPIRED })
    const { value } = from
    if (!from.branch && (open.has(value) || isEqual(value, to.value))) return
    open.add(value)
    if (from.isList) carryRows(from, to, stamp, scope)
    else if (from.isDoc) carryFields(from, to, stamp, scope)
    open.delete(value)
  }

  function carryFields(from: Node, to: Node, stamp: Stamp, scope: Scope): void {
    const [before, after] = [from.value as Doc, to.value as Doc]
    const marked = new Map(from.children())
    for (const key of Object.keys(before)) {
      const old = marked.get(key) ?? (from.field(key, false) as Node | undefined)
      if (!old) continue
      if (!Object.hasOwn(after, key)) {
        if (key !== oldIdAttr) scope.lost.push({ node: old, stamp: old.stamp ?? stamp })
      } else if (marked.has(key) || isObject(before[key]) || isObject(after[key])) {
        carry(old, to.field(key, true) as Node, stamp, scope)
      }
    }
    for (const key of Object.keys(after)) {
      if (key === idAttr || Object.hasOwn(before, key)) continue
      scope.added.push({ node: to.field(key, true) as Node, stamp })
    }
  }

  function carryRows(from: Node, to: Node, stamp: Stamp, scope: Scope): void {
    const matched = new Set<Node>()
    for (const [index, old] of from.items(oldIdAttr).entries()) {
      const row = rowFor(index, old, to)
      if (!row) scope.lost.push({ node: old, stamp: old.stamp ?? stamp })
      else {
        const inner = newScope()
        matched.add(row)
        carry(old, row, stamp, inner)
        if (inner.lost.length + inner.added.length + inner.rows.length > 0) scope.rows.push(inner)
      }
    }
    for (const node of partsOf(to)) if (!matched.has(node)) scope.added.push({ node, stamp })
  }

  function rowFor(index: number, old: Node, to: Node): Node | undefined {
    const [id, rows] = [old.id(oldIdAttr), to.items(idAttr)]
    if (id === undefined) {
      // A position alone proves nothing, since the rows may have been put in another order.
      const row = rows.get({ index })
      return row && isEqual(old.value, row.value) ? row : undefined
    }
    // Under another `idAttr` the row may have had its new id all along.
    const newId = old.id(idAttr) ?? id
    return rows.get({ id: newId }) ?? rows.get({ id })
  }

  /** The rows of a list, or the fields of an object other than its id. */
  function partsOf(node: Node): Node[] {
    if (node.isList) return node.items(idAttr).nodes.flatMap((row) => row ?? [])
    const keys = node.isDoc ? Object.keys(node.value as Doc) : []
    return keys.filter((key) => key !== idAttr).flatMap((key) => node.field(key, true) ?? [])
  }
}

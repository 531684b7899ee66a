// The operations by which an answer changes only what differs from the cached data.
import type { Id } from '../path/id.js'
import type { Doc } from '../values/kinds.js'
import type { Change } from './change.js'
import { IMPLICIT, PARTIAL, RESOURCE, SUMMARY, type Node } from './node.js'
import type { Stamp } from './stamp.js'

/** Gives a value a new expiry, or with ids as the Change's value, those entities of a list. */
export function applyRenewal(target: Node, { value, stamp }: Change, idAttr: string): void {
  if (!value) return renew(target, stamp)
  for (const id of value as Id[]) {
    const entity = target.element({ key: '', id }, idAttr)
    if (entity) renew(entity, stamp)
  }
}

function renew(node: Node, stamp: Stamp | undefined): void {
  node.stamp = stamp
  if (!(node.flags & PARTIAL)) node.flags &= ~IMPLICIT
  if (node.branch) node.branch.isRenewed = false
  for (const [, child] of node.children()) if (!(child.flags & RESOURCE)) renew(child, undefined)
}

/** Merges a short form into an entity without renewing it, or makes a partial entity of it. */
export function applySummary(target: Node, row: Doc, stamp: Stamp): void {
  if (!target.isDoc) return target.reset(row, stamp, PARTIAL | SUMMARY)
  target.fields().assign(row)
  if (!(target.flags & PARTIAL)) return
  target.stamp = stamp
  target.flags = PARTIAL | SUMMARY
}

/** Leaves a list with these entities in this order. It is whole if it had all of them. */
export function applyOrder(list: Node, ids: readonly Id[], stamp: Stamp, idAttr: string): void {
  const nodes = ids.flatMap((id) => list.element({ key: '', id }, idAttr) ?? [])
  list.reset([], stamp, (list.flags & RESOURCE) | (nodes.length < ids.length ? PARTIAL : 0))
  for (const node of nodes) {
    if (node.flags & SUMMARY) node.stamp = undefined
    list.items(idAttr).push(node)
  }
}

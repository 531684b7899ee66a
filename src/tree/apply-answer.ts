// The operations by which an answer changes only what differs from the cached data.
import type { Id } from '../path/id.js'
import { lastStep } from '../path/step.js'
import type { Doc } from '../values/kinds.js'
import type { Change } from './change.js'
import { dateFields } from './field-stamps.js'
import { stampAt } from './metadata.js'
import { DATED, IMPLICIT, PARTIAL, RESOURCE, SUMMARY, type Node } from './node.js'
import type { Stamp } from './stamp.js'
import type { Tree } from './tree.js'
import { leadOver, noteWhole } from './updated-at.js'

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
  node.flags &= ~DATED
  if (!(node.flags & PARTIAL)) node.flags &= ~IMPLICIT
  if (node.branch) node.branch.isRenewed = false
  for (const [, child] of node.children()) if (!(child.flags & RESOURCE)) renew(child, undefined)
}

/** The value of `attest`: entities of a list, and the fields that an answer had as they are. */
export interface Attestation {
  readonly ids: readonly Id[]
  readonly fields: readonly string[]
}

export function applyAttestation(tree: Tree, { steps, value, stamp }: Change): void {
  const { idAttr } = tree.attributes
  const { ids, fields } = value as Attestation
  const list = tree.find(steps)
  const inherited = stampAt(tree, steps) ?? stamp
  for (const id of ids) {
    const entity = list?.element({ key: '', id }, idAttr)
    if (entity?.isDoc) dateFields(entity, fields, stamp, entity.stamp ?? inherited, idAttr)
  }
}

/** Merges a short form into an entity and renews just its fields, or makes a partial entity of it. */
export function applySummary(
  tree: Tree,
  { steps, stamp, origin }: Change,
  target: Node,
  row: Doc,
): void {
  if (!target.isDoc) return target.reset(row, stamp, PARTIAL | SUMMARY)
  const old = target.stamp ?? stampAt(tree, steps) ?? stamp
  // It was made only to hold a field of the app's, so the row is all that is known of it.
  if (target.flags & IMPLICIT && origin === 'response') target.flags |= PARTIAL
  const isNewer = leadOver(tree, steps, row) > 0
  noteWhole(tree, lastStep(steps), target)
  target.fields().assign(row)
  dateFields(target, Object.keys(row), stamp, old, tree.attributes.idAttr, isNewer)
  if (target.flags & PARTIAL) target.flags = PARTIAL | SUMMARY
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

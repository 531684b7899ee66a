import { CacheError } from '../base/errors.js'
import { formatPath } from '../path/format.js'
import { lastStep, type Steps } from '../path/step.js'
import type { Doc } from '../values/kinds.js'
import { updateAbsences } from './absences.js'
import { applyAttestation, applyRenewal } from './apply-answer.js'
import {
  applyAmendment,
  applyPrepend,
  applyRenaming,
  applySwap,
  applyUnlisting,
} from './apply-edit.js'
import { applyRemoval, applySweep } from './apply-removal.js'
import { applyTracked } from './apply-tracked.js'
import { applyWrite, refuseMisfit, setAtTop } from './apply-write.js'
import { isFromBackend, isRemoval, isWrite, type Change } from './change.js'
import { applyInOrder, staleAt } from './confirmations.js'
import { applyTracking } from './edit-log.js'
import { undateFields } from './field-stamps.js'
import { IMPLICIT, RESOURCE, type Node } from './node.js'
import { noteGone } from './removed-rows.js'
import { isFieldOfEntity, putBack, resourcesAtRisk } from './resources.js'
import { applySetUpdate } from './set-records.js'
import type { Stamp } from './stamp.js'
import { levelsOf, type Tree } from './tree.js'
import { hasUpdatedAt, leadOver, standInFor } from './updated-at.js'

/** The one way in which a tree changes. If the Change does not fit, it throws and changes nothing. */
export function applyChange(tree: Tree, change: Change): void {
  if (change.yieldsToNewer && isWrite(change) && leadOver(tree, change.steps, change.value) < 0)
    return applyOlderRow(tree, change)
  const { op, steps, origin } = change
  if (op === 'gone' && hasUpdatedAt(tree.attributes, lastStep(steps).key))
    noteGone(tree, steps, tree.find(steps)?.value, origin === 'confirmation')
  const { key } = steps[0]
  if (tree.edits.has(key) || tree.sets.has(key)) applyTracked(tree, change, applyUntracked)
  else applyUntracked(tree, change)
}

/** Its tab did not know of the newer row. A confirmation has to be remembered all the same. */
function applyOlderRow(tree: Tree, change: Change): void {
  const { op, steps, origin } = change
  const { value, isStale } = standInFor(tree, steps, change.value as Doc, op === 'summary')
  if (isStale || origin === 'confirmation')
    applyChange(tree, { ...change, value, yieldsToNewer: false })
  if (isStale) applyChange(tree, staleAt(steps))
}

function applyUntracked(tree: Tree, change: Change): void {
  if (change.asOf === undefined) applyAtOnce(tree, change)
  else applyInOrder(tree, change, applyAtOnce)
}

function applyAtOnce(tree: Tree, change: Change): void {
  switch (change.op) {
    case 'amend':
      return applyAmendment(tree, change, applyAtOnce)
    case 'prepend':
      return applyPrepend(tree, change, applyAtOnce)
    case 'unlist':
      return applyUnlisting(tree, change)
    case 'rename':
      return applyRenaming(tree, change)
    case 'swap':
      return applySwap(tree, change)
    case 'sync':
      return applySetUpdate(tree, change)
    case 'track':
      return applyTracking(tree, change)
    case 'receive':
      // It only counts as an edit of its entity.
      return
    default:
      return applyAtPlace(tree, change)
  }
}

function applyAtPlace(tree: Tree, change: Change): void {
  const resources = resourcesAtRisk(tree, change)
  if (!setAtTop(tree, change)) applyToTree(tree, change)
  if (resources?.length) putBack(tree, change, resources)
  updateAbsences(tree.absences, change, tree.inUse)
}

function applyToTree(tree: Tree, change: Change): void {
  const levels = levelsOf(change.steps)
  const trail = tree.trail(levels)
  const target: Node | undefined = trail[levels.length]
  const { op, stamp } = change

  if (isWrite(change)) applyWrite(tree, change, levels, trail)
  else if (isRemoval(change)) applyRemoval(tree, change, levels, trail)
  else if (op === 'sweep') applySweep(tree, change)
  else if (target) {
    for (const node of trail) if (node.branch) node.branch.isRenewed = false
    if (op === 'renew' && isFieldOfEntity(levels)) target.flags |= RESOURCE
    if (op === 'renew') return applyRenewal(target, change, tree.attributes.idAttr)
    if (op === 'attest') return applyAttestation(tree, change)
    if (op === 'expire' && !isFromBackend(change)) undateFields(target)
    target.stamp = stamp
    if (op === 'expire') target.flags &= ~IMPLICIT
    else restamp(target, stamp)
  }
}

/** Throws if a write finds something in the tree that it cannot go into. */
export function refuseIfMisfit(tree: Tree, change: Change): void {
  const levels = levelsOf(change.steps)
  const createsPlace = isWrite(change) && change.op !== 'amend'
  if (createsPlace) refuseMisfit(tree, change, levels, tree.trail(levels))
}

/** Moves a node from another tree into this one, with its expiries. */
export function graft(tree: Tree, steps: Steps, node: Node, stamp: Stamp): void {
  applyChange(tree, { op: 'set', steps, stamp, value: node.value, known: 0, origin: 'response' })
  tree.find(steps)?.become(node.value, node.branch, node.flags)
}

function restamp(node: Node, stamp: Stamp): void {
  if (node.branch) node.branch.isRenewed = false
  for (const [, child] of node.children()) {
    if (child.stamp) child.stamp = stamp
    restamp(child, stamp)
  }
}

/** The report for a Change that was accepted once but does not fit what it is replayed on. */
export function skipped(change: Pick<Change, 'steps'>, cause: unknown): CacheError {
  const message = 'A write no longer fits the data and was skipped'
  return new CacheError('CHANGE_SKIPPED', message, formatPath(change.steps), cause)
}

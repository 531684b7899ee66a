// The last `updatedAt` of the entities that have just gone, so that a late push does not bring one back.
// Only memory has it: a socket does not outlive its page.
import { formatPath } from '../path/format.js'
import { lastStep, type Steps } from '../path/step.js'
import { isGone } from './absences.js'
import type { Change } from './change.js'
import type { Tree } from './tree.js'
import { updatedAtOf } from './updated-at.js'

const MAX_ROWS = 1000

interface Removed {
  readonly updatedAt: number
  /** The user's own write has removed it, so that version is certainly no more. */
  readonly isConfirmed: boolean
}

const byTree = new WeakMap<Tree, Map<string, Removed>>()

/** Call it before a `gone` is applied. */
export function noteGone(tree: Tree, { steps, origin }: Change): void {
  const updatedAt = updatedAtOf(tree.attributes, lastStep(steps).key, tree.find(steps)?.value)
  if (updatedAt === undefined) return
  const rows = byTree.get(tree) ?? new Map<string, Removed>()
  byTree.set(
    tree,
    rows.set(formatPath(steps), { updatedAt, isConfirmed: origin === 'confirmation' }),
  )
  if (rows.size > MAX_ROWS) rows.delete(rows.keys().next().value as string)
}

/** Whether a row is from before its entity went. */
export function predatesRemoval(tree: Tree, steps: Steps, row: unknown): boolean {
  const removed = isGone(tree.absences, steps) && byTree.get(tree)?.get(formatPath(steps))
  const time = updatedAtOf(tree.attributes, lastStep(steps).key, row)
  if (!removed || time === undefined) return false
  return time < removed.updatedAt || (time === removed.updatedAt && removed.isConfirmed)
}

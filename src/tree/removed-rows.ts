// The last `updatedAt` of the entities that have just gone, so that a late push does not bring one back.
// Only memory has it: a socket does not outlive its page.
import { formatPath } from '../path/format.js'
import { lastStep, type Steps } from '../path/step.js'
import { isGone } from './absences.js'
import type { Tree } from './tree.js'
import { updatedAtOf } from './updated-at.js'

const MAX_ROWS = 1000

interface Removed {
  readonly updatedAt: number
  /** That very version is known to be no more, so a row of the same time is old too. */
  readonly isCertain: boolean
}

const byTree = new WeakMap<Tree, Map<string, Removed>>()

/** @param row The last version that is known of the entity. */
export function noteGone(tree: Tree, steps: Steps, row: unknown, isCertain: boolean): void {
  const updatedAt = updatedAtOf(tree.attributes, lastStep(steps).key, row)
  const rows = byTree.get(tree) ?? new Map<string, Removed>()
  const path = formatPath(steps)
  if (updatedAt === undefined || updatedAt <= (rows.get(path)?.updatedAt ?? -Infinity)) return
  byTree.set(tree, rows.set(path, { updatedAt, isCertain }))
  if (rows.size > MAX_ROWS) rows.delete(rows.keys().next().value as string)
}

/** Whether a row is from before its entity went. */
export function predatesRemoval(tree: Tree, steps: Steps, row: unknown): boolean {
  const removed = isGone(tree.absences, steps) && byTree.get(tree)?.get(formatPath(steps))
  const time = updatedAtOf(tree.attributes, lastStep(steps).key, row)
  if (!removed || time === undefined) return false
  return time < removed.updatedAt || (time === removed.updatedAt && removed.isCertain)
}

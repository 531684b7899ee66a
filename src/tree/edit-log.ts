// The last edits of a collection's entities. By them a query tells the rows that have changed since
// its page came from those that are as the backend listed them.
import type { Id } from '../path/id.js'
import type { Change } from './change.js'
import type { Tree } from './tree.js'

const MAX_EDITS = 2000

export interface Edit {
  readonly id: Id
  /** The entity was not cached before. */
  readonly isNew: boolean
  /** Its value before. It is never stored. */
  readonly before?: unknown
}

export interface EditLog {
  /** The oldest first. */
  edits: Edit[]
  /** The revision of the last edit. Each raises it by one. */
  revision: number
  /** The revision of the last edit that is no longer in `edits`, or 0. */
  forgotten: number
}

/**
 * Starts at the time, so that a log which has been lost does not give its revisions out again.
 * The Change's value, if any, is a revision that its tab has reached by edits that were not saved.
 */
export function applyTracking(tree: Tree, { steps: [{ key }], stamp, value }: Change): void {
  const log = tree.edits.get(key) ?? { edits: [], revision: Math.floor(stamp.at), forgotten: 0 }
  log.revision = Math.max(log.revision, (value as number | undefined) ?? -Infinity)
  tree.edits.set(key, log)
}

/** Any entity may have been edited. */
export function forgetEdits(log: EditLog): void {
  log.edits = []
  log.forgotten = ++log.revision
}

export function addEdit(log: EditLog, edit: Edit): void {
  log.edits.push(edit)
  log.revision++
  if (log.edits.length > MAX_EDITS) keepLast(log, MAX_EDITS / 2)
}

export function keepLast(log: EditLog, count: number): void {
  if (log.edits.length <= count) return
  log.edits = log.edits.slice(log.edits.length - count)
  log.forgotten = log.revision - count
}

/** The edits after a revision, as far as they are remembered. */
export function editsAfter(log: EditLog | undefined, revision: number): Edit[] {
  return log ? log.edits.slice(Math.max(0, log.edits.length - (log.revision - revision))) : []
}

// What another tab's Change means for this tab's running fetches and listeners.
import { formatPath, normalizePath } from '../path/format.js'
import { lastStep, overlaps, startsWith, withElement, type Steps } from '../path/step.js'
import type { Entry } from '../persistence/saving/write-queue.js'
import { isPositional, isWrite, type Change } from '../tree/change.js'
import { OPERATIONS } from '../tree/operations.js'
import type { Heard } from './commit.js'
import type { Engine } from './engine.js'

/** Bounds the work for each foreign Change when two tabs write large batches into one collection. */
const MAX_OVERTAKING = 100

/** @param later This tab's Changes that come after it in the journal. */
export function tellFetches({ requests }: Engine, change: Change, later: readonly Entry[]): void {
  if (requests.isIdle) return
  const { op, steps, origin } = change
  // Another tab's row may be a short one, so it wins over a running fetch only in its own fields.
  const isRow = op === 'set' && origin === 'response' && lastStep(steps).id !== undefined
  if (op === 'order' && origin === 'response') requests.noteOrder(change)
  else if (op !== 'expire' || origin !== 'response') {
    requests.note(isRow ? { ...change, op: 'merge' } : change, true, requests.sequenceOf(change))
  }
  // A running fetch must see the two in the journal's order.
  for (const { change: own, saves } of later.slice(-MAX_OVERTAKING)) {
    if (!isPositional(own) && overlaps(own.steps, steps))
      requests.note(own, saves !== 'none', requests.sequenceOf(own))
  }
}

/**
 * An answer that this tab stored before it heard of an invalidation lies on top of that in the
 * journal, and would pass for fresh in every tab.
 */
export function invalidateOvertaken(engine: Engine, change: Change, later: readonly Entry[]): void {
  if (change.op !== 'invalidate' || change.origin !== 'app' || engine.isClosed) return
  const places = new Map<string, Steps>()
  for (const { change: own } of later) {
    if (own.origin !== 'response' || !overlaps(own.steps, change.steps)) continue
    const inner = startsWith(own.steps, change.steps) ? own.steps : change.steps
    places.set(formatPath(inner), inner)
  }
  // As housekeeping, it starts no fetch and no repeat in the tabs that have heard of it already.
  engine.commit(
    Array.from(places.values(), (steps): Change => ({ ...change, steps, origin: 'housekeeping' })),
  )
}

export function asHeard({ tree }: Engine, change: Change): Heard | undefined {
  const { op, steps, value } = change
  const isWhole = op === 'renew' && !value
  if (!isWhole && !OPERATIONS[op].isHeard) return undefined
  const path = normalizePath(op === 'append' ? withElement(steps, { appendArray: true }) : steps)
  if (isWhole) return { asked: steps, path, value: tree.find(steps)?.value }
  return { asked: steps, path, value: isWrite(change) ? value : undefined }
}

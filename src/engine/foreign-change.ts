// What another tab's Change means for this tab's running fetches and listeners.
import { normalizePath } from '../path/format.js'
import { lastStep, overlaps, withElement, type Path } from '../path/step.js'
import type { Entry } from '../persistence/saving/write-queue.js'
import { FETCHED, isPositional, isRemoval, isWrite, type Change } from '../tree/change.js'
import type { Engine } from './engine.js'

/** Bounds the work for each foreign Change when two tabs write large batches into one collection. */
const MAX_OVERTAKING = 100

/** @param later This tab's Changes that come after it in the journal. */
export function tellFetches(engine: Engine, change: Change, later: readonly Entry[]): void {
  if (engine.requests.isIdle) return
  const { op, steps, known } = change
  // Another tab's row may be a short one, so it wins over a running fetch only in its own fields.
  const isRow = op === 'set' && known === FETCHED && lastStep(steps).id !== undefined
  if (op !== 'expire' || known !== FETCHED) {
    engine.noteLater(isRow ? { ...change, op: 'merge' } : change, true)
  }
  // A running fetch must see the two in the journal's order.
  for (const { change: own, saves } of later.slice(-MAX_OVERTAKING)) {
    if (!isPositional(own) && overlaps(own.steps, steps)) engine.noteLater(own, saves !== 'none')
  }
}

/** What listeners get. Without a path, they are not told. */
export function asHeard({ listeners, tree }: Engine, change: Change): [Path | undefined, unknown] {
  const { op, steps, value } = change
  const isHeard = op === 'renew' ? !value : isWrite(change) || isRemoval(change)
  const given = op === 'append' ? withElement(steps, { appendArray: true }) : steps
  const path = isHeard && !/evict|order/.test(op) ? normalizePath(given) : undefined
  const isWhole = op === 'renew' && path && !listeners.isEmpty
  return [path, isWhole ? tree.find(steps)?.value : isWrite(change) ? value : undefined]
}

// What a Change that was made while a fetch ran means for its answer.
import { canonicalId, idOf, type Id } from '../path/id.js'
import { lastStep, picksElement, startsWith, withElement, type Steps } from '../path/step.js'
import { isPositional, isRemoval, replacesPlace, type Change } from '../tree/change.js'
import type { Node } from '../tree/node.js'
import type { Origin } from '../tree/origins.js'
import { levelsOf, type Tree } from '../tree/tree.js'
import { toArray } from '../values/kinds.js'

/** What became of an answer: it was stored, something newer had taken its place, or nobody waited. */
export type Outcome = 'stored' | 'replaced' | 'removed' | 'cleared' | 'abandoned'

/** A Change made while a fetch was running, to be applied again on top of its answer. */
export interface LaterChange {
  readonly change: Change
  readonly persist: boolean
  /** When it was made. An answer counts from when it was asked for, not from when it came. */
  readonly sequence: number
  /** Which confirmations came before it. Doing it again must not undo a later one. */
  readonly moment: { asOf?: number }
}

/** What is to happen to an answer for one place. */
export interface Overtaking {
  outcome: Outcome
  /** Who has replaced or removed its place. */
  overtaker?: Origin
  readonly later: LaterChange[]
}

/** Takes a Change into account. Returns whether an answer for `place` is out of date by it. */
export function takeLater(
  overtaking: Overtaking,
  place: Steps,
  write: LaterChange,
  idAttr: string,
): boolean {
  const { change } = write
  const { op, steps, value } = change
  const repeat = (patch?: Partial<Change>): false => {
    overtaking.later.push({ ...write, change: { ...change, ...patch } })
    return false
  }
  if (op === 'order') {
    if (!leavesOut(change, place)) return false
    overtaking.outcome = 'replaced'
    overtaking.overtaker = change.origin
    return true
  }
  if (!startsWith(place, steps)) return startsWith(steps, place) && repeat()

  const [{ id }, field] = place.slice(steps.length - 1)
  if (op === 'set' && change.origin === 'response' && id !== undefined) {
    const isList = !picksElement(lastStep(steps))
    const row = isList ? rowsOf(change, idAttr).get(canonicalId(id)) : value
    // A newer list may have short rows, so it wins only in the fields that it has.
    if (isList && !field && row) return repeat({ op: 'summary', steps: place, value: row })
    // A field that is being fetched at its own path stays, as one that was fetched does.
    if (field && row && !Object.hasOwn(row as object, field.key)) return false
  }
  if (op === 'invalidate') return !repeat({ steps: place })
  if (!replacesPlace(change, place))
    return levelsOf(place).length === levelsOf(steps).length && repeat()
  overtaking.outcome = isRemoval(change) ? 'removed' : 'replaced'
  overtaking.overtaker = change.origin
  return true
}

/**
 * Of the Changes made since a request began, those that count against a part of it that was asked
 * for later. Answers from before that part do not, nor do the writes that they have replaced.
 * @param writes In the order of their sequence numbers.
 */
export function stillLater(
  writes: readonly LaterChange[],
  place: Steps,
  sequence: number,
): LaterChange[] {
  let later: LaterChange[] = []
  for (const write of writes) {
    const { change } = write
    if (change.origin !== 'response' || write.sequence > sequence) later.push(write)
    else if (replacesPlace(change, place)) later = []
  }
  return later
}

const idsByOrder = new WeakMap<Change, Set<Id>>()

/** Whether a place is at or in an entity that a list's new order does not have. */
function leavesOut(order: Change, place: Steps): boolean {
  const id = startsWith(place, order.steps) ? place[order.steps.length - 1].id : undefined
  if (id === undefined) return false
  let ids = idsByOrder.get(order)
  if (!ids) idsByOrder.set(order, (ids = new Set((order.value as Id[]).map(canonicalId))))
  return !ids.has(canonicalId(id))
}

/** Each row of an older answer is looked up in a newer list. */
const rowsByChange = new WeakMap<Change, Map<Id | undefined, unknown>>()

function rowsOf(change: Change, idAttr: string): Map<Id | undefined, unknown> {
  let rows = rowsByChange.get(change)
  if (rows) return rows
  // Of two rows with one id, the first counts.
  rows = new Map(
    Array.from(toArray(change.value), (row) => [idOf(row, idAttr), row] as const).reverse(),
  )
  rowsByChange.set(change, rows)
  return rows
}

/**
 * The list in which a Change appends or picks by index. Such a Change must not be applied twice, so
 * it is repeated only if that list has been replaced.
 */
export function listOf(change: Change, tree: Tree): Node | undefined {
  const { op, steps } = change
  if (!isPositional(change) || op === 'invalidate') return undefined
  const end = steps.findIndex(({ index }) => index !== undefined) + 1
  const list = tree.find(withElement(steps.slice(0, end || undefined)))
  return list?.isList ? list : undefined
}

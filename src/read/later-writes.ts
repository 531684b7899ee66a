// What a Change that was made while a fetch ran means for its answer.
import { canonicalId, idOf } from '../path/id.js'
import { lastStep, picksElement, startsWith, withElement, type Steps } from '../path/step.js'
import { FETCHED, isRemoval, replacesPlace, type Change } from '../tree/change.js'
import { Node } from '../tree/node.js'
import { levelsOf, type Tree } from '../tree/tree.js'

/** What became of an answer: it was stored, or something newer had taken its place. */
export type Outcome = 'stored' | 'replaced' | 'removed' | 'cleared'

/** A Change made while a fetch was running, to be applied again on top of its answer. */
export interface LaterChange {
  readonly change: Change
  readonly persist: boolean
  /** When it was made. An answer counts from when it was asked for, not from when it came. */
  readonly turn: number
  /** A place without which it is not applied. */
  readonly needs?: Steps
}

/** What is to happen to an answer for one place. */
export interface Fate {
  outcome: Outcome
  readonly later: LaterChange[]
}

/** Takes a Change into account. Returns whether an answer for `place` is out of date by it. */
export function weigh(fate: Fate, place: Steps, write: LaterChange, idAttr: string): boolean {
  const { change } = write
  const { op, steps, value } = change
  const repeat = (patch?: Partial<Change>): false => {
    fate.later.push({ ...write, change: { ...change, ...patch } })
    return false
  }
  if (!startsWith(place, steps)) return startsWith(steps, place) && repeat()

  const { id } = lastStep(place)
  const isItsList = steps.length === place.length && !picksElement(lastStep(steps))
  if (op === 'set' && change.known === FETCHED && id !== undefined && isItsList) {
    // A newer list may have short rows, so it wins only in the fields that it has.
    const rows = Array.isArray(value) ? (value as unknown[]) : []
    const row = rows.find((each) => idOf(each, idAttr) === canonicalId(id))
    return !!row && repeat({ op: 'summary', steps: place, value: row })
  }
  if (op === 'invalidate') return !repeat({ steps: place })
  if (op === 'set' && change.known === FETCHED && leavesOut(change, place, idAttr)) return false
  if (!replacesPlace(change, place))
    return levelsOf(place).length === levelsOf(steps).length && repeat()
  fate.outcome = isRemoval(change) ? 'removed' : 'replaced'
  return true
}

/**
 * The Changes to apply on top of an answer that has just been saved. A list that it has left as it was
 * already has what was appended or taken out by position, so that list is set to what it is.
 */
export function toRepeat(later: readonly LaterChange[], answer: Change, tree: Tree): LaterChange[] {
  return later.map((each) => {
    const { op, steps: place, stamp } = each.change
    if (!/append|extend/.test(op) && (op !== 'remove' || lastStep(place).index === undefined))
      return each
    const steps = withElement(place)
    const list = tree.find(steps)
    if (!list || partOf(answer, steps, tree.attributes.idAttr)?.isList) return each
    return {
      ...each,
      change: { ...each.change, op: 'set', steps, value: list.value, stamp: list.stamp ?? stamp },
    }
  })
}

/** Whether an answer has the entity of which `place` is a field, but not that field. */
function leavesOut(answer: Change, place: Steps, idAttr: string): boolean {
  return (
    !picksElement(lastStep(place)) &&
    partOf(answer, place.slice(0, -1), idAttr)?.id(idAttr) !== undefined &&
    !partOf(answer, place, idAttr)
  )
}

/** What an answer has for a place at or below its own. */
function partOf({ steps, value }: Change, place: Steps, idAttr: string): Node | undefined {
  let node: Node | undefined = new Node(value)
  for (const level of levelsOf(place).slice(levelsOf(steps).length)) {
    node = typeof level === 'string' ? node?.field(level, false) : node?.element(level, idAttr)
  }
  return node
}

import { hasIndex, startsWith, type Steps } from '../path/step.js'
import { OPERATIONS, type Operation } from './operations.js'
import { ORIGINS, type Origin } from './origins.js'
import type { Stamp } from './stamp.js'

/** One write, as plain data. The same Change updates the tree, is saved and reaches other tabs. */
export interface Change {
  readonly op: Operation
  /** Refs are already resolved, so a Change concerns the collection of its first step only. */
  readonly steps: Steps
  readonly value: unknown
  readonly stamp: Stamp
  /**
   * How many levels of the path existed for the writer. If one of them has to be created when the
   * Change is applied elsewhere, its other content has been lost, so it is marked partial.
   */
  readonly known: number
  readonly origin: Origin
  /** When a response was asked for, or a confirmation came. confirmations.ts compares the two. */
  readonly asOf?: number
  /** A confirmation whose time is later than this is from before the clock was set back. */
  readonly until?: number
  /** Its row gives way to a cached one with a later `updatedAt`. */
  readonly yieldsToNewer?: boolean
  /** It is done on top of a running fetch only if that brings its entity. This is never stored. */
  readonly needsEntity?: boolean
}

export function isWrite({ op }: Change): boolean {
  return OPERATIONS[op].kind === 'write'
}

export function isRemoval({ op }: Change): boolean {
  return OPERATIONS[op].kind === 'removal'
}

export function isNote({ op }: Change): boolean {
  return OPERATIONS[op].kind === 'note'
}

export function isFromBackend({ origin }: Change): boolean {
  return ORIGINS[origin].isBackend
}

/** Whether it goes by position in a list, so that to apply it twice may differ from once. */
export function isPositional({ op, steps }: Change): boolean {
  return op === 'append' || op === 'extend' || hasIndex(steps)
}

export function collectionOf(change: Change): string {
  return change.steps[0].key
}

/** Whether nothing is left of what was at the Change's place. */
export function replaces(change: Change): boolean {
  return change.op === 'set' || isRemoval(change)
}

/** Whether nothing is left of what was at `place`. */
export function replacesPlace(change: Change, place: Steps): boolean {
  const { op, steps, value } = change
  if (!startsWith(place, steps)) return false
  const below = place[steps.length]
  return (
    replaces(change) || (op === 'merge' && !!below && Object.hasOwn(value as object, below.key))
  )
}

import { hasIndex, startsWith, type Steps } from '../path/step.js'
import type { Stamp } from './stamp.js'

/** Operations that carry a value and create the containers on their way. */
export const WRITES = ['set', 'merge', 'append', 'extend', 'summary', 'order'] as const
/** Operations that take a value out. */
export const REMOVALS = ['delete', 'remove', 'gone', 'evict'] as const
/** Operations on expiries. */
export const EXPIRIES = ['invalidate', 'expire', 'sweep', 'renew'] as const

/** Merges `fields` into an object that exists, and if `was` is given, only if that is its `turn`. */
export const SWAP = 'swap'

/** docs/storage-format.md says what each operation does. */
export type Operation = (typeof WRITES | typeof REMOVALS | typeof EXPIRIES)[number] | typeof SWAP

/** The `known` of a fetch answer: the backend may have more in any container that it creates. */
export const FETCHED = -1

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
}

export function isWrite({ op }: Change): boolean {
  return (WRITES as readonly string[]).includes(op)
}

export function isRemoval({ op }: Change): boolean {
  return (REMOVALS as readonly string[]).includes(op)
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

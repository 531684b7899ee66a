import type { Steps } from '../../path/step.js'
import type { Change } from '../../tree/change.js'
import { ORIGINS } from '../../tree/origins.js'
import { refill } from '../../tree/refill.js'
import { levelsOf, type Tree } from '../../tree/tree.js'
import { evictedAfter, type Evictions } from '../format/evictions.js'
import { UnsavedPlaces } from '../format/unsaved-places.js'

/** A collection that has just been loaded again. */
export interface Reload {
  readonly name: string
  /** What memory had of it. */
  readonly before: Tree
  /** The places that live reads were showing. */
  readonly inUse: readonly Steps[]
  /** Whether it may hold Changes that this tab never saw. */
  readonly hasMissed: boolean
}

/** The values that housekeeping has taken from the disk, and that memory keeps for live reads. */
export class SparedValues {
  #places = new UnsavedPlaces()
  /** For each collection that was folded behind this tab's back, how far it had read the journal. */
  readonly #readUpTo = new Map<string, number>()

  hasAround(steps: Steps): boolean {
    return this.#places.around(steps).length > 0
  }

  add(steps: Steps): void {
    const isKnown = ({ steps: other }: { steps: Steps }): boolean => isSameDepth(other, steps)
    if (!this.#places.around(steps).some(isKnown)) this.#places.add({ steps, at: 0 })
  }

  /** A Change that writes over a value gives the disk and memory the same again. */
  noteChange(change: Change): void {
    if (ORIGINS[change.origin].takesInUse) this.#places.apply(change)
  }

  noteFolded(name: string, cursor: number): void {
    if (!this.#readUpTo.has(name)) this.#readUpTo.set(name, cursor)
  }

  /** Puts back what is in use and was evicted, now or before. The rest is let go. */
  restore(tree: Tree, reload: Reload, evictions: Evictions | undefined): void {
    const { name, before, inUse, hasMissed } = reload
    const spared = new UnsavedPlaces()
    for (const place of this.#places.of(name)) {
      spared.add(place)
      this.#places.delete(place)
    }
    const key = this.#readUpTo.get(name) ?? Infinity
    this.#readUpTo.delete(name)
    if (inUse.length === 0) return

    const isListed = evictedAfter(evictions, key)
    const wasEvicted = (steps: Steps): boolean =>
      isListed(steps) || spared.around(steps).some((place) => isSameDepth(place.steps, steps))
    const onRestored = (steps: Steps): void => this.add(steps)
    // A list goes first, since only it knows where its rows were.
    const outerFirst = [...inUse].sort((one, other) => depthOf(one) - depthOf(other))
    for (const place of outerFirst) {
      refill(tree, place, { before, wasEvicted, isInDoubt: hasMissed, onRestored })
    }
  }

  forget(): void {
    this.#places = new UnsavedPlaces()
    this.#readUpTo.clear()
  }
}

function depthOf(steps: Steps): number {
  return levelsOf(steps).length
}

function isSameDepth(one: Steps, other: Steps): boolean {
  return depthOf(one) === depthOf(other)
}

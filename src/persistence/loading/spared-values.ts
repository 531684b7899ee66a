import { picksElement, withElement, type Steps } from '../../path/step.js'
import type { Change } from '../../tree/change.js'
import { meetsConfirmation } from '../../tree/confirmations.js'
import { PARTIAL } from '../../tree/node.js'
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
  /** What the sweeps in the journal have taken from the disk, which may be more than from memory. */
  readonly swept: readonly Steps[]
  /** Whether it may hold Changes that this tab never saw. */
  readonly hasMissed: boolean
}

/** The values that housekeeping has taken from the disk, and that memory keeps for live reads. */
export class SparedValues {
  #places = new UnsavedPlaces()
  /** What is whole in memory and partial on disk. Writing the spared value again does not mend it. */
  #holders = new UnsavedPlaces()
  /** For each collection that was folded behind this tab's back, how far it had read the journal. */
  readonly #readUpTo = new Map<string, number>()

  hasAround(steps: Steps): boolean {
    return this.#places.around(steps).length + this.#holders.around(steps).length > 0
  }

  add(tree: Tree, steps: Steps): void {
    if (!has(this.#places, steps)) this.#places.add({ steps, at: 0 })
    if (this.#holders.covering(steps)) return
    const holder = holdersOf(steps).find((each) => !((tree.find(each)?.flags ?? PARTIAL) & PARTIAL))
    if (holder) this.#holders.add({ steps: holder, at: 0 })
  }

  /** A Change that writes over a value gives the disk and memory the same again. */
  noteChange(tree: Tree, change: Change): void {
    // Memory keeps a confirmed value over an older response, which the disk has lost and cannot.
    const isOlder = change.origin === 'response' && meetsConfirmation(tree, change)
    if (!ORIGINS[change.origin].takesInUse || isOlder) return
    this.#places.apply(change)
    this.#holders.apply(change)
  }

  noteFolded(name: string, cursor: number): void {
    if (!this.#readUpTo.has(name)) this.#readUpTo.set(name, cursor)
  }

  /** Puts back what is in use and was evicted, now or before. The rest is let go. */
  restore(tree: Tree, reload: Reload, evictions: Evictions | undefined): void {
    const { name, before, inUse, swept, hasMissed } = reload
    const spared = new UnsavedPlaces()
    for (const place of this.#places.of(name)) {
      spared.add(place)
      this.#places.delete(place)
    }
    for (const holder of this.#holders.of(name)) this.#holders.delete(holder)
    const key = this.#readUpTo.get(name) ?? Infinity
    this.#readUpTo.delete(name)
    if (inUse.length === 0) return

    for (const steps of swept) if (steps[0].key === name) spared.add({ steps, at: 0 })
    const isListed = evictedAfter(evictions, key)
    const wasEvicted = (steps: Steps): boolean => isListed(steps) || has(spared, steps)
    const onRestored = (steps: Steps): void => this.add(tree, steps)
    // A list goes first, since only it knows where its rows were.
    const outerFirst = [...inUse].sort((one, other) => depthOf(one) - depthOf(other))
    for (const place of outerFirst) {
      refill(tree, place, { before, wasEvicted, isInDoubt: hasMissed, onRestored })
    }
  }

  forget(): void {
    this.#places = new UnsavedPlaces()
    this.#holders = new UnsavedPlaces()
    this.#readUpTo.clear()
  }
}

function depthOf(steps: Steps): number {
  return levelsOf(steps).length
}

function has(places: UnsavedPlaces, steps: Steps): boolean {
  return places.around(steps).some((place) => depthOf(place.steps) === depthOf(steps))
}

/** The lists and objects on the way to a place, the outermost first. */
function holdersOf(steps: Steps): Steps[] {
  const way = steps.flatMap((step, at) => {
    const place = steps.slice(0, at + 1)
    return picksElement(step) ? [withElement(place), place] : [place]
  })
  return way.slice(0, -1)
}

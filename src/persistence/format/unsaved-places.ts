import { PathIndex, segmentsOf } from '../../path/path-index.js'
import { startsWith, type Steps } from '../../path/step.js'
import { replacesPlace, type Change } from '../../tree/change.js'
import { mayLeave } from '../../tree/resources.js'

/** Where some tab has a value that was kept off the disk, and since when. */
export interface UnsavedPlace {
  readonly steps: Steps
  readonly at: number
}

/**
 * The places whose last write was an `evict`, which stands in for a value that is not saved.
 * By them a tab tells whether such a value still holds, or has been written over since.
 */
export class UnsavedPlaces<Place extends UnsavedPlace = UnsavedPlace> {
  readonly #index = new PathIndex<Place>()

  get isEmpty(): boolean {
    return this.#index.isEmpty
  }

  add(place: Place): void {
    this.#index.add(segmentsOf(place.steps), place)
  }

  delete(place: Place): void {
    this.#index.delete(segmentsOf(place.steps), place)
  }

  /** Those of one collection, or all. */
  of(name?: string): Place[] {
    return this.around(name === undefined ? [] : [{ key: name }])
  }

  /** Those at, above or below `steps`. */
  around(steps: Steps): Place[] {
    return this.isEmpty ? [] : [...this.#index.around(steps)]
  }

  /** A place at or above `steps`. */
  covering(steps: Steps): Place | undefined {
    return this.around(steps).find((place) => startsWith(steps, place.steps))
  }

  /**
   * Forgets the places that a Change writes over. Returns false for an unsaved fetch answer that
   * one of them covers: that is the same value again, and tabs would take turns to fetch it.
   */
  apply(change: Change): boolean {
    if (this.isEmpty) return true
    const { op, steps, origin } = change
    if (op === 'evict' && origin === 'response' && this.covering(steps)) return false
    for (const place of this.around(steps)) {
      if (replacesPlace(change, place.steps) && !mayLeave(change, place.steps)) this.delete(place)
    }
    return true
  }
}

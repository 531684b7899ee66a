import { PathIndex, segmentsOf } from '../path/path-index.js'
import type { Steps } from '../path/step.js'

/**
 * Is asked before housekeeping takes a value out of a collection, and may say no. The test that it
 * gives holds for one Change.
 */
export type Guard = (collection: string) => (steps: Steps) => boolean

/** A test for whether a place is at, above or below any of some others. */
export function overlapsAny(places: readonly Steps[]): (steps: Steps) => boolean {
  if (places.length === 0) return () => false
  const index = new PathIndex<true>()
  for (const place of places) index.add(segmentsOf(place), true)
  return (steps) => index.around(steps).size > 0
}

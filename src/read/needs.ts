// What has to be fetched where a walk finds nothing, or nothing fresh.
import { formatPath } from '../path/format.js'
import type { Steps } from '../path/step.js'
import { PARTIAL, RESOURCE } from '../tree/node.js'
import { isExpired } from '../tree/stamp.js'
import type { Tree } from '../tree/tree.js'

/** A subpath that has to be fetched before the read is fresh. */
export interface Need {
  readonly reason: 'missing' | 'expired' | 'partial'
  readonly steps: Steps
  /** The value is known to be gone, and this is only a second try. If it fails, no more is said. */
  readonly isOptional?: boolean
}

/**
 * The needs of a path whose step `at` finds nothing, in the order in which to try them, and whether
 * the backend has said that there is nothing.
 * @param end How many steps make up the value that is missing.
 */
export function needsOfMiss(
  tree: Tree,
  steps: Steps,
  at: number,
  end: number,
  now: number,
): [needs: Need[], isAbsent: boolean] {
  const absences = tree.absences.get(steps[0].key)
  for (let length = at + 1; absences && length <= steps.length; length++) {
    const place = steps.slice(0, length)
    const since = absences.get(formatPath(place))
    if (!since) continue
    const needs: Need[] = isExpired(since, now) ? [{ reason: 'missing', steps: place }] : []
    // A backend that serves only whole entities says "gone" to anything below one.
    const entity = place.findIndex(
      ({ id }, index) =>
        id !== undefined && index < length - 1 && lacks(tree, place.slice(0, index + 1)),
    )
    if (entity >= 0) {
      needs.push({ reason: 'missing', steps: place.slice(0, entity + 1), isOptional: true })
    }
    return [needs, true]
  }
  return [[{ reason: 'missing', steps: steps.slice(0, end) }], false]
}

/** What to fetch for a place in a collection whose backend serves whole entities. */
export function wholeEntityFor(tree: Tree, steps: Steps): Steps {
  if (steps.length === 1 || steps[0].id === undefined) return steps
  const entity = steps.slice(0, 1)
  const field = tree.find([steps[0], { key: steps[1].key }])
  // What a whole entity lacks, or was fetched by itself, may be a resource of its own.
  const isOwn = field
    ? field.flags & (RESOURCE | PARTIAL) || !tree.find(steps)
    : !lacks(tree, entity)
  return isOwn ? steps : entity
}

function lacks(tree: Tree, entity: Steps): boolean {
  const node = tree.find(entity)
  return !node || !!(node.flags & PARTIAL)
}

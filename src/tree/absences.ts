// The paths at which there is known to be nothing, by collection.
import { formatPath } from '../path/format.js'
import type { Steps } from '../path/step.js'
import { collectionOf, isFromBackend, isRemoval, isWrite, type Change } from './change.js'
import { isExpired, type Stamp } from './stamp.js'

export type Absences = Map<string, Map<string, Stamp>>

/** An expired absence still answers offline, but no later write need ever take it out. */
const MAX_STALE_ABSENCES = 1000
/** A removal that lasts for ever is only a hint for queries, which fetch again without it. */
const MAX_REMOVALS = 10_000
/** Marks an entity that the app has removed. No path begins with it, so only queries look it up. */
const REMOVED = '.'

/** Whether an entity is gone or was removed, as opposed to evicted or never cached. */
export function isGone(all: Absences, steps: Steps): boolean {
  const absences = all.get(steps[0].key)
  const path = formatPath(steps)
  return !!absences && (absences.has(path) || absences.has(REMOVED + path))
}

/** @param inUse Gives the places of a collection that live reads show, which a sweep leaves. */
export function updateAbsences(
  all: Absences,
  change: Change,
  inUse?: (name: string) => Steps[],
): void {
  const { op, steps, stamp, value } = change
  const name = collectionOf(change)
  const adds = op === 'gone' || (value === true && isRemoval(change))
  const absences = all.get(name) ?? (adds ? new Map<string, Stamp>() : undefined)
  if (!absences) return
  const path = formatPath(steps)

  if (adds) {
    const key = op === 'gone' ? path : REMOVED + path
    // Deleting first keeps the map in order of age.
    absences.delete(key)
    absences.set(key, stamp)
    for (const [oldest, since] of absences) {
      if (absences.size <= MAX_STALE_ABSENCES || !isExpired(since, stamp.at)) break
      absences.delete(oldest)
    }
    if (absences.size % MAX_STALE_ABSENCES === 0) limitRemovals(absences)
  } else if (isWrite(change)) {
    steps.forEach((_, at) => absences.delete(formatPath(steps.slice(0, at + 1))))
    absences.delete(REMOVED + path)
  } else if (op === 'sweep') {
    const shown = new Set(inUse?.(name).map((place) => formatPath(place)))
    for (const [absent, since] of absences) {
      if (isExpired(since, stamp.at) && !shown.has(absent)) absences.delete(absent)
    }
  } else if (op === 'invalidate') {
    for (const absent of absences.keys()) {
      // An absence above the path answers for it too, so the app must be able to doubt that.
      const isAbove = !isFromBackend(change) && isWithin(path, absent)
      if (isAbove || isWithin(absent, path)) absences.set(absent, stamp)
    }
  }
  if (absences.size > 0) all.set(name, absences)
  else all.delete(name)
}

/** Drops half at a time, so that going through them all is rare. */
function limitRemovals(absences: Map<string, Stamp>): void {
  if (absences.size <= MAX_REMOVALS) return
  const removals = [...absences.keys()].filter((key) => key.startsWith(REMOVED))
  if (removals.length <= MAX_REMOVALS) return
  for (const key of removals.slice(0, -MAX_REMOVALS / 2)) absences.delete(key)
}

function isWithin(path: string, outer: string): boolean {
  return path.startsWith(outer) && './['.includes(path.charAt(outer.length))
}

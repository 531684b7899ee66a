// Tells the app, once for each set, of a backend that does not answer as `changes` needs.
import { CacheError } from '../base/errors.js'
import type { Engine } from '../engine/engine.js'
import { formatPath } from '../path/format.js'
import type { HeldSet } from './held-set.js'
import type { Run, SetState } from './set-state.js'

/** More than any backend's rounding of a time to seconds. */
const ROUNDING_MS = 5000

const warned = new WeakMap<Engine, Set<string>>()

export function warnOf(set: HeldSet, run: Run, { isShort }: SetState): void {
  if (set.options.changes && run.hasUndatedRow)
    warn(
      set,
      'A row has no usable time in "updatedAt", so each refresh lists everything instead of the "changes"',
    )
  if (run.since !== undefined && (run.oldest ?? Infinity) < run.since - ROUNDING_MS)
    warn(set, 'The backend seems to ignore the params from "changes": it lists rows that are older')
  if (isShort) warn(set, 'The backend counts more rows than it lists, so the set is not complete')
}

function warn({ engine, collection, key, place }: HeldSet, message: string): void {
  const known = warned.get(engine) ?? new Set<string>()
  const name = JSON.stringify([collection, key, message])
  if (known.has(name)) return
  warned.set(engine, known.add(name))
  engine.report(new CacheError('UNUSABLE_ANSWER', message, formatPath(place.path)))
}

// Which writes cannot do without the entity of a create.
import { unlessThrown } from '../../base/errors.js'
import type { Engine } from '../../engine/engine.js'
import { formatPath } from '../../path/format.js'
import { startsWith, type Steps } from '../../path/step.js'
import { isTemporaryId, temporaryIdsIn } from '../../path/temporary-ids.js'
import { refTarget } from '../../read/refs.js'
import { isPlain } from '../../values/kinds.js'
import { idOfWrite, placesOf, type Intent } from './write.js'

export function needs(engine: Engine, write: Intent, create: Intent): boolean {
  const id = idOfWrite(create)
  const { op, steps, value, meta } = write
  // A second create of the same entity takes the place of the first.
  if (op === 'create' && formatPath(steps) === formatPath(create.steps)) return false
  if (isTemporaryId(id)) return temporaryIdsIn([steps, value, meta]).has(id)

  const isIn = (target: Steps | undefined): boolean =>
    !!target && placesOf(create).some((place) => startsWith(target, place))
  const seen = new Set<unknown>()
  const pointsAt = (field: unknown, place: Steps): boolean => {
    // A number is taken for an id only where a relation says that it is one.
    if (isIn(engine.relationTarget(place, field)) || (typeof id === 'string' && field === id))
      return true
    if ((!isPlain(field) && !Array.isArray(field)) || seen.has(field)) return false
    seen.add(field)
    return (
      isIn(unlessThrown(() => refTarget(field, engine.config.referencedPathAttr))) ||
      Object.entries(field).some(([key, inner]) =>
        pointsAt(inner, Array.isArray(field) ? place : [...place, { key }]),
      )
    )
  }
  return isIn(steps) || pointsAt(value, steps.slice(-1))
}

/** The temporary ids in a write, other than that of the entity it creates. */
export function missingIds({ op, steps, value, meta }: Intent): string[] {
  return [...temporaryIdsIn([op === 'create' ? steps.slice(0, -1) : steps, value, meta])]
}

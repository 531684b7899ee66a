// Which entities a write names, in its path or in its fields.
import { unlessThrown } from '../../base/errors.js'
import type { Engine } from '../../engine/engine.js'
import { formatPath } from '../../path/format.js'
import { canonicalId, identityOf, type Id } from '../../path/id.js'
import { lastStep, type Step, type Steps } from '../../path/step.js'
import { isTemporaryId, temporaryIdsIn } from '../../path/temporary-ids.js'
import { refTarget } from '../../read/refs.js'
import { isPlain, type Doc } from '../../values/kinds.js'
import { idOfWrite, makesEntity, type Intent } from './write.js'

/** Such an id is no word, so any field that has it names the entity. */
export const RANDOM_ID = /[\da-f-]{24}|^(?=.*\d)(?=.*[a-z])[a-z\d]{16,}$/i

/** Gives the id to put in the place of one that is named, if any. `list` is unknown for plain text. */
type Visit = (id: Id, list: string | undefined) => Id | undefined | void

/** One text for an entity, by whichever path it is reached. */
export function entityKey(steps: Steps): string {
  const { key, id } = lastStep(steps)
  return id === undefined ? formatPath(steps) : keyIn(key, id)
}

/** The entity that a path such as `users/1.address` is a field of, or else its top-level value. */
export function ownerOf(steps: Steps): Steps {
  let end = steps.length
  while (end > 1 && steps[end - 1].id === undefined) end--
  return end === steps.length ? steps : steps.slice(0, end)
}

export function ownerKey(steps: Steps): string {
  return entityKey(ownerOf(steps))
}

/** Two nested lists may each count their ids from 1, but the flat path is taken to name them all. */
export function isSameEntity(one: Steps, other: Steps): boolean {
  if (lastStep(one).key !== lastStep(other).key || entityKey(one) !== entityKey(other)) return false
  return one.length === 1 || other.length === 1 || formatPath(one) === formatPath(other)
}

/** The keys by which other writes name the entity of a create. */
export function namesOf(create: Intent): string[] {
  const id = idOfWrite(create)
  if (isTemporaryId(id)) return [id]
  return typeof id === 'string'
    ? [entityKey(create.steps), keyIn(undefined, id)]
    : [entityKey(create.steps)]
}

/** The keys of the entities with ids of their own that a write names. */
export function namedBy(engine: Engine, write: Intent): Set<string> {
  const keys = new Set<string>()
  mapIds(engine, write, (id, list) => void keys.add(keyIn(list, id)))
  // A second create of one entity takes the place of the first, and does not need it.
  if (makesEntity(write)) for (const own of namesOf(write)) keys.delete(own)
  return keys
}

/** The temporary ids in a write, other than that of the entity it creates. */
export function missingIds(write: Intent): string[] {
  const { steps, value, meta } = write
  return [...temporaryIdsIn([makesEntity(write) ? steps.slice(0, -1) : steps, value, meta])]
}

/**
 * A write's path and value with other ids wherever it plainly names their entities, if it does.
 * @param realOf Gives the new id for one of the names of `namesOf`.
 */
export function withIdsReplaced(
  engine: Engine,
  write: Intent,
  realOf: (name: string) => Id | undefined,
): Pick<Intent, 'steps' | 'value' | 'show' | 'into'> | undefined {
  let isChanged = false
  const visit: Visit = (old, list) => {
    const isClear = list !== undefined || RANDOM_ID.test(`${old}`)
    const id = isClear ? realOf(keyIn(list, old)) : undefined
    isChanged ||= id !== undefined
    return id
  }
  const replaced = mapIds(engine, write, visit)
  const into = write.into?.map(({ steps, params, ...rest }) => {
    const query = mapIds(engine, { steps, value: params }, visit)
    return { ...rest, steps: query.steps, params: query.value }
  })
  const shown = write.show && {
    show: mapIds(engine, { ...write, value: write.show }, visit).value as Doc,
  }
  return isChanged ? { ...replaced, ...shown, into } : undefined
}

function mapIds(
  engine: Engine,
  { steps, value }: Pick<Intent, 'steps' | 'value'>,
  visit: Visit,
): Pick<Intent, 'steps' | 'value'> {
  const { referencedPathAttr, idAttr } = engine.config
  const mapStep = (step: Step): Step => {
    const id = step.id === undefined ? undefined : visit(step.id, step.key)
    return id === undefined ? step : { ...step, id }
  }
  const seen = new Map<unknown, unknown>()

  function map(field: unknown, place: Steps): unknown {
    const id = isPlain(field) || Array.isArray(field) ? undefined : identityOf(field)
    if (id !== undefined) {
      const target = engine.relationTarget(place, field)
      const { key } = lastStep(place)
      // Without a relation, a field such as `issueId` or `issue` is taken to name one of `issues`.
      const isOwnId = place.length === 2 && key === idAttr
      const list = isOwnId
        ? place[0].key
        : target
          ? lastStep(target).key
          : key.replace(/_?ids?$/i, '')
      return (
        visit(id, list) ??
        (typeof field === 'string' ? visit(field, undefined) : undefined) ??
        field
      )
    }
    if ((!isPlain(field) && !Array.isArray(field)) || seen.has(field))
      return seen.get(field) ?? field
    seen.set(field, field)
    const ref = unlessThrown(() => refTarget(field, referencedPathAttr))
    const target = ref?.map(mapStep)
    const isMoved = target?.some((step, at) => step !== ref?.[at])
    const next = Array.isArray(field)
      ? field.map((each) => map(each, place))
      : Object.fromEntries(
          Object.entries(field).map(([key, each]) => [key, map(each, [...place, { key }])]),
        )
    if (isMoved && referencedPathAttr in next)
      (next as Doc)[referencedPathAttr] = formatPath(target as Steps)
    seen.set(field, next)
    return next
  }
  return { steps: steps.map(mapStep), value: map(value, steps.slice(-1)) }
}

/** It is the same for a list's name in the singular. */
function keyIn(list: string | undefined, id: Id): string {
  return list === undefined ? `"${id}` : `${list.replace(/(ies|y|[es]+)$/, '')}/${canonicalId(id)}`
}

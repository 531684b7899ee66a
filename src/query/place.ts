// What a query stands for at the moment. That changes when a temporary id in it gets its real one.
import type { QueryParams } from '../config/options.js'
import type { Layer } from '../engine/extension.js'
import { queriesOf } from '../path/hidden.js'
import { picksElement, type Steps } from '../path/step.js'
import { isTemporaryId, mayHoldTemporaryId, temporaryIdsIn } from '../path/temporary-ids.js'
import { isPlain } from '../values/kinds.js'
import { keyOf, unorderedKeyOf } from './key.js'
import type { Query } from './query.js'

/** Below these, a condition cannot be left out for holding for every row. */
const NEGATIONS = ['$not', '$nor']

export interface QueryPlace {
  readonly query: Query
  /** What the backend is asked for. */
  readonly path: Steps
  readonly params: QueryParams
  /** Where the pages are. */
  readonly steps: Steps
  /** Where pages may be that it shows, as stale, until it has its own. */
  readonly standIn: Steps | undefined
  /** The key by which pending writes name the query. */
  readonly key: string
  /** For each temporary id in it, the place that changes when that gets its real one. */
  readonly awaited: readonly Steps[]
  /** It is about an entity that the backend does not have, so it has no pages and is not fetched. */
  readonly isUnborn: boolean
}

/** Whether an endpoint has nothing that narrows it, so that any row of its collection belongs. */
export function listsAll({ path, params }: QueryPlace): boolean {
  const hasParams = Object.values(params).some((value) => value !== undefined)
  return !hasParams && path.length === 1 && !picksElement(path[0])
}

export function placeOf(layer: Layer | undefined, given: Steps, query: Query): QueryPlace {
  const { collection, keepsRows } = query
  const stepsOf = (key: string): Steps => [{ key: queriesOf(collection) }, { key }]
  if (!layer || !mayHoldTemporaryId(query.key)) {
    const { params, key } = query
    // 0.2.0 stored all orders of a sort under one key.
    const standIn = key.endsWith(']') ? stepsOf(unorderedKeyOf(given, params)) : undefined
    return {
      query,
      path: given,
      params,
      steps: stepsOf(key),
      standIn,
      key,
      awaited: [],
      isUnborn: false,
    }
  }
  const path = layer.withRealPath(given)
  const real = layer.withRealIds(query.params)
  const key = keyOf(path, real, keepsRows)
  const params = withoutTemporary(real) as QueryParams
  const asked = keyOf(path, params, keepsRows)
  const isUnborn = temporaryIdsIn(asked).size > 0
  const steps = stepsOf(isUnborn ? key : asked)
  // What it showed while none of its ids was real.
  const standIn = stepsOf(keyOf(given, withoutTemporary(query.params), keepsRows))
  return { query, path, params, steps, standIn, key, awaited: layer.temporaryIn(key), isUnborn }
}

/**
 * No row of the backend has a temporary id, so a list of alternatives means the same without it.
 * A list is never emptied, because many backends would take that for no filter at all.
 */
function withoutTemporary(value: unknown, name?: string, isNegated: boolean = false): unknown {
  isNegated ||= NEGATIONS.includes(name ?? '')
  if (isPlain(value)) {
    const fields = Object.entries(value)
      .filter(([key, field]) => isNegated || !holdsForAll(key, field))
      .map(([key, field]) => [key, withoutTemporary(field, key, isNegated)])
    return Object.fromEntries(fields)
  }
  if (!Array.isArray(value)) return value
  const conditions =
    name === '$and' && !isNegated ? value.filter((element) => !matchesAll(element)) : value
  const elements = conditions.map((element) => withoutTemporary(element, undefined, isNegated))
  if (name === '$all') return elements
  const matchesNothing = (element: unknown): boolean =>
    isTemporaryId(element) ||
    (name === '$or' && isPlain(element) && Object.values(element).some(isTemporaryId))
  const others = elements.filter((element) => !matchesNothing(element))
  return others.length > 0 ? others : elements
}

/** Whether a condition only rules out temporary ids, so that every row of the backend meets it. */
function holdsForAll(name: string, value: unknown): boolean {
  if (name === '$ne') return isTemporaryId(value)
  if (!Array.isArray(value)) return !NEGATIONS.includes(name) && matchesAll(value)
  if (name === '$or') return value.some(matchesAll)
  if (name === '$nin') return value.length > 0 && value.every(isTemporaryId)
  return name === '$and' && value.length > 0 && value.every(matchesAll)
}

function matchesAll(filter: unknown): boolean {
  const conditions = isPlain(filter) ? Object.entries(filter) : []
  return conditions.length > 0 && conditions.every(([name, value]) => holdsForAll(name, value))
}

// Rewrites a Feathers filter into one that means the same and survives a query string.
import type { QueryParams } from '../core/index.js'
import { hasParts } from './spelling.js'

/** A URL cannot hold an empty array. So what no row can match is dropped, or the result is `null`. */
export function withoutEmpty(filter: QueryParams): QueryParams | null {
  const kept: [string, unknown][] = []
  for (const [name, given] of Object.entries(filter)) {
    const value = Array.isArray(given) ? given.filter((each) => each !== undefined) : given
    let rest = value
    if (Array.isArray(value) && (name === '$or' || name === '$and')) {
      const branches = value.map(withoutEmpty).filter((branch) => branch !== null)
      if (branches.length < (name === '$or' ? 1 : value.length)) return null
      // Every row matches an empty branch, and so the whole of an `$or` that has one.
      rest = name === '$or' && branches.some(isEmpty) ? [] : branches.filter((b) => !isEmpty(b))
    } else if (Array.isArray(value)) {
      if (value.length === 0 && (name === '$in' || !name.startsWith('$'))) return null
    } else if (hasParts(value)) {
      rest = withoutEmpty(value as QueryParams)
      if (rest === null) return null
    }
    if (rest !== undefined && !isEmpty(rest)) kept.push([name, rest])
  }
  return Object.fromEntries(kept)
}

/**
 * Feathers reads an array of more than `limit` values as an object. So a long `$in` becomes an
 * `$or` of short ones, and a long `$nin` an `$and`.
 */
export function withShortArrays(filter: QueryParams, limit: number): QueryParams {
  const { $or, $and = [], ...fields } = filter as Record<string, QueryParams[] | undefined>
  const all = [...$and]
  let any = $or?.flatMap((branch) => alternativesOf(branch, limit))

  const short: Record<string, unknown> = { ...fields }
  const long: Record<string, unknown> = {}
  for (const [name, condition] of Object.entries(fields)) {
    if (!hasParts(condition) || Array.isArray(condition)) continue
    const rest: Record<string, unknown> = { ...(condition as object) }
    if (isLong(rest.$in, limit)) {
      long[name] = { $in: rest.$in }
      delete rest.$in
    }
    if (isLong(rest.$nin, limit)) {
      all.push(...chunksOf(rest.$nin, limit).map(($nin) => ({ [name]: { $nin } })))
      delete rest.$nin
    }
    short[name] = rest
  }
  if (!isEmpty(long)) {
    // Feathers does not parse an array as deep as under `$and` and `$or`, so the other `$or` moves.
    if (any) all.push({ $or: any })
    any = alternativesOf(long, limit)
  }
  return { ...short, $or: any, $and: all }
}

/** Filters with no long `$in`, which together match the rows that this one does. */
function alternativesOf(filter: QueryParams, limit: number): QueryParams[] {
  for (const [name, condition] of Object.entries(filter)) {
    const values = (condition as { $in?: unknown } | null)?.$in
    if (!isLong(values, limit)) continue
    return chunksOf(values, limit).flatMap(($in) =>
      alternativesOf({ ...filter, [name]: { ...(condition as object), $in } }, limit),
    )
  }
  return [filter]
}

function chunksOf(values: unknown[], size: number): unknown[][] {
  const length = Math.ceil(values.length / size)
  return Array.from({ length }, (_, at) => values.slice(at * size, (at + 1) * size))
}

function isLong(value: unknown, limit: number): value is unknown[] {
  return Array.isArray(value) && value.length > limit
}

function isEmpty(value: unknown): boolean {
  return hasParts(value) && Object.keys(value).length === 0
}

// Feathers reads a long array as an object. So a long `$in` becomes an `$or` of short ones, and a
// long `$nin` an `$and`.
import { CacheError, type QueryParams } from '../core/index.js'
import { hasParts } from './spelling.js'

/** Filters with no `$and` or `$or`, of which a row has to match one. */
type Clause = QueryParams[]

/** The most brackets that Feathers reads in a param's name. */
const MAX_DEPTH = 5

/** The same filter with no array of more than `limit` values. */
export function withShortArrays(filter: QueryParams, limit: number): QueryParams {
  if (!hasLongArray(filter, limit)) return filter
  // Feathers allows an `$or` in an `$and`, and no other nesting.
  const { fields, lists, clauses } = partsOf(filter, limit)
  const all = [...lists.map((list) => alternativesOf(list, limit)), ...clauses]
  const $or = all.find((clause) => clause.length > 1)
  const $and = all
    .filter((clause) => clause !== $or)
    .map((clause) => (clause.length > 1 ? { $or: clause } : clause[0]))
  const short = { ...fields, $or, $and }
  if (hasLongArray(short, limit)) throw tooLong(limit)
  return short
}

/** Where an index would be one bracket too many, a name that comes twice makes an array too. */
export function spellArray(name: string, values: readonly unknown[]): [string, unknown][] {
  const hasRoom = name.split('[').length <= MAX_DEPTH
  if (hasRoom || !/\[\$n?in\]$/.test(name))
    return values.map((each, at) => [`${name}[${at}]`, each])
  return (values.length === 1 ? [values[0], values[0]] : values).map((each) => [name, each])
}

interface Parts {
  /** The conditions that can stay as they are. */
  readonly fields: QueryParams
  /** A filter for each long `$in`. */
  readonly lists: QueryParams[]
  /** What stands for each long `$nin`, and for `$and` and `$or`. */
  readonly clauses: Clause[]
}

/** A row matches a filter if it matches all of its parts. */
function partsOf(filter: QueryParams, limit: number): Parts {
  const { $or, $and = [], ...given } = filter as Record<string, QueryParams[] | undefined>
  const fields: Record<string, unknown> = {}
  const lists: QueryParams[] = []
  const clauses = $and.flatMap((each) => clausesOf(each, limit))
  if ($or) clauses.push(...eitherOf($or, limit))

  for (const [name, condition] of Object.entries(given)) {
    const rest: Record<string, unknown> = { ...(condition as object) }
    const { $in, $nin } = rest
    if (isLong($in, limit)) {
      lists.push({ [name]: { $in } })
      delete rest.$in
    }
    if (isLong($nin, limit)) {
      clauses.push(...chunksOf($nin, limit).map((chunk) => [{ [name]: { $nin: chunk } }]))
      delete rest.$nin
    }
    if (!isLong($in, limit) && !isLong($nin, limit)) fields[name] = condition
    else if (Object.keys(rest).length > 0) fields[name] = rest
  }
  return { fields, lists, clauses }
}

/** The clauses that a row has to match all of. Fields share one, since an `$or` multiplies them. */
function clausesOf(filter: QueryParams, limit: number): Clause[] {
  const { fields, lists, clauses } = partsOf(filter, limit)
  const own: Record<string, unknown> = { ...fields }
  for (const [name, list] of lists.flatMap((each) => Object.entries(each))) {
    own[name] = { ...(own[name] as object), ...(list as object) }
  }
  return Object.keys(own).length > 0 ? [alternativesOf(own, limit), ...clauses] : clauses
}

/** "(a and b) or c" is "(a or c) and (b or c)". */
function eitherOf(branches: QueryParams[], limit: number): Clause[] {
  let clauses: Clause[] = [[]]
  for (const branch of branches) {
    const own = clausesOf(branch, limit)
    clauses = clauses.flatMap((clause) => own.map((each) => [...clause, ...each]))
    // One of them can be the `$or` at the top.
    if (clauses.length > limit + 1) throw tooLong(limit)
  }
  return clauses
}

/** Filters with no long `$in`, which together match the rows that this one does. */
function alternativesOf(filter: QueryParams, limit: number): Clause {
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

function hasLongArray(value: unknown, limit: number): boolean {
  if (!hasParts(value)) return false
  return Object.values(value).some((each) => isLong(each, limit) || hasLongArray(each, limit))
}

function tooLong(limit: number): CacheError {
  const message = `The filter does not fit into arrays of ${limit} values; split the query, or raise arrayLimit here and on the server`
  return new CacheError('INVALID_OPTION', message)
}

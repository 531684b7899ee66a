// A virtual's `from`: the query or synced set that it reads instead of its whole target collection.
import { CacheError } from '../base/errors.js'
import { DO_NOT_CALL_BACKEND, type CacheConfig } from '../config/options.js'
import {
  READ_TARGET,
  type Readable,
  type ReadPolicy,
  type ReadTarget,
} from '../engine/extension.js'
import { formatPath } from '../path/format.js'
import { query, type Query } from '../query/query.js'
import type { ReadOptions } from '../read/reader.js'
import { Node } from '../tree/node.js'
import type { QueryResult } from '../types/schema.js'
import { fieldOf, valuesAt, valuesNear, type Way } from '../values/field-paths.js'
import type { Attributes } from '../tree/tree.js'
import { isSameKey, joinKeys } from './foreign-index.js'
import type { Target } from './graph.js'
import { mistake, type Spec } from './spec.js'

/** As for a whole list. */
const MAX_PAGES = 1000

export type Source = Readable & Pick<Query, 'collection' | 'key'>

/** What one parent's virtual reads. `undefined` if the parent has no local value to ask with. */
export function sourceFor(
  spec: Spec,
  way: Way,
  collection: string,
  attributes: Attributes,
): Source | undefined {
  const { from, path, localField = attributes.idAttr, foreignField } = spec
  const checked = (source: unknown): Query => {
    const given = source as Query | undefined
    if (given?.[READ_TARGET] && 'path' in given && given.collection === collection) return given
    throw mistake(
      path,
      `from must be a synced set of "${collection}", or a function that gives a query of it`,
    )
  }
  if (typeof from !== 'function') return withAllPages(checked(from))

  const [entity] = way.holders
  const field = typeof localField === 'function' ? localField.call(entity, entity) : localField
  if (typeof field !== 'string') throw mistake(path, 'A function in from needs a single localField')
  const keys = joinKeys(valuesNear(way, field, true), attributes)
  if (keys.length === 0) return undefined
  const raw = fieldOf(way.holders.at(-1), field)
  const values = keys.map(({ value }) => value)
  const isList = Array.isArray(raw) || values.length > 1
  const source = checked(from(isList ? values : typeof raw === 'string' ? raw : values[0]))
  // If the params say nothing else, a new row that points at the parent belongs to the query.
  const isPlainJoin = typeof foreignField === 'string' && Object.keys(source.params).length <= 1
  const joins = (row: unknown): boolean =>
    joinKeys(valuesAt(row, (foreignField as string).split('.')), attributes).some((key) =>
      keys.some((own) => isSameKey(own, key)),
    )
  return withAllPages(source, isPlainJoin ? joins : undefined)
}

/** One page never passes for all of a parent's rows. */
function withAllPages(source: Query, joins?: (row: unknown) => boolean): Source {
  if ('isSet' in source || source.keepsRows) return source
  const { path, params, collection, pages, match = joins, sort } = source
  return query(path, params, { collection, pages: pages > 1 ? pages : MAX_PAGES, match, sort })
}

export async function readSource(target: Target, options: ReadOptions): Promise<void> {
  const read = target.graph.engine.target(target.source as Source)
  try {
    const result = await read.read({ ...options, populate: false, returnClones: false })
    const canFetch = !!options.fetchFunc && options.callBackend !== DO_NOT_CALL_BACKEND
    // A query has no result where the backend has no such list, and a set only if it was removed.
    if (
      take(target, read, result, canFetch && !('isSet' in (target.source as Source))) ||
      !canFetch
    )
      return
    const message = 'The source in "from" could not be loaded to its end'
    throw new CacheError('FETCH_FAILED', message, formatPath(target.steps))
  } catch (error) {
    target.failure = { error }
  }
}

export function lookAtSource(target: Target, options: CacheConfig, policy: ReadPolicy): void {
  let isAbsent = false
  const watching: ReadPolicy = {
    isLive: policy.isLive,
    memo: policy.memo && {},
    admit: (engine, reading, own) => {
      isAbsent ||= reading.isAbsent
      return policy.admit(engine, reading, own)
    },
    depend: (engine, steps) => policy.depend(engine, steps),
    noteIncomplete: () => policy.noteIncomplete(),
  }
  const read = target.graph.engine.target(target.source as Source)
  take(
    target,
    read,
    read.look({ ...options, populate: false, returnClones: false }, watching),
    isAbsent,
  )
}

/** Returns false if there are no rows, or only the first of them. */
function take(target: Target, read: ReadTarget, result: unknown, isAbsent: boolean): boolean {
  const { items, hasMore } = (result ?? {}) as Partial<QueryResult>
  const isPart = (hasMore && (target.source as Query).pages === MAX_PAGES) || read.isWhole === false
  if (items && !isPart) target.value = new Node(items)
  else if (!items && isAbsent) target.value = null
  return target.value !== undefined
}

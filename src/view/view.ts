import type { Engine } from '../engine/engine.js'
import { READ_TARGET, type Readable } from '../engine/extension.js'
import { COMPILERS } from '../match/compilers.js'
import { checkCriteria, invalidOption, Selection, type Criteria } from '../match/selection.js'
import { parsePlace } from '../path/parse.js'
import { picksElement } from '../path/step.js'
import type { Query } from '../query/query.js'
import type { SyncedSet } from '../sync/synced.js'
import type { Untyped } from '../types/schema.js'
import { clone } from '../values/clone.js'
import { ViewTarget } from './view-target.js'

/** A collection's name, a query or a synced set. */
export type ViewSource = string | Query | SyncedSet

export interface ViewOptions<Row = Untyped> extends Criteria<Row> {
  /** The most rows to give. @default all */
  readonly limit?: number
  /** How many rows to leave out before those. @default 0 */
  readonly skip?: number
}

/** Stands for the rows of a source that match, in order. It is plain data, as a query is. */
export interface View<Source extends ViewSource = ViewSource> extends Readable, Criteria {
  readonly source: Source
  readonly collection: string
  readonly limit: number
  readonly skip: number
}

/** Makes a value that every read accepts in the place of a path, and that filters and sorts on the device. */
export function view<const Source extends ViewSource, Row = Untyped>(
  source: Source,
  options?: ViewOptions<Row>,
): View<Source> {
  const collection = collectionOf(source)
  const mistake = invalidOption(collection)
  if (options != null && typeof options !== 'object')
    throw mistake("A view's options are an object")
  const { match, sort, limit: givenLimit, skip: givenSkip, ...unknown } = options ?? {}
  const [limit, skip] = [givenLimit ?? Infinity, givenSkip ?? 0]
  for (const name in unknown)
    throw mistake(`Unknown option "${name}"; use match, sort, limit or skip`)
  if (limit !== Infinity && !isCount(limit)) throw mistake('"limit" must be a whole number from 0')
  if (!isCount(skip)) throw mistake('"skip" must be a whole number from 0')
  const criteria: Criteria = { match: clone(match), sort: clone(sort) }
  checkCriteria(criteria, mistake)
  // A mistake shows where it is written, and not in a later read.
  new Selection(criteria, COMPILERS, mistake)

  const made: View<Source> = {
    source,
    collection,
    ...criteria,
    limit,
    skip,
    [READ_TARGET]: (engine: Engine) => new ViewTarget(engine, made),
  }
  return made
}

function collectionOf(source: ViewSource): string {
  if (typeof source === 'string') {
    const [first, second] = parsePlace(source)
    if (!second && !picksElement(first)) return first.key
  } else if (source?.[READ_TARGET] && 'path' in source) return source.collection
  const message = "A view's source is a collection's name, a query or a synced set"
  throw invalidOption(typeof source === 'string' ? source : '')(message)
}

function isCount(value: unknown): boolean {
  return Number.isInteger(value) && (value as number) >= 0
}

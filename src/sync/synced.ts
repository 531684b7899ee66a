import type { QueryParams } from '../config/options.js'
import type { Engine } from '../engine/engine.js'
import { READ_TARGET, type Readable } from '../engine/extension.js'
import { invalidOption, type Match } from '../match/selection.js'
import { formatPath } from '../path/format.js'
import { parsePlace } from '../path/parse.js'
import type { AnyPath } from '../path/step.js'
import { query } from '../query/query.js'
import type { Untyped } from '../types/schema.js'
import { SetTarget } from './set-target.js'

const OVERLAP_MS = 60_000
const FULL_EVERY_MS = 86_400_000

export interface SyncedOptions<Collection extends string = string, Row = Untyped> {
  /** Where its entities go. @default the last key of the path */
  collection?: Collection
  /** What the params mean, so that a changed row joins or leaves at once. */
  match?: Match<Row>
  /**
   * The params to merge in so that only the rows changed since a time are listed. `undefined` drops
   * one. It needs the collection's `updatedAt`. @default each refresh lists everything
   */
  changes?: (since: Date, params: Untyped) => QueryParams
  /** Whether a row only says that its entity is gone. */
  isDeleted?: (row: Row) => unknown
  /** How far back `since` reaches for late commits, in ms. @default 60000 */
  overlap?: number
  /** How often everything is listed again, in ms. @default 86400000 */
  fullEvery?: number
}

/** Stands for all that an endpoint lists, kept on the device. Its path and params say which set it is. */
export interface SyncedSet<P extends AnyPath = AnyPath, Collection extends string = string>
  extends Readable, SyncedOptions<Collection> {
  readonly isSet: true
  readonly path: P
  readonly params: QueryParams
  readonly collection: Collection
  readonly overlap: number
  readonly fullEvery: number
  /** The path and the params as text. */
  readonly key: string
}

/** Makes a value that every read accepts in the place of a path. */
export function synced<
  const P extends AnyPath,
  const Collection extends string = string,
  Row = Untyped,
>(
  path: P,
  params?: QueryParams | object | null,
  options?: SyncedOptions<Collection, Row>,
): SyncedSet<P, Collection> {
  const steps = parsePlace(path)
  const mistake = invalidOption(formatPath(steps))
  const {
    collection,
    match,
    changes,
    isDeleted,
    overlap: givenOverlap,
    fullEvery: givenEvery,
    ...unknown
  } = options ?? {}
  const [overlap, fullEvery] = [givenOverlap ?? OVERLAP_MS, givenEvery ?? FULL_EVERY_MS]
  for (const name in unknown)
    throw mistake(
      `Unknown option "${name}"; use collection, match, changes, isDeleted, overlap or fullEvery`,
    )
  for (const [name, value] of Object.entries({ changes, isDeleted }))
    if (value != null && typeof value !== 'function') throw mistake(`"${name}" must be a function`)
  if (!Number.isFinite(overlap) || overlap < 0) throw mistake('"overlap" must be 0 or more ms')
  if (typeof fullEvery !== 'number' || !(fullEvery >= 0))
    throw mistake('"fullEvery" must be 0 or more ms')
  if (collection != null && typeof collection !== 'string')
    throw mistake('"collection" must be a name')

  const listing = query(path, params, { collection, match })
  const made: SyncedSet<P, Collection> = {
    isSet: true,
    path,
    params: listing.params,
    collection: listing.collection,
    key: listing.key,
    match: listing.match,
    changes,
    isDeleted,
    overlap,
    fullEvery,
    [READ_TARGET]: (engine: Engine) => new SetTarget(engine, steps, made, listing),
  }
  return made
}

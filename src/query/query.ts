import { CacheError } from '../base/errors.js'
import type { QueryParams } from '../config/options.js'
import type { Engine } from '../engine/engine.js'
import { READ_TARGET, type Readable } from '../engine/extension.js'
import { checkCriteria, invalidOption, type Criteria } from '../match/selection.js'
import { formatPath } from '../path/format.js'
import { parsePlace } from '../path/parse.js'
import { lastStep, picksElement, type AnyPath } from '../path/step.js'
import { clone } from '../values/clone.js'
import { keyOf } from './key.js'
import { QueryTarget } from './query-target.js'

/** `match` and `sort` say what the params mean, so that a changed row joins, moves or leaves at once. */
export interface QueryOptions<Collection extends string = string> extends Criteria {
  /** Where its entities go. `false` keeps the rows in its pages. @default the last key of the path */
  collection?: Collection | false
  /** How many pages to join. @default 1 */
  pages?: number
}

/** Stands for what one endpoint lists. It is plain data, so two with the same content are the same. */
export interface Query<P extends AnyPath = AnyPath, Collection extends string = string>
  extends Readable, Criteria {
  readonly path: P
  readonly params: QueryParams
  readonly collection: Collection
  /** Its rows are not the collection's entities, and stay in its pages. */
  readonly keepsRows?: boolean
  readonly pages: number
  /** The path and the params as text. */
  readonly key: string
}

/** Makes a value that every read accepts in the place of a path. */
export function query<const P extends AnyPath, const Collection extends string = string>(
  path: P,
  params?: QueryParams | object | null,
  options?: QueryOptions<Collection>,
): Query<P, Collection> {
  const steps = parsePlace(path)
  const last = lastStep(steps)
  const { collection: given = last.key, pages = 1, match, sort, ...unknown } = options ?? {}
  const keepsRows = given === false
  const collection = keepsRows ? last.key : given
  const refuse = (message: string): never => {
    throw new CacheError('INVALID_OPTION', message, formatPath(steps))
  }
  if (picksElement(last) && !options?.collection && !keepsRows)
    refuse('A query that ends in an id needs a collection')
  if (!Number.isInteger(pages) || pages < 1) refuse('"pages" must be a whole number from 1')
  if (typeof collection !== 'string') refuse('"collection" must be a name, or false')
  for (const name in unknown)
    refuse(`Unknown option "${name}"; use collection, pages, match or sort`)
  checkCriteria({ match, sort }, invalidOption(formatPath(steps)))
  if (keepsRows && (match ?? sort) != null) refuse('"match" and "sort" need a collection')
  // It is held to the rules for any collection's name.
  parsePlace({ [collection]: 0 })

  const made: Query<P, Collection> = {
    path,
    params: clone((params ?? {}) as QueryParams),
    collection: collection as Collection,
    ...(keepsRows && { keepsRows }),
    pages,
    ...(match != null && { match: clone(match) }),
    ...(sort != null && { sort: clone(sort) }),
    key: keyOf(steps, params ?? {}, keepsRows),
    [READ_TARGET]: (engine: Engine) => new QueryTarget(engine, steps, made),
  }
  return made
}

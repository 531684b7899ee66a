import { CacheError } from '../errors.js'
import { isPlain, toArray } from '../values/kinds.js'

/* eslint-disable @typescript-eslint/no-explicit-any -- callbacks get the user's own documents */

/** A collection's name, or a collection of another cache. */
export type Model = string | { cache: object; collection: string }

/** A MongoDB query. */
export type Query = Record<string, unknown>

/** `'name -_id'`, `['name', '-_id']` or `{name: 1, _id: 0}`. */
export type Selection = string | readonly string[] | Record<string, number | boolean>

/** Order and extent of a populated array. They apply to each parent on its own. */
export interface QueryOptions {
  /** `'name -age'` or `{name: 1, age: 'desc'}`. */
  sort?: string | Record<string, number | string>
  skip?: number
  limit?: number
  /** Keep `null` in an array for each missing target. @default false */
  retainNullValues?: boolean
}

/** Says where the ids in a field point, or with `foreignField`, declares a virtual. */
export interface Relation {
  /** The target. A function gets the object that holds the field, also as `this`, and the entity. */
  ref?: Model | ((this: any, holder: any, entity: any) => Model | null | undefined)
  /** The path of a field that holds the target collection's name. */
  refPath?: string | ((this: any, holder: any, entity: any) => string | null | undefined)
  /** A virtual's field on the parent. @default the id */
  localField?: string
  /** A virtual's field on the targets. */
  foreignField?: string
  /** Give a virtual's first target, or `null`, instead of an array. */
  justOne?: boolean
  /** Give the number of a virtual's targets. */
  count?: boolean
  match?: Query | ((parent: any, relation: any) => Query)
  options?: QueryOptions
  /** Populate this field on every read. */
  autopopulate?: boolean
}

/** The relations of each collection, by the dotted path of the field. */
export type Relations = Record<string, Record<string, Relation>>

/** How to populate one or more paths. What it shares with a relation overrides that relation. */
export interface PopulateOptions extends Omit<Relation, 'autopopulate'> {
  /** Dotted paths, separated by spaces. `$*` stands for every key of an object or Map. */
  path: string
  select?: Selection
  model?: Model
  perDocumentLimit?: number
  /** What to populate on the targets. */
  populate?: PopulateSpec
  /** Replaces each target, or the `null` of a missing one, by what it returns. */
  transform?: (doc: any, id: any) => unknown
  /** Leave a ref in place when its target cannot be reached. */
  keepUnresolved?: boolean
  /** `false` allows a path that has neither a relation nor a ref. @default true */
  strictPopulate?: boolean
}

export type PopulateSpec = string | PopulateOptions | readonly (string | PopulateOptions)[]

/** The options for exactly one path. */
export interface Spec extends Omit<PopulateOptions, 'populate'> {
  readonly keys: readonly string[]
  readonly nested: readonly Spec[]
  /** It comes from `autopopulate`, so it stops at a cycle. */
  readonly isAuto?: boolean
}

const SHARED_NAMES = 'ref refPath localField foreignField justOne count match options'
const SPEC_NAMES = `path select model perDocumentLimit populate transform keepUnresolved strictPopulate ${SHARED_NAMES}`

export function mistake(path: string, message: string, cause?: unknown): CacheError {
  return new CacheError('INVALID_POPULATE', message, path, cause)
}

/** Checks a spec and splits it by path. The last spec for a path wins. */
export function parseSpecs(spec: PopulateSpec): Spec[] {
  const byPath = new Map<string, Spec>()
  for (const each of toArray(spec)) {
    const options = typeof each === 'string' ? { path: each } : each
    if (typeof options?.path !== 'string' || !options.path.trim()) {
      throw mistake('', 'A populate spec is a path, or an object with a path')
    }
    checkOptions(options.path, options, SPEC_NAMES)
    const nested = options.populate ? parseSpecs(options.populate) : []
    for (const path of words(options.path)) {
      byPath.set(path, { ...options, path, keys: path.split('.'), nested })
    }
  }
  return [...byPath.values()]
}

export function checkRelation(path: string, relation: Relation): void {
  checkOptions(path, relation, `autopopulate ${SHARED_NAMES}`)
  if (!relation.ref && !relation.refPath) throw mistake(path, 'A relation needs ref or refPath')
}

export function words(text: string): string[] {
  return text.split(/\s+/).filter(Boolean)
}

function checkOptions(path: string, given: Partial<PopulateOptions>, allowed: string): void {
  checkNames(path, given, allowed)
  checkNames(path, given.options ?? {}, 'sort skip limit retainNullValues')
  for (const count of [given.options?.skip, given.options?.limit, given.perDocumentLimit]) {
    if (count !== undefined && !(count >= 0))
      throw mistake(path, 'skip and limit must be 0 or more')
  }
}

function checkNames(path: string, given: object, allowed: string): void {
  if (!isPlain(given)) throw mistake(path, `Expected an object with: ${allowed}`)
  const unknown = Object.keys(given).find((name) => !words(allowed).includes(name))
  if (unknown) throw mistake(path, `Unknown option "${unknown}"; use one of: ${allowed}`)
}

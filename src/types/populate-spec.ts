// The types of populate specs and relations. They are options, so the core has to be able to name them.
/* eslint-disable @typescript-eslint/no-explicit-any -- callbacks get the user's own documents */
import type { Readable } from '../engine/extension.js'

/** A collection's name, or a collection of another cache. */
export type Model = string | { cache: object; collection: string }

/** A MongoDB query. */
export type MatchQuery = Record<string, unknown>

/** `'name -_id'`, `['name', '-_id']` or `{name: 1, _id: 0}`. */
export type Selection = string | readonly string[] | Record<string, number | boolean | object>

/** `'name -age'` or `{name: 1, age: 'desc'}`, or that as pairs. */
export type Order =
  string | Record<string, number | string> | Iterable<readonly [string, number | string]>

/** The path of a field, several for a compound key, or a function of the entity that gives either. */
export type JoinField =
  string | readonly string[] | ((this: any, entity: any) => string | readonly string[])

/** A query or a synced set. A view has no path. */
type Listing = Readable & { readonly path: unknown }

/** They may stand beside `path`, in `options` or on a relation, and apply to each parent on its own. */
export interface QueryOptions {
  match?: MatchQuery | ((this: any, parent: any, relation: any) => MatchQuery | null | undefined)
  select?: Selection
  sort?: Order
  skip?: number
  limit?: number
  perDocumentLimit?: number
  /** What to populate on the targets. */
  populate?: PopulateSpec
  /** Keep `null` in an array for each missing target. @default false */
  retainNullValues?: boolean
  /** Give each parent a deep copy of its own. @default false */
  clone?: boolean
  /** `false` leaves a field that is populated already as it is. @default true */
  forceRepopulate?: boolean
  /** `false` allows a path that has neither a relation nor a ref. @default true */
  strictPopulate?: boolean
  /** These four are accepted for Mongoose's sake, and change nothing. */
  lean?: boolean | object
  getters?: boolean
  skipInvalidIds?: boolean
  ordered?: boolean
}

interface LinkOptions extends Omit<QueryOptions, 'populate'> {
  /** The target. A function gets the object that holds the field, also as `this`, and the entity. */
  ref?: Model | ((this: any, holder: any, entity: any) => Model | null | undefined)
  /** The path of a field that holds the target collection's name. */
  refPath?: string | ((this: any, holder: any, entity: any) => string | null | undefined)
  /** A virtual's field on the parent. @default the id */
  localField?: JoinField
  /** A virtual's field on the targets. */
  foreignField?: JoinField
  /** What a virtual reads instead of all its target collection: a synced set, or a query for the local value. */
  from?: Listing | ((localValue: any) => Listing)
  /** `true` gives the first target or `null`, and `false` an array. */
  justOne?: boolean
  /** Give the number of a virtual's targets. */
  count?: boolean
  options?: QueryOptions
}

/** Says where the ids in a field point, or with `foreignField`, declares a virtual. */
export interface Relation extends LinkOptions {
  /** The defaults of a spec for this field, or with a path, what to populate on the targets. */
  populate?: Omit<PopulateOptions, 'path'> | PopulateSpec
  /** Populate this field on every read. */
  autopopulate?: boolean | Omit<PopulateOptions, 'path'>
}

/** The relations of each collection, by the dotted path of the field. */
export type Relations = Record<string, Record<string, Relation>>

/** How to populate one or more paths. What it shares with a relation overrides that relation. */
export interface PopulateOptions extends LinkOptions, Pick<QueryOptions, 'populate'> {
  /** Dotted paths, separated by spaces. `$*` stands for every key of an object or Map. */
  path: string
  model?: Model
  /** Replaces each target, or the `null` of a missing one, by what it returns. */
  transform?: (doc: any, id: any) => unknown
  /** Leave a ref in place when its target cannot be reached. */
  keepUnresolved?: boolean
}

type OneSpec =
  string | PopulateOptions | (Omit<PopulateOptions, 'path'> & { path: readonly string[] })

export type PopulateSpec = OneSpec | readonly OneSpec[]

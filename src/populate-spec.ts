// The types of populate specs and relations. They are options, so the core has to be able to name them.
/* eslint-disable @typescript-eslint/no-explicit-any -- callbacks get the user's own documents */

/** A collection's name, or a collection of another cache. */
export type Model = string | { cache: object; collection: string }

/** A MongoDB query. */
export type MatchQuery = Record<string, unknown>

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
  match?: MatchQuery | ((parent: any, relation: any) => MatchQuery)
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

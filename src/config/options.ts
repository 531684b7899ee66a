import type { StorageAdapter } from '../adapters/storage-adapter.js'
import { CacheError } from '../base/errors.js'
import type { Id } from '../path/id.js'
import type { PathElement } from '../path/step.js'
import type { PopulateSpec, Relations } from '../types/populate-spec.js'
import { getOwn, setOwn } from '../values/kinds.js'
import type { CollectionOptions } from './collections.js'

export const FORCE_BACKEND_CALL = 1
export const CALL_BACKEND_WHEN_EXPIRED = 0
export const DO_NOT_CALL_BACKEND = -1

/** The answer by which a `fetchFunc` says that the cached value still holds. */
export const NOT_MODIFIED: unique symbol = Symbol.for('hot-tree-cache:not-modified')

/** What narrows a query: `{status: 'open', tag: ['a', 'b']}`. */
export type QueryParams = { readonly [name: string]: unknown }

/** What a fetch gets beside its path. */
export interface FetchContext {
  /** Aborted at `fetchTimeout`, by `clear()` and by `close()`. */
  signal: AbortSignal
  /** Only for a query: its params. */
  params?: QueryParams
  /** Only for a later page of a query: the `next` of the page before. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- it is whatever the app's answer held
  cursor?: any
}

/** Loads the value at a path. Resolve `undefined` to say that there is none. */
export type FetchFunc = (path: PathElement[], context: FetchContext) => unknown

/** Loads several entities of one collection. Resolve those that exist, in any order. */
export type FetchMany = (
  collection: string,
  ids: Id[],
  context: FetchContext,
) => readonly unknown[] | Promise<readonly unknown[]>

/** Options that a cache sets for all calls and that one call can override. */
export interface CallOptions {
  /** Called for what is missing or expired. Without it, `get` answers with what it has. */
  fetchFunc?: FetchFunc
  /** Lets population fetch its targets in batches. */
  fetchMany?: FetchMany
  /** One of the cache's three `…_BACKEND…` constants. @default CALL_BACKEND_WHEN_EXPIRED */
  callBackend?: number
  /** How long what is written or fetched stays fresh, in ms. May be `Infinity`. @default 60000 */
  ttl?: number
  /** `true` follows refs on the path, `false` does not, a spec also fills in fields. @default true */
  populate?: boolean | PopulateSpec
  /** Merge an object's fields into the cached object instead of replacing it. @default false */
  merge?: boolean
  /** Copy values on their way in and out, so that you may change them. @default false */
  returnClones?: boolean
  /** Whether a failed fetch answers with the stale value. @default all but a 4xx, 408 and 429 aside */
  staleIfError?: boolean | ((error: unknown) => boolean)
  /** Answer with a stale value at once and refresh it in the background. @default false */
  staleWhileRevalidate?: boolean
  /** How long a fetch may take, in ms. @default 30000 */
  fetchTimeout?: number
  /** `false`, or `false` for a collection's name, keeps data off the disk. @default true */
  persist?: boolean | ((collection: string) => boolean)
  /** Leave a ref in place when its target cannot be reached, instead of rejecting. @default false */
  keepUnresolved?: boolean
  /** How many fetches one population runs at a time. @default 8 */
  maxConcurrentFetches?: number
  /** How many ids one `fetchMany` call gets. @default 100 */
  maxBatchSize?: number
  /** How many levels `autopopulate` follows. @default 10 */
  maxDepth?: number
  /** Move the documents that an answer embeds at a relation into their own collections. @default false */
  normalize?: boolean
  /** How often a fetch is repeated if it fails in a way that allows stale data. @default 0 */
  retry?: number
  /** Makes a live read refetch at this interval while the page is visible, in ms. @default never */
  refreshInterval?: number
}

/** What the option `populate` takes. */
export type Populate = CallOptions['populate']

/** Options from whose `populate` the type of the result follows. */
export type WithPopulate<Spec, Options = CallOptions> = Omit<Options, 'populate'> & {
  populate?: Spec
}

export interface PutOptions extends CallOptions {
  /** Append to the list at the path, as a path that ends in `[]` does. @default false */
  append?: boolean
}

export interface CacheOptions extends CallOptions {
  /** Where data is saved. Without it nothing is. */
  storage?: StorageAdapter
  /** `'lazy'` loads a collection only when it is first used. @default 'eager' */
  hydrate?: 'eager' | 'lazy'
  /** The version of your data's shape. Raising it migrates or drops what is stored. @default 0 */
  version?: number
  /** Returns a stored collection in the shape of `version`, or `undefined` to drop it. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- old data has no type left to name
  migrate?: (collection: string, value: any, fromVersion: number) => unknown
  /** The estimated stored size above which entries are evicted. @default no limit */
  maxBytes?: number
  /** What each collection is. */
  collections?: Record<string, CollectionOptions>
  /** Which fields hold ids of which collections. */
  relations?: Relations
  /** The field that holds an entity's id. @default '_id' */
  idAttr?: string
  /** The field that holds a ref's path. @default '$refPath' */
  referencedPathAttr?: string
  /** The clock, in ms since the epoch. @default Date.now */
  now?: () => number
  /** Hears of background faults. @default one console warning per error code */
  onError?: (error: CacheError) => void
}

type NoDefault =
  | 'fetchFunc'
  | 'fetchMany'
  | 'storage'
  | 'migrate'
  | 'maxBytes'
  | 'relations'
  | 'onError'
  | 'collections'
  | 'normalize'
  | 'retry'
  | 'refreshInterval'

/** A cache's options with the defaults filled in. */
export type CacheConfig = Required<Omit<CacheOptions, NoDefault>> & Pick<CacheOptions, NoDefault>

export const DEFAULT_CONFIG: CacheConfig = {
  fetchFunc: undefined,
  callBackend: CALL_BACKEND_WHEN_EXPIRED,
  ttl: 60_000,
  populate: true,
  merge: false,
  returnClones: false,
  staleIfError: true,
  staleWhileRevalidate: false,
  fetchTimeout: 30_000,
  persist: true,
  keepUnresolved: false,
  maxConcurrentFetches: 8,
  maxBatchSize: 100,
  maxDepth: 10,
  hydrate: 'eager',
  version: 0,
  idAttr: '_id',
  referencedPathAttr: '$refPath',
  now: (): number => Date.now(),
}

type Rule = readonly [expected: string, test: (value: unknown) => boolean]

const NUMBER: Rule = ['a number', (value) => typeof value === 'number' && !Number.isNaN(value)]
const POSITIVE: Rule = ['at least 1', (value) => typeof value === 'number' && value >= 1]
const NOT_NEGATIVE: Rule = ['0 or more', (value) => typeof value === 'number' && value >= 0]
const FUNCTION: Rule = ['a function', (value) => typeof value === 'function']
const FIELD_NAME: Rule = ['a field name', (value) => typeof value === 'string' && value !== '']

const RULES: Partial<Record<keyof CacheOptions, Rule>> = {
  ttl: NUMBER,
  version: NUMBER,
  maxBatchSize: POSITIVE,
  maxBytes: POSITIVE,
  maxConcurrentFetches: POSITIVE,
  maxDepth: POSITIVE,
  fetchTimeout: POSITIVE,
  retry: NOT_NEGATIVE,
  refreshInterval: NOT_NEGATIVE,
  fetchFunc: FUNCTION,
  fetchMany: FUNCTION,
  now: FUNCTION,
  migrate: FUNCTION,
  onError: FUNCTION,
  idAttr: FIELD_NAME,
  referencedPathAttr: FIELD_NAME,
  callBackend: ['-1, 0 or 1', (value) => value === -1 || value === 0 || value === 1],
  hydrate: ['"eager" or "lazy"', (value) => value === 'eager' || value === 'lazy'],
  storage: ['an adapter', (value) => typeof (value as StorageAdapter).open === 'function'],
}

/** Lays checked options over a config. An option that is `undefined` or `null` is not set. */
export function withOptions<Options extends CallOptions>(
  config: CacheConfig,
  options: Options | undefined,
): CacheConfig & Options {
  if (!options) return config as CacheConfig & Options
  if (typeof options !== 'object') throw new CacheError('INVALID_OPTION', 'Options are an object')
  const merged = { ...config }
  for (const [name, value] of Object.entries(options)) {
    if (value == null) continue
    const [expected, test] = (getOwn(RULES, name) as Rule | undefined) ?? []
    if (test && !test(value))
      throw new CacheError('INVALID_OPTION', `"${name}" must be ${expected}`)
    setOwn(merged, name, value)
  }
  return merged as CacheConfig & Options
}

/** The options of one call. Its own `ttl` is kept apart, as that wins over a collection's. */
export function forCall<Options extends CallOptions>(
  config: CacheConfig,
  options: Options | undefined,
): CacheConfig & Options {
  const merged = withOptions(config, options)
  return options?.ttl == null ? merged : Object.assign(merged, { callTtl: options.ttl })
}

/** Whether the app has forced a fetch. One by `refreshInterval` has a `targetCallBackend`. */
export function isForced(options: CacheConfig & { targetCallBackend?: number }): boolean {
  return options.callBackend === FORCE_BACKEND_CALL && options.targetCallBackend === undefined
}

/** For `CoreCache`, which would otherwise ignore these options. */
export function refuseJoining({ relations, normalize }: CacheConfig): void {
  if (relations || normalize)
    throw new CacheError('INVALID_OPTION', '"relations" and "normalize" need PopulatingCache')
}

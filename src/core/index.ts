export { CoreCache } from '../api/core-cache.js'
export { indexedDbAdapter, type IndexedDbOptions } from '../adapters/indexed-db.js'
export { memoryAdapter } from '../adapters/memory.js'
export { CacheError, type CacheErrorCode } from '../base/errors.js'
export { DEFAULT_CONFIG, NOT_MODIFIED } from '../config/options.js'
export { query, type Query, type QueryOptions } from '../query/query.js'
export { restFetcher, type ParseContext, type RestFetcherOptions } from '../rest/fetcher.js'

export type {
  JournalEntry,
  StorageAdapter,
  StorageChannel,
  StorageConnection,
  StorageKey,
  StorageMemo,
  StorageTransaction,
  StoreName,
} from '../adapters/storage-adapter.js'
export type { CollectionOptions } from '../config/collections.js'
export type {
  CacheConfig,
  CacheOptions,
  CallOptions,
  FetchContext,
  FetchFunc,
  FetchMany,
  PutOptions,
  QueryParams,
} from '../config/options.js'
export type { AnyId, Id } from '../path/id.js'
export type { AnyPath, Path, PathElement, Step } from '../path/step.js'
export type { QueryAnswer } from '../query/pages.js'
export type { Dialect, RestContext, RestOptions } from '../rest/options.js'
export type { RestError } from '../rest/reply.js'
export type { QueryResult, Ref, RefId, ValueAt } from '../types/schema.js'
export type { ReceiveOptions } from '../engine/receive.js'
export type { Match, Sort } from '../match/selection.js'
export type { CacheStatus } from '../engine/status.js'
export type { Freshness, Metadata } from '../tree/metadata.js'
export type { PutListener, Subscription } from '../watch/listeners.js'
export type { WatchState } from '../watch/look.js'

export { PopulatingCache, PopulatingCache as default } from './cache.js'
export { indexedDbAdapter, type IndexedDbOptions } from './adapters/indexed-db.js'
export { memoryAdapter } from './adapters/memory.js'
export { CacheError, type CacheErrorCode } from './errors.js'
export { DEFAULT_CONFIG } from './options.js'
export { restFetcher, type RestError, type RestFetcherOptions } from './rest-fetcher.js'

export type {
  JournalEntry,
  StorageAdapter,
  StorageChannel,
  StorageConnection,
  StorageKey,
  StorageMemo,
  StorageTransaction,
  StoreName,
} from './adapters/storage-adapter.js'
export type {
  CacheConfig,
  CacheOptions,
  CallOptions,
  FetchContext,
  FetchFunc,
  FetchMany,
  PutOptions,
} from './options.js'
export type { Id, Path, PathElement, Step } from './path/step.js'
export type { PopulateOptions, PopulateSpec, Relation, Relations } from './populate/spec.js'
export type { Ref, ValueAt } from './schema.js'
export type { CacheStatus } from './status.js'
export type { Freshness, Metadata } from './tree/metadata.js'
export type { PutListener, Subscription } from './watch/listeners.js'
export type { WatchState } from './watch/view.js'

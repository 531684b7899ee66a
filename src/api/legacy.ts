// The older spellings from the populating-cache manual, translated into today's options.
import type { CacheOptions, CallOptions, FetchFunc, PutOptions } from '../config/options.js'

/** `defaultTTLms` is the older name of `ttl`. */
export type LegacyCacheOptions = CacheOptions & { defaultTTLms?: number }

/** `new PopulatingCache(fetchFunc, config)` */
export function cacheOptions(
  first: LegacyCacheOptions | FetchFunc | undefined,
  second: LegacyCacheOptions | undefined,
): CacheOptions {
  const options = typeof first === 'function' ? { ...second, fetchFunc: first } : (first ?? second)
  return { ...options, ttl: options?.ttl ?? options?.defaultTTLms }
}

/** `put(path, value, ttl, merge)` */
export function putOptions(ttl?: PutOptions | number, merge?: boolean): PutOptions | undefined {
  if (typeof ttl === 'object' && ttl) return ttl
  return ttl === undefined && merge === undefined ? undefined : { ttl, merge }
}

/** `get(path, callBackend, populate)`, where `true` forces the call, and `isInCache(path, populate)` */
export function getOptions(
  callBackend?: CallOptions | number | boolean,
  populate?: boolean,
): CallOptions | undefined {
  if (typeof callBackend === 'object' && callBackend) return callBackend
  if (callBackend == null) return populate === undefined ? undefined : { populate }
  return { callBackend: +callBackend, populate }
}

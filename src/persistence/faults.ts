// What each fault of the storage means for the job that met it.
import type { CacheError, CacheErrorCode } from '../base/errors.js'

interface FaultTraits {
  /** Trying again cannot help, so the cache stops saving. */
  readonly isFinal?: true
  /** There is no store of this cache's, and so nothing to clear. */
  readonly hasNoStore?: true
  /** The store is there but closed to this code, so another tab may still clear it. */
  readonly isLockedOut?: true
  /** The connection is sound. It is the records that the storage will not take. */
  readonly isRefusal?: true
  /** The connection has failed, and the records are not known to be at fault. */
  readonly isOutage?: true
  /** A single value may be the cause. */
  readonly mayBeValue?: true
  /** The storage would fail any value, so a trial says nothing of the one that was tried. */
  readonly spoilsTrial?: true
}

const FAULTS: Partial<Record<CacheErrorCode, FaultTraits>> = {
  STORAGE_UNAVAILABLE: { isFinal: true, hasNoStore: true },
  FOREIGN_DATABASE: { isFinal: true, hasNoStore: true },
  NEWER_DATA: { isFinal: true, isLockedOut: true },
  MIGRATION_FAILED: { isFinal: true, isLockedOut: true },
  BACKLOG_FULL: { isFinal: true },
  QUOTA_EXCEEDED: { isRefusal: true, spoilsTrial: true },
  UNSTORABLE_VALUE: { isRefusal: true, mayBeValue: true },
  STORAGE_FAILED: { isOutage: true, mayBeValue: true },
  STORAGE_TIMEOUT: { isOutage: true, spoilsTrial: true },
}

export function faultOf(error: CacheError | undefined): FaultTraits {
  return (error && FAULTS[error.code]) ?? {}
}

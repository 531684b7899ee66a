/** What went wrong. Codes are stable; docs/errors.md gives the mend for each. */
export type CacheErrorCode =
  | 'INVALID_PATH'
  | 'INVALID_OPTION'
  | 'ID_MISMATCH'
  | 'TYPE_MISMATCH'
  | 'LIMIT_EXCEEDED'
  | 'CIRCULAR_REF'
  | 'EXPIRED'
  | 'CLOSED'
  | 'FETCH_TIMEOUT'
  | 'FETCH_FAILED'
  | 'INVALID_POPULATE'
  | 'UNRESOLVED_REF'
  | 'INCOMPLETE_ARRAY'
  | 'WRITE_BLOCKED'
  | 'WRITE_DISCARDED'
  | 'UNSENDABLE_VALUE'
  | 'UNUSABLE_ANSWER'
  | 'LISTENER_FAILED'
  | 'UNSTORABLE_VALUE'
  | 'CHANGE_SKIPPED'
  | 'CORRUPT_RECORD'
  | 'STORAGE_FAILED'
  | 'STORAGE_TIMEOUT'
  | 'STORAGE_WIPED'
  | 'STORAGE_UNAVAILABLE'
  | 'QUOTA_EXCEEDED'
  | 'BACKLOG_FULL'
  | 'FOREIGN_DATABASE'
  | 'NEWER_DATA'
  | 'MIGRATION_FAILED'

/** Every error of the cache's own. Errors thrown by your `fetchFunc` reach you unwrapped. */
export class CacheError extends Error {
  override readonly name: string = 'CacheError'
  readonly code: CacheErrorCode
  /** The path concerned, in string form. */
  readonly path: string | undefined

  constructor(code: CacheErrorCode, message: string, path?: string, cause?: unknown) {
    super(
      (path ? `${path}: ` : '') +
        message +
        (cause === undefined ? '' : ` (${String((cause as Error | null)?.message ?? cause)})`),
      cause === undefined ? undefined : { cause },
    )
    this.code = code
    this.path = path
  }
}

export function closed(path?: string): CacheError {
  return new CacheError('CLOSED', 'The cache is closed', path)
}

/** Marks an error whose `cause` one of the app's own functions threw. `classify` gets that cause. */
export function fromCallback<Wrapper extends CacheError>(error: Wrapper): Wrapper {
  return Object.assign(error, { isFromCallback: true })
}

/** Hands a background fault to `onError`. */
export type Report = (error: CacheError) => void

/** The `name` of whatever was thrown. DOMExceptions from another realm fail `instanceof`. */
export function errorName(error: unknown): string | undefined {
  return (error as Error | undefined)?.name
}

/** Calls a user's listener so that its failure stops nothing. */
export function callListener(call: () => void, report: Report, path?: string): void {
  try {
    call()
  } catch (cause) {
    report(new CacheError('LISTENER_FAILED', 'A listener threw', path, cause))
  }
}

/** What `read` returns, or `undefined` if it throws. */
export function unlessThrown<Value>(read: () => Value): Value | undefined {
  try {
    return read()
  } catch {
    return undefined
  }
}

/** For a promise whose failure is reported elsewhere. */
export function ignore(): void {}

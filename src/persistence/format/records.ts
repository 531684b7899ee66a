// Reading and deleting records of any store, where some may be unreadable.
import type { StorageKey, StorageTransaction, StoreName } from '../../adapters/storage-adapter.js'
import { CacheError } from '../../base/errors.js'
import { isHidden } from '../../path/hidden.js'
import { getOwn } from '../../values/kinds.js'

/** How many reads are under way while one record is being worked on. */
const READ_AHEAD = 16
const DELETES_PER_TASK = 100

/**
 * With an `error` the record may still be sound. Browsers do not agree on which names mean that,
 * so a name never decides it.
 */
export interface Attempt {
  readonly record?: unknown
  readonly error?: unknown
}

/** Reads a record, or resolves the error of the second try. */
export async function tryGet(
  transaction: StorageTransaction,
  store: StoreName,
  key: StorageKey,
): Promise<Attempt> {
  try {
    return { record: await transaction.get(store, key).catch(() => transaction.get(store, key)) }
  } catch (error) {
    return { error: error ?? 'no reason given' }
  }
}

/** Works through records in order, a few at a time, so that no task takes long. */
export async function inOrder<Key, Result>(
  keys: readonly Key[],
  read: (key: Key) => Result | Promise<Result>,
  use: (result: Result, key: Key) => void,
): Promise<void> {
  const reads = keys.slice(0, READ_AHEAD).map(read)
  for (const [at, key] of keys.entries()) {
    if (at + READ_AHEAD < keys.length) reads.push(read(keys[at + READ_AHEAD]))
    use((await reads.shift()) as Result, key)
  }
}

export async function deleteRecords(
  transaction: StorageTransaction,
  keys: readonly number[],
): Promise<void> {
  for (let at = 0; at < keys.length; at += DELETES_PER_TASK) {
    await Promise.all(
      keys.slice(at, at + DELETES_PER_TASK).map((key) => transaction.delete('journal', key)),
    )
  }
}

export function hasArray<Shape>(record: unknown, key: keyof Shape & string): record is Shape {
  return Array.isArray(getOwn(record, key))
}

export function corrupt(what: string, name?: string, error?: unknown): CacheError {
  const path = name && isHidden(name) ? undefined : name
  return new CacheError('CORRUPT_RECORD', `A ${what} is unreadable`, path, error)
}

export function ascending(keys: Iterable<number>): number[] {
  return [...keys].sort((one, other) => one - other)
}

/** The four stores of every adapter. */
export const STORE_NAMES = ['collections', 'metadata', 'journal', 'state'] as const
export type StoreName = (typeof STORE_NAMES)[number]

/** A number in `journal`, a string in `state`, and `[collection, page]` in the other two. */
export type StorageKey = number | string | [string, number]

/** Copying a record blocks the thread, so no more than this of a batch is added in one task. */
export const BYTES_PER_TASK = 800_000

/** All that an adapter needs to know of a journal record. */
export interface JournalEntry {
  readonly collection: string
  /** An estimate of its size. */
  bytes?: number
  /** Set if it may hold a Blob, which some storage has to treat with care. */
  hasBlob?: true
}

/**
 * Where a cache saves its data. An adapter only keeps records; every policy is the cache's.
 * `hot-tree-cache/testing` has a suite that checks the guarantees given here.
 */
export interface StorageAdapter {
  /** How long `open` may take before the cache goes on in memory, in ms. @default 3000 */
  readonly openTimeout?: number
  /**
   * Connects, creating the stores if need be. It is called again after a failure. Reject with a
   * `CacheError` of code `STORAGE_UNAVAILABLE` if trying again cannot help.
   * @param onLost To be called if the connection ends without `close()`.
   */
  open(onLost: (cause: unknown) => void): Promise<StorageConnection>
  /** Joins the other caches on this storage. Announcements may be late, or lost. */
  listen?(onAnnouncement: (message?: string) => void): StorageChannel
  /** Keeps one short text at once and with no connection, so that a clear outlives its page. */
  readonly memo?: StorageMemo
}

export interface StorageMemo {
  read(): string | undefined
  write(text: string | undefined): void
}

export interface StorageChannel {
  /** Tells every other listener that there is more to read. Passing on `message` is optional. */
  announce(message?: string): void
  close(): void
}

/**
 * Records are copied as by `structuredClone`, on the way in and on the way out. A record that
 * cannot be is refused with an error named `DataCloneError`, and a full disk with one named
 * `QuotaExceededError`.
 */
export interface StorageConnection {
  /** The browser's answer, if the adapter asked it to spare the data from eviction. */
  readonly persisted?: Promise<boolean>
  /** Set if the stores were made for this connection. It saves the cache a look at them. */
  readonly isNew?: boolean
  /**
   * Adds all of the records to the journal, or none, and resolves with the key of the last one once
   * they are committed. Keys start at 1, rise by one, and are never used again, even after `clear`.
   * The page may be about to unload, so this must start at once and read nothing first.
   */
  append(records: Iterable<JournalEntry>): Promise<number>
  /**
   * As `append` of one record, but it first deletes every record of every store, other than the one
   * in `state` under `keptKey`. Without it, a clear that outlives its page deletes at the next start.
   */
  erase?(record: JournalEntry, keptKey: string): Promise<unknown>
  /**
   * Runs `work` alone with respect to every other writer, on any connection. Commits and resolves
   * with its result, or rolls back and rejects. `work` awaits nothing but the transaction, and may
   * be run again after a rollback.
   */
  transact<Result>(
    mode: 'readonly' | 'readwrite',
    work: (transaction: StorageTransaction) => Promise<Result>,
  ): Promise<Result>
  close(): void
}

/** Calls take effect in the order in which they are made. */
export interface StorageTransaction {
  /** Resolves `undefined` for a missing record. Rejecting leaves the transaction usable. */
  get(store: StoreName, key: StorageKey): Promise<unknown>
  put(store: StoreName, key: StorageKey, record: unknown): Promise<unknown>
  /** Adds one record to the journal and resolves with its key. */
  add(record: JournalEntry): Promise<number>
  delete(store: StoreName, key: StorageKey): Promise<unknown>
  clear(store: StoreName): Promise<unknown>
  /** The keys of `state`, in any order. */
  stateKeys(): Promise<string[]>
  /** Journal keys in rising order: those of one collection, or all strictly between two keys. */
  journalKeys(
    filter: { collection: string } | { after: number; before?: number },
  ): Promise<number[]>
  /** The collections that have journal records, in any order. */
  journalCollections(): Promise<string[]>
}

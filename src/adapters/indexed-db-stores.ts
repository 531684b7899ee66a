// How the adapter's records lie in IndexedDB's object stores.
import type { IDBPDatabase, IDBPTransaction } from 'idb'
import { ignore } from '../base/errors.js'
import { getOwn } from '../values/kinds.js'
import {
  BYTES_PER_TASK,
  STORE_NAMES,
  type JournalEntry,
  type StorageKey,
  type StorageTransaction,
} from './storage-adapter.js'
import { resultOf, unwrapTransaction } from './wrapping.js'

/**
 * To fill the journal's index, Chromium decodes each record that it has just encoded. So a large
 * record leaves only a stub in `journal`, and goes under the same key into `bulk`.
 */
export const OBJECT_STORES = [...STORE_NAMES, 'bulk'] as const
export type ObjectStore = (typeof OBJECT_STORES)[number]
/** Typed as writable in either mode, because `StorageTransaction` has one shape for both. */
export type Transaction = IDBPTransaction<unknown, ObjectStore[], 'readwrite'>

/** Making a request takes about as long as encoding this many bytes. */
const REQUEST_BYTES = 2000

export function createStores(database: IDBPDatabase): void {
  for (const store of OBJECT_STORES) {
    const autoIncrement = store === 'journal'
    const created = database.createObjectStore(store, { autoIncrement })
    if (autoIncrement) created.createIndex('collection', 'collection')
  }
}

/** Adds records to the journal, commits, and resolves with the last key. */
export async function appendRecords(
  transaction: Transaction,
  records: Iterable<JournalEntry>,
): Promise<number> {
  const journal = transaction.objectStore('journal')
  let added: Promise<IDBValidKey> | undefined
  let taskBytes = 0

  for (const record of records) {
    const { collection, bytes = 0, hasBlob } = record
    if (bytes >= BYTES_PER_TASK && !hasBlob) {
      const key = await journal.add({ collection, isBulk: true })
      added = transaction.objectStore('bulk').put(record, key)
    } else {
      if (taskBytes >= BYTES_PER_TASK || (hasBlob && added)) {
        await added
        taskBytes = 0
      }
      added = journal.add(record)
    }
    added.catch(ignore)
    taskBytes += bytes + REQUEST_BYTES
    // In private mode WebKit refuses a Blob. With other requests under way, it would then commit
    // those, or never finish aborting. So such a record is added alone.
    if (hasBlob) await added
  }
  // Without this Chromium waits for the page's answer, and drops the write if it has unloaded.
  transaction.commit?.()
  return added as Promise<number>
}

/** Deletes all but one record of `state`, then adds one to the journal and commits. */
export function eraseRecords(
  transaction: Transaction,
  record: JournalEntry,
  keptKey: string,
): Promise<number> {
  // Nothing is awaited before the commit, since the page may be unloading. A request that fails
  // aborts the transaction, which reports the error.
  for (const store of OBJECT_STORES) {
    if (store !== 'state') transaction.objectStore(store).clear().catch(ignore)
  }
  const state = transaction.objectStore('state')
  state.delete(IDBKeyRange.upperBound(keptKey, true)).catch(ignore)
  state.delete(IDBKeyRange.lowerBound(keptKey, true)).catch(ignore)
  return appendRecords(transaction, [record])
}

/** @param unreadable Collects the records that cannot be read, which are not asked for again. */
export function operationsOf(
  transaction: Transaction,
  unreadable: Map<string, unknown>,
): StorageTransaction {
  const journal = transaction.objectStore('journal')

  async function get(store: ObjectStore, key: StorageKey): Promise<unknown> {
    const place = (): string => JSON.stringify([store, key])
    if (unreadable.size > 0 && unreadable.has(place())) throw unreadable.get(place())
    // One unreadable record would abort the transaction and hide all the others. Preventing that
    // takes the error event, which idb does not hand out, so this request is a raw one.
    const request = unwrapTransaction(transaction).objectStore(store).get(key)
    request.addEventListener('error', (event) => {
      event.preventDefault()
      event.stopPropagation()
      if (request.error?.name !== 'AbortError') unreadable.set(place(), request.error)
    })
    const record: unknown = await resultOf(request)
    // A stub that has lost its record is handed out, so that the loss is noticed.
    const isStub = store === 'journal' && getOwn(record, 'isBulk')
    return (isStub && (await get('bulk', key))) || record
  }

  return {
    get,
    put: async (store, key, record) => transaction.objectStore(store).put(record, key),
    add: async (record) => journal.add(record) as Promise<number>,
    delete: async (store, key) =>
      Promise.all(withBulk(store).map((name) => transaction.objectStore(name).delete(key))),
    clear: async (store) =>
      Promise.all(withBulk(store).map((name) => transaction.objectStore(name).clear())),
    stateKeys: async () => transaction.objectStore('state').getAllKeys() as Promise<string[]>,
    async journalKeys(filter): Promise<number[]> {
      if ('after' in filter) {
        const between = IDBKeyRange.bound(filter.after, filter.before ?? Infinity, true, true)
        return journal.getAllKeys(between) as Promise<number[]>
      }
      return journal.index('collection').getAllKeys(filter.collection) as Promise<number[]>
    },
    async journalCollections(): Promise<string[]> {
      const names: string[] = []
      const allNames = IDBKeyRange.bound('', [], false, true)
      let cursor = await journal.index('collection').openKeyCursor(allNames)
      while (typeof cursor?.key === 'string') {
        names.push(cursor.key)
        // Jumping past a name is much quicker than 'nextunique', for which Chromium reads every record.
        cursor = await cursor.continue(`${cursor.key}\0`)
      }
      return names
    },
  }
}

/** The object stores that hold the records of `store`. */
function withBulk(store: ObjectStore): ObjectStore[] {
  return store === 'journal' ? [store, 'bulk'] : [store]
}

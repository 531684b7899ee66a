// How the adapter's records lie in IndexedDB's object stores.
import { ignore } from '../errors.js'
import { getOwn } from '../values/kinds.js'
import {
  BYTES_PER_TASK,
  STORE_NAMES,
  type JournalEntry,
  type StorageKey,
  type StorageTransaction,
} from './storage-adapter.js'

/**
 * To fill the journal's index, Chromium decodes each record that it has just encoded. So a large
 * record leaves only a stub in `journal`, and goes under the same key into `bulk`.
 */
export const OBJECT_STORES = [...STORE_NAMES, 'bulk'] as const
export type ObjectStore = (typeof OBJECT_STORES)[number]

/** Making a request takes about as long as encoding this many bytes. */
const REQUEST_BYTES = 2000

export function resultOf<Result>(request: IDBRequest<Result>): Promise<Result> {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result)
    request.onerror = () => reject(request.error)
  })
}

export function createStores(database: IDBDatabase): void {
  for (const store of OBJECT_STORES) {
    const autoIncrement = store === 'journal'
    const created = database.createObjectStore(store, { autoIncrement })
    if (autoIncrement) created.createIndex('collection', 'collection')
  }
}

/** Adds records to the journal, commits, and resolves with the last key. */
export async function appendRecords(
  transaction: IDBTransaction,
  records: Iterable<JournalEntry>,
): Promise<number> {
  const journal = transaction.objectStore('journal')
  let added: Promise<IDBValidKey> | undefined
  let taskBytes = 0

  for (const record of records) {
    const { collection, bytes = 0, hasBlob } = record
    if (bytes >= BYTES_PER_TASK && !hasBlob) {
      const key = await resultOf(journal.add({ collection, isBulk: true }))
      added = resultOf(transaction.objectStore('bulk').put(record, key))
    } else {
      if (taskBytes >= BYTES_PER_TASK || (hasBlob && added)) {
        await added
        taskBytes = 0
      }
      added = resultOf(journal.add(record))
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
  transaction: IDBTransaction,
  record: JournalEntry,
  keptKey: string,
): Promise<number> {
  for (const store of OBJECT_STORES) if (store !== 'state') transaction.objectStore(store).clear()
  transaction.objectStore('state').delete(IDBKeyRange.upperBound(keptKey, true))
  transaction.objectStore('state').delete(IDBKeyRange.lowerBound(keptKey, true))
  return appendRecords(transaction, [record])
}

/** @param unreadable Collects the records that cannot be read, which are not asked for again. */
export function operationsOf(
  transaction: IDBTransaction,
  unreadable: Map<string, unknown>,
): StorageTransaction {
  const journal = transaction.objectStore('journal')
  const withBulk = (
    store: ObjectStore,
    ask: (each: IDBObjectStore) => IDBRequest,
  ): Promise<unknown> =>
    Promise.all(
      (store === 'journal' ? [store, 'bulk'] : [store]).map((name) =>
        resultOf(ask(transaction.objectStore(name))),
      ),
    )

  async function get(store: ObjectStore, key: StorageKey): Promise<unknown> {
    const place = (): string => JSON.stringify([store, key])
    if (unreadable.size > 0 && unreadable.has(place())) throw unreadable.get(place())
    const request = transaction.objectStore(store).get(key)
    const record = await new Promise((resolve, reject) => {
      request.onsuccess = () => resolve(request.result)
      request.onerror = (event) => {
        // One unreadable record would otherwise abort the transaction and hide all the others.
        event.preventDefault()
        event.stopPropagation()
        if (request.error?.name !== 'AbortError') unreadable.set(place(), request.error)
        reject(request.error)
      }
    })
    // A stub that has lost its record is handed out, so that the loss is noticed.
    const isStub = store === 'journal' && getOwn(record, 'isBulk')
    return (isStub && (await get('bulk', key))) || record
  }

  return {
    get,
    put: async (store, key, record) => resultOf(transaction.objectStore(store).put(record, key)),
    add: async (record) => resultOf(journal.add(record)) as Promise<number>,
    delete: async (store, key) => withBulk(store, (each) => each.delete(key)),
    clear: async (store) => withBulk(store, (each) => each.clear()),
    stateKeys: async () =>
      resultOf(transaction.objectStore('state').getAllKeys()) as Promise<string[]>,
    journalKeys: async (filter) =>
      resultOf(
        'after' in filter
          ? journal.getAllKeys(
              IDBKeyRange.bound(filter.after, filter.before ?? Infinity, true, true),
            )
          : journal.index('collection').getAllKeys(filter.collection),
      ) as Promise<number[]>,
    async journalCollections(): Promise<string[]> {
      const names: string[] = []
      const request = journal
        .index('collection')
        .openKeyCursor(IDBKeyRange.bound('', [], false, true))
      for (;;) {
        const cursor = await resultOf(request)
        if (typeof cursor?.key !== 'string') return names
        names.push(cursor.key)
        // Jumping past a name is much quicker than 'nextunique', for which Chromium reads every record.
        cursor.continue(`${cursor.key}\0`)
      }
    },
  }
}

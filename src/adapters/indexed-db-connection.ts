import { unwrap, wrap, type IDBPDatabase, type IDBPTransaction } from 'idb'
import { startTimer, type Timer } from '../environment.js'
import { CacheError, ignore } from '../errors.js'
import type { IndexedDbOptions } from './indexed-db.js'
import {
  STORE_NAMES,
  type JournalEntry,
  type StorageConnection,
  type StorageKey,
  type StorageTransaction,
  type StoreName,
} from './storage-adapter.js'

type Transaction = IDBPTransaction<unknown, StoreName[], 'readwrite'>

/** Copying a record blocks the thread, so a large batch is added over several tasks. */
const RECORDS_PER_TASK = 16

export function connectionTo(database: IDBPDatabase, options: IndexedDbOptions): StorageConnection {
  const { durability = 'relaxed', stallTimeout = 10_000 } = options

  async function run<Result>(
    stores: readonly StoreName[],
    mode: 'readonly' | 'readwrite',
    work: (transaction: Transaction) => Promise<Result>,
  ): Promise<Result> {
    const transaction = database.transaction(stores, mode, { durability }) as Transaction
    const raw = unwrap(transaction)

    // WebKit can leave a transaction unanswered for good after the app was in the background.
    let timer: Timer | undefined
    let isMoving = false
    raw.addEventListener('success', () => (isMoving = true), true)
    const stalled = new Promise<never>((_, reject) => {
      const check = (): void => {
        if (isMoving || !timer) timer = startTimer(check, stallTimeout)
        else reject(new CacheError('STORAGE_TIMEOUT', 'IndexedDB stopped answering'))
        isMoving = false
      }
      check()
    })

    transaction.done.catch(ignore)
    try {
      return (await Promise.race([Promise.all([work(transaction), transaction.done]), stalled]))[0]
    } catch (error) {
      // A full disk aborts the transaction; its requests then say no more than "aborted".
      const cause = raw.error ?? error
      try {
        raw.abort()
      } catch {
        // It has ended already.
      }
      const isBlobRefusal = /preparing Blob/.test(String(cause))
      throw isBlobRefusal ? new DOMException(String(cause), 'DataCloneError') : cause
    } finally {
      clearTimeout(timer)
    }
  }

  function append(records: Iterable<JournalEntry>): Promise<number> {
    return run(['journal'], 'readwrite', async (transaction) => {
      const journal = transaction.objectStore('journal')
      let added: Promise<IDBValidKey>[] = []
      for (const record of records) {
        if (added.length === RECORDS_PER_TASK) {
          await added.at(-1)
          added = []
        }
        const request = journal.add(record)
        request.catch(ignore)
        added.push(request)
        // WebKit would commit the other records although this one fails, as it does in private mode.
        if (record.hasBlob) await request
      }
      // Without this Chromium waits for the page's answer, and drops the write if it has unloaded.
      transaction.commit?.()
      return added.at(-1) as Promise<number>
    })
  }

  // Reading a record whose file is gone makes Chromium abort the transaction in the end, even if
  // the error is handled. So the work is done again without asking for that record.
  const transact: StorageConnection['transact'] = async (mode, work) => {
    const unreadable = new Map<string, unknown>()
    for (;;) {
      const known = unreadable.size
      try {
        return await run(STORE_NAMES, mode, (each) => work(operationsOf(each, unreadable)))
      } catch (error) {
        if (unreadable.size === known) throw error
      }
    }
  }

  return { append, transact, close: () => database.close() }
}

function operationsOf(
  transaction: Transaction,
  unreadable: Map<string, unknown>,
): StorageTransaction {
  const journal = transaction.objectStore('journal')
  return {
    async get(store: StoreName, key: StorageKey): Promise<unknown> {
      const place = (): string => JSON.stringify([store, key])
      if (unreadable.size > 0 && unreadable.has(place())) throw unreadable.get(place())
      const request = unwrap(transaction).objectStore(store).get(key)
      // One unreadable record would otherwise abort the transaction and hide all the others.
      request.addEventListener('error', (event) => {
        event.preventDefault()
        event.stopPropagation()
        if (request.error?.name === 'NotReadableError') unreadable.set(place(), request.error)
      })
      return wrap(request)
    },
    put: async (store, key, record) => transaction.objectStore(store).put(record, key),
    add: async (record) => journal.add(record) as Promise<number>,
    delete: async (store, key) => transaction.objectStore(store).delete(key),
    clear: async (store) => transaction.objectStore(store).clear(),
    stateKeys: async () => transaction.objectStore('state').getAllKeys() as Promise<string[]>,
    journalKeys: async (filter) =>
      ('after' in filter
        ? journal.getAllKeys(IDBKeyRange.bound(filter.after, filter.before ?? Infinity, true, true))
        : journal.index('collection').getAllKeys(filter.collection)) as Promise<number[]>,
    async journalCollections(): Promise<string[]> {
      const names: string[] = []
      // Jumping past a name is much quicker than 'nextunique', for which Chromium reads every record.
      let cursor = await journal
        .index('collection')
        .openKeyCursor(IDBKeyRange.bound('', [], false, true))
      for (; typeof cursor?.key === 'string'; cursor = await cursor.continue(`${cursor.key}\0`)) {
        names.push(cursor.key)
      }
      return names
    },
  }
}

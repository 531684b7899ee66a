import { unwrap, type IDBPDatabase } from 'idb'
import { startTimer, type Timer } from '../environment.js'
import { CacheError, ignore } from '../errors.js'
import type { IndexedDbOptions } from './indexed-db.js'
import {
  appendRecords,
  OBJECT_STORES,
  operationsOf,
  type ObjectStore,
  type Transaction,
} from './indexed-db-stores.js'
import type { StorageConnection } from './storage-adapter.js'

export function connectionTo(database: IDBPDatabase, options: IndexedDbOptions): StorageConnection {
  const { durability = 'relaxed', stallTimeout = 10_000 } = options

  async function run<Result>(
    stores: readonly ObjectStore[],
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

  const append: StorageConnection['append'] = (records) =>
    run(['journal', 'bulk'], 'readwrite', (each) => appendRecords(each, records))

  // Reading a record whose file is gone makes Chromium abort the transaction in the end, even if
  // the error is handled. So the work is done again without asking for that record.
  const transact: StorageConnection['transact'] = async (mode, work) => {
    const unreadable = new Map<string, unknown>()
    for (;;) {
      const known = unreadable.size
      try {
        return await run(OBJECT_STORES, mode, (each) => work(operationsOf(each, unreadable)))
      } catch (error) {
        if (unreadable.size === known) throw error
      }
    }
  }

  return { append, transact, close: () => database.close() }
}

import type { IDBPDatabase } from 'idb'
import { listenTo, sleep, startTimer, type Timer } from '../base/environment.js'
import { CacheError, ignore } from '../base/errors.js'
import {
  appendRecords,
  eraseRecords,
  OBJECT_STORES,
  operationsOf,
  type ObjectStore,
  type Transaction,
} from './indexed-db-stores.js'
import type { StorageConnection } from './storage-adapter.js'
import type { TransactionOptions } from './transaction-options.js'

/**
 * A frozen page keeps its transactions, which blocks every tab. An unloading one drops the writes
 * that queue behind them, in WebKit unless they are out of the way by `beforeunload`.
 */
const LEAVING = ['freeze', 'pagehide', 'beforeunload']

export function connectionTo(
  database: IDBPDatabase,
  options: TransactionOptions,
): StorageConnection {
  const { durability = 'relaxed', stallTimeout = 10_000 } = options
  /** Each gives up a running read that has not made way for a write yet. */
  const makeWay = new Set<() => void>()

  async function run<Result>(
    stores: readonly ObjectStore[],
    mode: 'readonly' | 'readwrite',
    work: (transaction: Transaction) => Promise<Result>,
  ): Promise<Result> {
    const transaction = database.transaction(stores, mode, { durability }) as Transaction

    // WebKit can leave a transaction unanswered for good after the app was in the background.
    let timer: Timer | undefined
    let isMoving = false
    transaction.addEventListener('success', () => (isMoving = true), true)
    const stalled = new Promise<never>((_, reject) => {
      const check = (): void => {
        if (isMoving || !timer) timer = startTimer(check, stallTimeout)
        else reject(new CacheError('STORAGE_TIMEOUT', 'IndexedDB stopped answering'))
        isMoving = false
      }
      check()
    })

    const ended = endOf(transaction)
    try {
      return (await Promise.race([Promise.all([work(transaction), ended]), stalled]))[0]
    } catch (error) {
      // A full disk aborts the transaction; its requests then say no more than "aborted".
      const cause = transaction.error ?? error
      abort(transaction)
      const isBlobRefusal = /preparing Blob/.test(String(cause))
      throw isBlobRefusal ? new DOMException(String(cause), 'DataCloneError') : cause
    } finally {
      clearTimeout(timer)
    }
  }

  /** Runs a write that reads nothing, ahead of this page's reads. */
  async function write<Result>(
    stores: readonly ObjectStore[],
    work: (transaction: Transaction) => Promise<Result>,
  ): Promise<Result> {
    for (const giveUp of makeWay) giveUp()
    let stop = ignore
    return run(stores, 'readwrite', (transaction) => {
      stop = listenTo(['freeze'], () => abort(transaction))
      return work(transaction)
    }).finally(() => stop())
  }

  const transact: StorageConnection['transact'] = async (mode, work) => {
    // Reading a record whose file is gone makes Chromium abort the transaction in the end, even if
    // the error is handled. So the work is done again without asking for that record.
    const unreadable = new Map<string, unknown>()
    for (let tries = 0; ; tries++) {
      const known = unreadable.size
      let running: Transaction
      let reason: string | undefined
      const giveUp = (why: string = 'write'): void => {
        if (running && abort(running)) reason = why
      }
      // Only once, or steady writing would starve it.
      if (mode === 'readonly' && tries === 0) makeWay.add(giveUp)
      const stop = listenTo(LEAVING, giveUp)
      try {
        return await run(OBJECT_STORES, mode, (each) =>
          work(operationsOf((running = each), unreadable)),
        )
      } catch (error) {
        if (!reason && unreadable.size === known) throw error
      } finally {
        stop()
        makeWay.delete(giveUp)
      }
      // Timers wait for as long as the page is frozen.
      if (reason && reason !== 'write') await sleep(0)
    }
  }

  return {
    append: (records) => write(['journal', 'bulk'], (each) => appendRecords(each, records)),
    erase: (record, keptKey) => write(OBJECT_STORES, (each) => eraseRecords(each, record, keptKey)),
    transact,
    close: () => database.close(),
  }
}

/**
 * Settles once the transaction has committed or aborted. idb's `done` will not do: it rejects as
 * soon as a request fails, when `transaction.error` is not set yet. A full disk that fails a request
 * in the middle of a batch would then be reported as a plain abort.
 */
function endOf(transaction: Transaction): Promise<void> {
  // Only a transaction that idb wrapped has `done`.
  Promise.resolve(transaction.done).catch(ignore)
  const ended = new Promise<void>((resolve, reject) => {
    transaction.addEventListener('complete', () => resolve())
    transaction.addEventListener('abort', () => {
      reject(new DOMException('It was aborted', 'AbortError'))
    })
  })
  ended.catch(ignore)
  return ended
}

/** Returns false if the transaction has ended already, or is committing. */
function abort(transaction: Transaction): boolean {
  try {
    transaction.abort()
    return true
  } catch {
    return false
  }
}

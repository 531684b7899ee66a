// idb recognises IndexedDB's objects by `instanceof` the global classes, and passes others through
// as they are. The `indexedDB` option may be another frame's factory, or fake-indexeddb's with no
// global but `IDBKeyRange`. Such objects get the same shape here, as far as the adapter uses it.
import * as idb from 'idb'
import type { Transaction } from './indexed-db-stores.js'

type Method = (...args: unknown[]) => unknown

const originals = new WeakMap<object, object>()

function isKnownToIdb(value: object): boolean {
  if (typeof IDBRequest === 'undefined' || typeof IDBDatabase === 'undefined') return false
  return value instanceof IDBRequest || value instanceof IDBDatabase
}

export function wrapDatabase(database: IDBDatabase): idb.IDBPDatabase {
  return isKnownToIdb(database) ? idb.wrap(database) : (wrapForeign(database) as idb.IDBPDatabase)
}

export function unwrapTransaction(transaction: Transaction): IDBTransaction {
  return (originals.get(transaction) as IDBTransaction | undefined) ?? idb.unwrap(transaction)
}

/** The result of a raw request, as it is. */
export function resultOf<Result>(request: IDBRequest<Result>): Promise<Result> {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result)
    request.onerror = () => reject(request.error)
  })
}

function wrapForeign(original: object): object {
  const wrapped = new Proxy(original, {
    get(_, name): unknown {
      const member: unknown = Reflect.get(original, name)
      if (typeof member !== 'function') return member
      return (...args: unknown[]) => wrapReturned((member as Method).apply(original, args), name)
    },
  })
  originals.set(wrapped, original)
  return wrapped
}

function wrapReturned(returned: unknown, method: string | symbol): unknown {
  if (typeof returned !== 'object' || returned === null) return returned
  if (!('readyState' in returned)) return wrapForeign(returned)
  if (method === 'openKeyCursor') return nextCursor(returned as IDBRequest<IDBCursor | null>)
  return resultOf(returned as IDBRequest)
}

async function nextCursor(request: IDBRequest<IDBCursor | null>): Promise<object | null> {
  const cursor = await resultOf(request)
  if (!cursor) return null
  return {
    key: cursor.key,
    continue(key: IDBValidKey): Promise<object | null> {
      cursor.continue(key)
      return nextCursor(request)
    },
  }
}

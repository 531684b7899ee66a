import { IDBFactory } from 'fake-indexeddb'
import { indexedDbAdapter } from 'hot-tree-cache'

let databases = 0

export const domError = (name) => new DOMException('injected', name)

/**
 * fake-indexeddb with hooks. `faults.open(open)` may delay or replace opening, and
 * `faults.transaction(create, stores, mode)` may fail or tamper with a transaction.
 */
export function faultyIndexedDb(options = {}) {
  const name = `faulty-${++databases}`
  const factory = new IDBFactory()
  const faults = { open: undefined, transaction: undefined }
  const connections = []

  const open = () => {
    const request = factory.open(name)
    request.addEventListener('success', () => {
      const database = request.result
      const create = database.transaction.bind(database)
      connections.push(database)
      database.transaction = (stores, mode, rest) =>
        faults.transaction
          ? faults.transaction(() => create(stores, mode, rest), stores, mode, rest)
          : create(stores, mode, rest)
    })
    return request
  }
  const indexedDB = { open: () => (faults.open ? faults.open(open) : open()) }
  const storage = indexedDbAdapter({ name, indexedDB, ...options })
  const healthy = indexedDbAdapter({ name, indexedDB: factory })
  return { storage, healthy, faults, connections, factory, name }
}

/** Holds back the outcome of a request until `release` is called. */
export function holdBack(request) {
  let isHeld = true
  const release = new Promise((resolve) => {
    request.addEventListener('success', (event) => {
      if (!isHeld) return
      event.stopImmediatePropagation()
      const again = new (event.constructor as any)('success')
      resolve(() => {
        isHeld = false
        request.dispatchEvent(again)
      })
    })
  })
  return { request, release: async () => (await release)() }
}

/** Aborts a transaction as a full disk does: at commit, with no request having failed. */
export function abortAtCommit(transaction, error) {
  transaction.commit = () =>
    transaction
      .objectStore('journal')
      .count()
      .addEventListener('success', () => {
        transaction.abort()
        transaction.error = error
      })
  return transaction
}

export const finished = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result)
    request.onerror = () => reject(request.error)
    request.onblocked = () => reject(new Error('blocked'))
  })

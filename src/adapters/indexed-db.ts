import type { IDBPDatabase } from 'idb'
import { CacheError, errorName } from '../base/errors.js'
import { renewChromiumLog } from './chromium-log.js'
import { connectionTo } from './indexed-db-connection.js'
import { createStores, OBJECT_STORES } from './indexed-db-stores.js'
import { joinChannel, localMemo } from './page-channels.js'
import type { StorageAdapter, StorageConnection } from './storage-adapter.js'
import type { TransactionOptions } from './transaction-options.js'
import { resultOf, wrapDatabase } from './wrapping.js'

export interface IndexedDbOptions extends TransactionOptions {
  /** The database's name. Caches with the same name share their data. */
  name: string
  /** Another implementation, such as fake-indexeddb's. @default globalThis.indexedDB */
  indexedDB?: IDBFactory
  /** How long opening may take before the cache goes on in memory, in ms. @default 3000 */
  openTimeout?: number
  /** Ask the browser to spare the site's data from eviction; see `status.persisted`. @default false */
  requestPersistence?: boolean
}

/** Storage in IndexedDB. Nothing is opened until a cache is made with it. */
export function indexedDbAdapter(options: IndexedDbOptions): StorageAdapter {
  const name = options?.name
  if (typeof name !== 'string' || !name) {
    throw new CacheError('INVALID_OPTION', 'indexedDbAdapter needs a name')
  }
  let persisted: Promise<boolean> | undefined

  async function open(onLost: (cause: unknown) => void): Promise<StorageConnection> {
    const [database, isNew] = await openDatabase(options).catch((cause: unknown) => {
      throw errorName(cause) === 'SecurityError' ? unavailable('IndexedDB is denied', cause) : cause
    })
    const stores = database.objectStoreNames
    const hasOurStores = OBJECT_STORES.every((store) => stores.contains(store))
    if (!hasOurStores || database.version > 1 || stores.length > OBJECT_STORES.length) {
      database.close()
      throw hasOurStores && database.version > 1
        ? new CacheError('NEWER_DATA', `The database "${name}" has a newer format`)
        : new CacheError('FOREIGN_DATABASE', `The database "${name}" is not ours; use another name`)
    }

    database.addEventListener('close', () => onLost('closed by the browser'))
    database.addEventListener('versionchange', () => {
      database.close()
      onLost('deleted or upgraded elsewhere')
    })
    if (!options.indexedDB) renewChromiumLog()
    if (options.requestPersistence) persisted ??= askToPersist().catch(() => false)
    return { ...connectionTo(database, options), persisted, isNew }
  }

  return {
    open,
    listen: (onAnnouncement) => joinChannel(`hot-tree-cache:${name}`, onAnnouncement),
    // Another implementation's databases do not last as the page's `localStorage` does.
    memo: options.indexedDB ? undefined : localMemo(`hot-tree-cache:${name}`),
    openTimeout: options.openTimeout,
  }
}

async function openDatabase({
  name,
  indexedDB,
}: IndexedDbOptions): Promise<[IDBPDatabase, isNew: boolean]> {
  const factory = indexedDB ?? (globalThis.indexedDB as IDBFactory | undefined)
  if (!factory || typeof IDBKeyRange === 'undefined') {
    throw unavailable('There is no IndexedDB here; in tests, import "fake-indexeddb/auto"')
  }
  // idb's `openDB` knows only the global factory, so the request is a raw one.
  // With no version given, a database that exists is opened as it is and never upgraded.
  const request = factory.open(name)
  let isNew = false
  let wasCorrupt = false
  request.addEventListener('upgradeneeded', (event) => {
    wasCorrupt = (event as { dataLoss?: string }).dataLoss === 'total'
    isNew = true
    createStores(wrapDatabase(request.result))
  })
  const database = wrapDatabase(await resultOf(request))
  if (!wasCorrupt) return [database, isNew]
  // The cache reports a failed open and tries again at once.
  database.close()
  throw new CacheError('STORAGE_WIPED', 'The browser found its storage corrupt and deleted it')
}

/** A worker cannot ask, but it can tell what the page was granted. */
async function askToPersist(): Promise<boolean> {
  const { storage } = navigator
  return storage.persist?.() ?? storage.persisted()
}

function unavailable(message: string, cause?: unknown): CacheError {
  return new CacheError('STORAGE_UNAVAILABLE', message, undefined, cause)
}

import { soon } from '../base/environment.js'
import { ignore } from '../base/errors.js'
import { clone } from '../values/clone.js'
import { getOwn } from '../values/kinds.js'
import type {
  JournalEntry,
  StorageAdapter,
  StorageChannel,
  StorageConnection,
  StorageKey,
  StorageTransaction,
  StoreName,
} from './storage-adapter.js'

type Stores = Record<StoreName, Map<string | number, unknown>>

/**
 * Storage that lasts as long as the value returned here. Hand it to a second cache to act out a
 * restart, or to two caches at once to act out two tabs.
 */
export function memoryAdapter(): StorageAdapter {
  const stores: Stores = {
    collections: new Map(),
    metadata: new Map(),
    journal: new Map(),
    state: new Map(),
  }
  const listeners = new Set<(message?: string) => void>()
  let lastKey = 0
  let queue: Promise<unknown> = Promise.resolve()

  const transact: StorageConnection['transact'] = (_mode, work) => {
    const result = queue.then(async () => {
      const keyBefore = lastKey
      const undo: (() => void)[] = []
      try {
        return await work(transactionOn(stores, undo, () => ++lastKey))
      } catch (error) {
        for (const step of undo.reverse()) step()
        lastKey = keyBefore
        throw error
      }
    })
    queue = result.catch(ignore)
    return result
  }

  function append(records: Iterable<JournalEntry>): Promise<number> {
    return transact('readwrite', async (transaction) => {
      for (const record of records) await transaction.add(record)
      return lastKey
    })
  }

  function listen(onAnnouncement: (message?: string) => void): StorageChannel {
    const own = (message?: string): void => void (listeners.has(own) && onAnnouncement(message))
    listeners.add(own)
    return {
      announce: (message) =>
        listeners.forEach((other) => other !== own && soon(() => other(message))),
      close: () => void listeners.delete(own),
    }
  }

  return { open: async () => ({ append, transact, close: ignore }), listen }
}

function transactionOn(
  stores: Stores,
  undo: (() => void)[],
  nextKey: () => number,
): StorageTransaction {
  const slot = (key: StorageKey): string | number =>
    Array.isArray(key) ? JSON.stringify(key) : key
  const collectionAt = (key: string | number): unknown =>
    getOwn(stores.journal.get(key), 'collection')

  function write(name: StoreName, key: string | number, record: unknown): void {
    const assign = (value: unknown): unknown =>
      value === undefined ? stores[name].delete(key) : stores[name].set(key, value)
    const before = stores[name].get(key)
    undo.push(() => assign(before))
    assign(record)
  }

  return {
    get: async (name, key) => clone(stores[name].get(slot(key))),
    put: async (name, key, record) => write(name, slot(key), clone(record)),
    async add(record: JournalEntry): Promise<number> {
      const key = nextKey()
      write('journal', key, clone(record))
      return key
    },
    delete: async (name, key) => write(name, slot(key), undefined),
    clear: async (name) => stores[name].forEach((_, key) => write(name, key, undefined)),
    stateKeys: async () => [...stores.state.keys()] as string[],
    journalKeys: async (filter) =>
      ([...stores.journal.keys()] as number[])
        .filter((key) =>
          'after' in filter
            ? key > filter.after && key < (filter.before ?? Infinity)
            : collectionAt(key) === filter.collection,
        )
        .sort((one, other) => one - other),
    journalCollections: async () =>
      [...new Set([...stores.journal.keys()].map(collectionAt))].filter(
        (name) => typeof name === 'string',
      ),
  }
}

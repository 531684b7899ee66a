// A storage adapter over any async store of strings, such as a webview's native one.
//
// Such a store has no transactions, only a `set` that is atomic for one key. So each record is
// written under a new key, and the transaction commits by replacing one index of all the records.
// It suits a single page: there is no lock between pages, and no `listen`.
import { parse, stringify } from 'devalue'
import type {
  StorageAdapter,
  StorageConnection,
  StorageKey,
  StorageTransaction,
  StoreName,
} from 'hot-tree-cache'

export interface KeyValueStore {
  get(key: string): Promise<string | null | undefined>
  set(key: string, value: string): Promise<unknown>
  remove(key: string): Promise<unknown>
}

interface Row {
  store: StoreName
  key: StorageKey
  /** Where the record is in the key-value store. */
  slot: number
  collection?: string
}

interface Index {
  lastJournalKey: number
  /** A crash before a commit leaves slots above this one, which the next commit overwrites. */
  lastSlot: number
  rows: Record<string, Row>
}

export function keyValueAdapter(values: KeyValueStore, prefix: string = 'cache'): StorageAdapter {
  const indexKey = `${prefix}:index`
  let queue: Promise<unknown> = Promise.resolve()

  const transact: StorageConnection['transact'] = (mode, work) => {
    const result = queue.then(async () => {
      const text = await values.get(indexKey)
      const index: Index = text ? JSON.parse(text) : { lastJournalKey: 0, lastSlot: 0, rows: {} }
      const slotsBefore = Object.values(index.rows).map((row) => row.slot)
      const written = new Map<number, string>()
      const read = async (slot: number): Promise<string | null | undefined> =>
        written.get(slot) ?? values.get(`${prefix}:${slot}`)

      const outcome = await work(transactionOn(index, written, read))
      if (mode === 'readonly') return outcome

      const live = new Set(Object.values(index.rows).map((row) => row.slot))
      for (const [slot, record] of written)
        if (live.has(slot)) await values.set(`${prefix}:${slot}`, record)
      await values.set(indexKey, JSON.stringify(index))
      for (const slot of slotsBefore) if (!live.has(slot)) await values.remove(`${prefix}:${slot}`)
      return outcome
    })
    queue = result.catch(() => {})
    return result
  }

  const append: StorageConnection['append'] = (records) =>
    transact('readwrite', async (transaction) => {
      let key = 0
      for (const record of records) key = await transaction.add(record)
      return key
    })

  return { open: async () => ({ transact, append, close() {} }) }
}

function transactionOn(
  index: Index,
  written: Map<number, string>,
  read: (slot: number) => Promise<string | null | undefined>,
): StorageTransaction {
  const nameOf = (store: StoreName, key: StorageKey): string => JSON.stringify([store, key])
  const rowsOf = (store: StoreName): Row[] =>
    Object.values(index.rows).filter((row) => row.store === store)

  function put(store: StoreName, key: StorageKey, record: unknown, collection?: string): void {
    written.set(++index.lastSlot, serialize(record))
    index.rows[nameOf(store, key)] = { store, key, slot: index.lastSlot, collection }
  }

  return {
    async get(store, key) {
      const row = index.rows[nameOf(store, key)]
      return row && parse((await read(row.slot)) ?? '')
    },
    put: async (store, key, record) => put(store, key, record),
    async add(record) {
      put('journal', ++index.lastJournalKey, record, record.collection)
      return index.lastJournalKey
    },
    delete: async (store, key) => delete index.rows[nameOf(store, key)],
    clear: async (store) =>
      rowsOf(store).forEach(({ key }) => delete index.rows[nameOf(store, key)]),
    stateKeys: async () => rowsOf('state').map(({ key }) => key as string),
    journalKeys: async (filter) =>
      rowsOf('journal')
        .filter(({ key, collection }) =>
          'after' in filter
            ? +key > filter.after && +key < (filter.before ?? Infinity)
            : collection === filter.collection,
        )
        .map(({ key }) => +key),
    journalCollections: async () => [
      ...new Set(rowsOf('journal').flatMap((row) => row.collection ?? [])),
    ],
  }
}

/** devalue keeps all that the cache saves, Blobs and the key `__proto__` aside. */
function serialize(record: unknown): string {
  try {
    return stringify(record)
  } catch (cause) {
    throw Object.assign(new Error(String(cause)), { name: 'DataCloneError' })
  }
}

import { memoryAdapter } from 'hot-tree-cache'

/** The storage refuses any record that holds this, followed by the name of the error to throw. */
export const REFUSED = 'refused with '
const REFUSAL = new RegExp(`${REFUSED}(\\w+)`)

export interface RawRecord {
  store: string
  key: unknown
  text: string
  /** The name of the error with which every read of it fails. */
  readError?: string
}

export type Disk = ReturnType<typeof createDisk>

const slotOf = (store: string, key: unknown) => `${store} ${JSON.stringify(key)}`

/**
 * The store that all tabs share. It can be full, refuse a value or fail to read a record, and it
 * keeps the text of what is committed, so that checks can look at any moment and disturb nothing.
 */
export function createDisk() {
  const opening = memoryAdapter().open(() => {})
  let records = new Map<string, RawRecord>()

  async function observe(inner, work) {
    let draft = records
    let bytesWritten = 0
    let refusal
    const edit = () => (draft === records ? (draft = new Map(records)) : draft)
    function weigh(record) {
      const text = JSON.stringify(record)
      const name = REFUSAL.exec(text)?.[1]
      if (name) throw (refusal = new DOMException('refused', name))
      bytesWritten += text.length
      return text
    }

    const result = await work({
      ...inner,
      async get(store, key) {
        const name = draft.get(slotOf(store, key))?.readError
        if (name) throw new DOMException('unreadable', name)
        return inner.get(store, key)
      },
      async put(store, key, record) {
        edit().set(slotOf(store, key), { store, key, text: weigh(record) })
        return inner.put(store, key, record)
      },
      async add(record) {
        const text = weigh(record)
        const key = await inner.add(record)
        edit().set(slotOf('journal', key), { store: 'journal', key, text })
        return key
      },
      delete(store, key) {
        edit().delete(slotOf(store, key))
        return inner.delete(store, key)
      },
      clear(store) {
        for (const [slot, record] of edit()) if (record.store === store) draft.delete(slot)
        return inner.clear(store)
      },
    })
    if (refusal) throw refusal
    // As in Chromium, what a transaction frees is of no use to that transaction.
    if (bytesWritten > 0 && disk.bytes() + bytesWritten > disk.quota) {
      throw new DOMException('full', 'QuotaExceededError')
    }
    records = draft
    return result
  }

  const disk = {
    quota: Infinity,
    records: () => [...records.values()],
    bytes: () => disk.records().reduce((sum, { text }) => sum + text.length, 0),
    holds: (part: string) => disk.records().some(({ text }) => text.includes(part)),
    /** The key and all that is under it. A page and its metadata are of no use without each other. */
    textAt(key: unknown) {
      const found = disk.records().filter((record) => `${record.key}` === `${key}`)
      return JSON.stringify(key) + found.map(({ text }) => text).join('')
    },
    transact: async (mode, work) => (await opening).transact(mode, (each) => observe(each, work)),
  }
  return disk
}

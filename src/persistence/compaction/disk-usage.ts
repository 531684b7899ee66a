import type { Catalog } from '../format/catalog.js'
import { FEW_COLLECTIONS, SHARED, type RecordSize } from '../format/journal.js'
import { isLoose } from './compact.js'

/** A journal record takes about as long to load as this many bytes of a page. */
const RECORD_WEIGHT = 4000

/** The journal records that came after this cache's last compaction. */
export interface Backlog {
  records: number
  bytes: number
  /** The bytes of the largest batch among them. */
  largestBatch: number
  /** The size of the pages that they concern. */
  pageBytes: number
  /** Those of them that came up to the end of a set's first download. */
  downloaded: { readonly records: number; readonly bytes: number }
}

/** What the store takes up on disk, as far as this cache has seen. */
export class DiskUsage {
  #pageBytes = new Map<string, number>()
  /** By journal key. A record that has not been read has no size. */
  #records = new Map<number, { name: string; size?: RecordSize }>()
  #bytes = 0
  #unmeasured = 0
  #compactedKey = 0
  #backlog: Backlog = noBacklog()
  #concerned = new Set<string>()
  #batchBytes = new Map<string, number>()
  #isUntidy = false

  get bytes(): number {
    return this.#bytes
  }

  get hasUnmeasured(): boolean {
    return this.#unmeasured > 0
  }

  get backlog(): Readonly<Backlog> {
    return this.#backlog
  }

  /** The backlog's bytes, with each record counted as what it costs to load. */
  get weight(): number {
    return this.#backlog.bytes + this.#backlog.records * RECORD_WEIGHT
  }

  /** Whether there are records to drop or to join, however light the journal is. */
  get isUntidy(): boolean {
    return this.#isUntidy
  }

  pageBytes(name: string): number {
    return this.#pageBytes.get(name) ?? 0
  }

  /** Starts from what the store holds. Without a catalog, it holds nothing. */
  reset(catalog?: Catalog, isCompacted: boolean = false): void {
    const old = this.#records
    this.#records = new Map()
    this.#pageBytes = new Map()
    this.#concerned = new Set()
    this.#batchBytes = new Map()
    this.#backlog = noBacklog()
    this.#bytes = this.#unmeasured = 0
    this.#isUntidy = false
    if (!catalog) return void (this.#compactedKey = 0)

    const { state, fold, collections, shared, strays, lastKey } = catalog
    if (isCompacted) this.#compactedKey = lastKey
    const addPages = (name: string, bytes: number): void => {
      this.#pageBytes.set(name, this.pageBytes(name) + bytes)
      this.#bytes += bytes
    }
    for (const [, bytes] of fold.sharedPages) addPages(SHARED, bytes)
    for (const [name, { head, keys }] of collections) {
      if (head) addPages(name, head.bytes)
      for (const key of keys) this.addRecord(key, name, old.get(key)?.size)
    }
    for (const key of shared.keys()) this.addRecord(key, SHARED, old.get(key)?.size)
    for (const [key, { name, size }] of old) if (key > lastKey) this.addRecord(key, name, size)

    // After a clear, a tab that had not heard of it may have left void records.
    const mayHoldVoid = this.#records.size > 0 && fold.key < (state.cleared?.key ?? 0)
    const loose = [...collections.values()].filter(isLoose).length
    this.#isUntidy = !isCompacted && (strays.length > 0 || mayHoldVoid || loose > FEW_COLLECTIONS)
  }

  noteDownload(): void {
    const { records, bytes } = this.#backlog
    this.#backlog.downloaded = { records, bytes }
  }

  addRecord(key: number, name: string, size?: RecordSize): void {
    if (!this.#records.has(key)) {
      this.#records.set(key, { name })
      this.#unmeasured++
      if (key > this.#compactedKey) {
        this.#backlog.records++
        if (!this.#concerned.has(name)) this.#backlog.pageBytes += this.pageBytes(name)
        this.#concerned.add(name)
      }
    }
    if (size) this.measure(key, size)
  }

  measure(key: number, size: RecordSize): void {
    const record = this.#records.get(key)
    if (!record || record.size) return
    const { bytes, batch } = (record.size = size)
    this.#unmeasured--
    this.#bytes += bytes
    if (key <= this.#compactedKey) return
    const batchBytes = (this.#batchBytes.get(batch) ?? 0) + bytes
    this.#batchBytes.set(batch, batchBytes)
    this.#backlog.bytes += bytes
    this.#backlog.largestBatch = Math.max(this.#backlog.largestBatch, batchBytes)
  }
}

function noBacklog(): Backlog {
  const none = { records: 0, bytes: 0 }
  return { ...none, largestBatch: 0, pageBytes: 0, downloaded: none }
}

interface Account {
  pageBytes: number
  journalBytes: number
  records: number
}

/** A journal record takes about as long to load as this many bytes of a page. */
const RECORD_WEIGHT = 4000

/** What each collection takes up on disk, as far as this cache has seen. */
export class DiskUsage {
  bytes = 0
  readonly #accounts = new Map<string, Account>()

  set(name: string, pageBytes: number, journalBytes: number = 0, records: number = 0): void {
    const old = this.#accounts.get(name)
    this.bytes += pageBytes + journalBytes - (old ? old.pageBytes + old.journalBytes : 0)
    this.#accounts.set(name, { pageBytes, journalBytes, records })
  }

  addRecord(name: string, bytes: number): void {
    const { pageBytes = 0, journalBytes = 0, records = 0 } = this.#accounts.get(name) ?? {}
    this.set(name, pageBytes, journalBytes + bytes, records + 1)
  }

  clear(): void {
    this.#accounts.clear()
    this.bytes = 0
  }

  /** Whether a journal weighs more than `share` of its pages, and more than `minBytes`. */
  isOvergrown(name: string, share: number, minBytes: number): boolean {
    const { pageBytes = 0, journalBytes = 0, records = 0 } = this.#accounts.get(name) ?? {}
    return journalBytes + records * RECORD_WEIGHT > Math.max(pageBytes * share, minBytes)
  }

  /** The journal records of a collection. */
  records(name: string): number {
    return this.#accounts.get(name)?.records ?? 0
  }

  pageBytes(name: string): number {
    return this.#accounts.get(name)?.pageBytes ?? 0
  }

  names(): string[] {
    return [...this.#accounts.keys()]
  }
}

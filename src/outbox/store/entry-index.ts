import type { Entry } from './queue.js'

const NONE: ReadonlySet<Entry> = new Set()

/** The queue's entries by any number of keys each. Those of one key keep the order of their filing. */
export class EntryIndex {
  readonly #keysOf: (entry: Entry) => Iterable<string>
  readonly #entries = new Map<string, Set<Entry>>()
  readonly #keys = new Map<Entry, readonly string[]>()

  constructor(keysOf: (entry: Entry) => Iterable<string>) {
    this.#keysOf = keysOf
  }

  get isEmpty(): boolean {
    return this.#keys.size === 0
  }

  get(key: string): ReadonlySet<Entry> {
    return this.#entries.get(key) ?? NONE
  }

  /** Call it whenever an entry has changed. One that is over leaves the index. */
  file(entry: Entry): void {
    const keys = new Set(entry.state === 'over' ? [] : this.#keysOf(entry))
    for (const key of this.#keys.get(entry) ?? []) {
      const entries = this.#entries.get(key) as Set<Entry>
      if (!keys.has(key) && entries.delete(entry) && entries.size === 0) this.#entries.delete(key)
    }
    for (const key of keys) this.#entries.set(key, (this.#entries.get(key) ?? new Set()).add(entry))
    if (keys.size > 0) this.#keys.set(entry, [...keys])
    else this.#keys.delete(entry)
  }
}

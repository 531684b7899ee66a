import { ignore } from '../../base/errors.js'
import type { Records } from '../store/records.js'

/** Holds each item until the Changes that were made with it have their place in the journal. */
export class Unsettled<Item> {
  readonly items = new Set<Item>()
  readonly #records: Records
  #isSettling = false

  constructor(records: Records) {
    this.#records = records
  }

  add(item: Item): void {
    this.items.add(item)
    if (!this.#isSettling && !this.#records.isFailing) this.#settle().catch(ignore)
  }

  async #settle(): Promise<void> {
    this.#isSettling = true
    try {
      while (this.items.size > 0) {
        // An item may be added just before its Changes are queued.
        await undefined
        const settled = [...this.items]
        await this.#records.settle()
        for (const item of settled) this.items.delete(item)
      }
    } finally {
      this.#isSettling = false
    }
  }
}

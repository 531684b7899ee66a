import type { CacheError, Report } from '../../base/errors.js'
import type { WriteQueue } from './write-queue.js'

/**
 * The journal's copies of blind writes that a ref has led into a collection that `persist` refuses.
 * Replay skips them, so a compaction leaves nothing of them.
 */
export class Residue {
  readonly #queue: WriteQueue
  readonly #compact: () => Promise<void>
  readonly #report: Report
  /** The last such write that no compaction has been started for, or 0. */
  #ticket = 0
  #erasing: Promise<void> | undefined

  constructor(queue: WriteQueue, compact: () => Promise<void>, report: Report) {
    this.#queue = queue
    this.#compact = compact
    this.#report = report
  }

  add(ticket: number): void {
    this.#ticket = Math.max(this.#ticket, ticket)
  }

  /** Erases them, unless one has yet to be saved. After a failure, the next call tries again. */
  erase(): Promise<void> | undefined {
    const ticket = this.#ticket
    if (ticket === 0 || this.#queue.isPending(ticket)) return this.#erasing
    this.#ticket = 0
    return (this.#erasing = this.#compact().catch((error: CacheError) => {
      this.add(ticket)
      this.#report(error)
    }))
  }
}

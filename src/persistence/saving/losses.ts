import type { CacheError, Report } from '../../base/errors.js'

interface Flush {
  readonly ticket: number
  error: CacheError | undefined
}

/** Writes that will never be saved. Each flush that covers one rejects, and then the next one not. */
export class Losses {
  readonly #report: Report
  readonly #running = new Set<Flush>()
  /** The last loss, if no flush has told of it yet. */
  #untold: Flush | undefined

  constructor(report: Report) {
    this.#report = report
  }

  add(error: CacheError, ticket: number): void {
    if (ticket >= (this.#untold?.ticket ?? 0)) this.#untold = { ticket, error }
    for (const flush of this.#running) if (ticket <= flush.ticket) flush.error ??= error
    this.#report(error)
  }

  /** Runs a flush of the writes up to `ticket`, and rejects if one of them is lost. */
  async during(ticket: number, save: () => Promise<void>): Promise<void> {
    const flush: Flush = { ticket, error: this.#untold?.error }
    this.#running.add(flush)
    await save().finally(() => this.#running.delete(flush))
    if (this.#untold && this.#untold.ticket <= ticket) this.#untold = undefined
    if (flush.error) throw flush.error
  }

  forget(): void {
    this.#untold = undefined
  }
}

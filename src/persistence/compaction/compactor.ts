import { startTimer, unref, type Timer } from '../../environment.js'
import type { CacheError } from '../../errors.js'
import type { Context } from '../context.js'
import { compact, type Compaction } from './compact.js'
import { evictFrom } from './evict.js'
import { Lock } from '../loading/lock.js'
import type { DiskReader } from '../loading/disk-reader.js'

const IDLE_MS = 1000
/** When idle, a journal is folded once it weighs this share of its pages, and at least this much. */
const IDLE_SHARE = 0.1
const IDLE_MIN_BYTES = 64_000
/** An app that never goes idle has its journal folded at this share, if it has many records. */
const BUSY_SHARE = 0.5
const BUSY_MIN_RECORDS = 2000
/** Eviction goes below the budget, so that the next write does not start it again. */
const BUDGET_SHARE = 0.9
const INTERRUPTED = Symbol()

/** Decides when to compact and to evict. */
export class Compactor {
  readonly #context: Context
  readonly #reader: DiskReader
  readonly #lock = new Lock()
  #timer: Timer | undefined
  #isBusy = false
  /** What the last eviction had to leave, because it lasts for ever. */
  #unevictableBytes = 0

  constructor(context: Context, reader: DiskReader) {
    this.#context = context
    this.#reader = reader
  }

  /** Call this after loading or saving. */
  schedule(written: string[] = []): void {
    const { usage, link } = this.#context
    if (link.finalError) return
    clearTimeout(this.#timer)
    this.#timer = unref(startTimer(() => this.#inBackground(() => this.#whenIdle()), IDLE_MS))

    const names = written.filter(
      (name) => usage.records(name) >= BUSY_MIN_RECORDS && usage.isOvergrown(name, BUSY_SHARE, 0),
    )
    if (names.length > 0) this.#inBackground(() => this.compact({ names: [...new Set(names)] }))
    else if (this.#excessBytes() > 0) this.#inBackground(() => this.keepBudget())
  }

  compact(plan: Partial<Compaction> = {}): Promise<void> {
    return this.#lock.exclusive(() => this.#compact(plan))
  }

  /** Evicts if the store is above `maxBytes`. */
  async keepBudget(): Promise<void> {
    const { usage, host } = this.#context
    if (this.#excessBytes() === 0) return
    await this.#lock.exclusive(async () => {
      // The journal may be all that is too much.
      if (this.#excessBytes() > 0) await this.#compact({})
      const excess = this.#excessBytes()
      if (excess <= 0) return
      await this.#compact({ evict: (all) => evictFrom(all, excess, host.config.now()) })
      this.#unevictableBytes = usage.bytes
    })
  }

  evictExpired(): Promise<void> {
    return this.compact({
      evict: (all) => evictFrom(all, Infinity, this.#context.host.config.now()),
    })
  }

  /** Resolves when nothing is running any more. */
  stop(): Promise<void> {
    clearTimeout(this.#timer)
    return this.#lock.exclusive(async () => {})
  }

  #excessBytes(): number {
    const { bytes } = this.#context.usage
    const { maxBytes = Infinity } = this.#context.host.config
    this.#unevictableBytes = Math.min(this.#unevictableBytes, bytes)
    const limit =
      this.#unevictableBytes > maxBytes ? this.#unevictableBytes / BUDGET_SHARE : maxBytes
    return bytes > limit ? bytes - maxBytes * BUDGET_SHARE : 0
  }

  async #whenIdle(): Promise<void> {
    const { usage, queue, link } = this.#context
    const names = usage
      .names()
      .filter((name) => usage.isOvergrown(name, IDLE_SHARE, IDLE_MIN_BYTES))
    const hasStrays = this.#reader.strays.size > 0
    if (names.length === 0 && !hasStrays) return
    // A write would have to wait for this transaction, and the page may be gone by then.
    const checkpoint = (): void => {
      if (queue.entries.length > 0 || link.finalError) throw INTERRUPTED
    }
    await this.compact({ names: hasStrays ? undefined : names, checkpoint })
  }

  async #compact(plan: Partial<Compaction>): Promise<void> {
    const { link, usage, host } = this.#context
    const { era, strays } = this.#reader
    try {
      const sizes = await link.run((connection) =>
        connection
          .transact('readwrite', (each) =>
            compact(each, { ...plan, attributes: host.config, version: host.config.version }),
          )
          .catch((error: unknown) => {
            if (error !== INTERRUPTED) throw error
          }),
      )
      if (!sizes || era !== this.#reader.era) return
      for (const [name, bytes] of sizes) usage.set(name, bytes)
      if (!plan.names) strays.clear()
    } finally {
      host.onStatus()
      if (plan.evict) link.announce()
    }
    if (plan.evict) await this.#reader.catchUp()
  }

  #inBackground(job: () => Promise<void>): void {
    if (this.#isBusy) return
    this.#isBusy = true
    const { host, link } = this.#context
    void job()
      .catch((error: CacheError) => link.finalError?.code === 'CLOSED' || host.report(error))
      .then(() => (this.#isBusy = false))
  }
}

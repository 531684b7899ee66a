import { isPageHidden, startTimer, unref, type Timer } from '../../base/environment.js'
import { ignore, type CacheError } from '../../base/errors.js'
import type { CacheConfig } from '../../config/options.js'
import type { Connection } from '../connection/connection.js'
import type { Catalog } from '../format/catalog.js'
import type { Snapshot } from '../format/snapshot.js'
import { compact, type Compaction } from './compact.js'
import type { DiskUsage } from './disk-usage.js'
import type { Eviction } from './evict.js'

const IDLE_MS = 1000
/** When idle, the journal is folded once it weighs this share of its pages, and at least this much. */
const IDLE_SHARE = 0.1
const IDLE_MIN_BYTES = 64_000
/** An app that never goes idle has it folded at this share if it has many records, or else once it outgrows its pages. */
const BUSY_SHARE = 0.5
const BUSY_MIN_RECORDS = 2000
const BUSY_MIN_BYTES = 1_000_000
/** Eviction goes below the budget, so that the next write does not start it again. */
const BUDGET_SHARE = 0.9
const INTERRUPTED = Symbol()

/** The size of the store after a compaction and, if it was found to be too large, before. */
interface Sizes {
  readonly left: number
  readonly oversize: number | undefined
}

export interface CompactorHost extends Pick<Eviction, 'inUse'> {
  /** Whether a write is waiting, or the cache has stopped. */
  isBusy(): boolean
  /** Whether a synced set is being fetched for the first time. */
  isDownloading(): boolean
  /** Takes in what a compaction has read and what it has left. */
  onCompacted(snapshot: Snapshot, catalog: Catalog, hasEvicted: boolean): Promise<void>
  onFailed(error: CacheError): void
}

/** Decides when to compact and to evict. */
export class Compactor {
  readonly #config: CacheConfig
  readonly #connection: Connection
  readonly #usage: DiskUsage
  readonly #host: CompactorHost
  /** Settles when the jobs that were asked for so far have ended. They run one at a time. */
  #jobs: Promise<unknown> = Promise.resolve()
  #background: Promise<unknown> | undefined
  #timer: Timer | undefined
  /** What the last eviction had to leave, because it lasts for ever or could not be read. */
  #unevictableBytes = 0

  constructor(config: CacheConfig, connection: Connection, usage: DiskUsage, host: CompactorHost) {
    this.#config = config
    this.#connection = connection
    this.#usage = usage
    this.#host = host
  }

  /** Call this after loading or saving. */
  schedule(): void {
    clearTimeout(this.#timer)
    this.#timer = unref(startTimer(() => this.#inBackground(() => this.#whenIdle()), IDLE_MS))

    if (this.#host.isDownloading()) this.#usage.noteDownload()
    const { backlog, weight } = this.#usage
    const { records, bytes, largestBatch, pageBytes, downloaded } = backlog
    // One large batch is live data, and loads as quickly from the journal as from pages. So is a download.
    const isOvergrown =
      bytes - largestBatch - downloaded.bytes > Math.max(pageBytes, BUSY_MIN_BYTES) ||
      (records - downloaded.records >= BUSY_MIN_RECORDS && weight > pageBytes * BUSY_SHARE)
    if (isOvergrown) this.#inBackground(() => this.compact())
    else if (this.#excessBytes() > 0) this.#inBackground(() => this.keepBudget())
  }

  compact(): Promise<void> {
    return this.#inTurn(() => this.#compact())
  }

  /** Evicts if the store is above `maxBytes`. */
  async keepBudget(isIdle: boolean = false): Promise<void> {
    const { maxBytes, hydrate } = this.#config
    // Folding is how journals that nothing loads get measured.
    const mayExceed = (): boolean =>
      this.#excessBytes() > 0 ||
      (!!maxBytes && this.#usage.hasUnmeasured && (isIdle || hydrate === 'lazy'))
    if (!mayExceed()) return
    await this.#inTurn(async () => {
      // The journal may be all that is too much.
      if (mayExceed()) await this.#compact()
      // What an entry frees is an estimate, so one round may not be enough.
      while (this.#excessBytes() > 0) {
        const { left, oversize } = await this.#evict((bytes) => this.#excessOf(bytes))
        if (oversize === undefined) break
        if (left < oversize) continue
        this.#unevictableBytes = left
        break
      }
    })
  }

  /** Call this when a record can be read again, so that what it held up is evicted. */
  retryEviction(): void {
    this.#unevictableBytes = 0
    this.schedule()
  }

  evictExpired(): Promise<void> {
    return this.#inTurn(() => this.#evict(() => Infinity))
  }

  /** Resolves when nothing is running any more. */
  async stop(): Promise<void> {
    clearTimeout(this.#timer)
    await this.#jobs
  }

  #excessBytes(): number {
    const { bytes } = this.#usage
    this.#unevictableBytes = Math.min(this.#unevictableBytes, bytes)
    return this.#excessOf(bytes)
  }

  #excessOf(bytes: number): number {
    const { maxBytes = Infinity } = this.#config
    const limit =
      this.#unevictableBytes > maxBytes ? this.#unevictableBytes / BUDGET_SHARE : maxBytes
    return bytes > limit ? bytes - maxBytes * BUDGET_SHARE : 0
  }

  async #whenIdle(): Promise<void> {
    const { isUntidy, weight, backlog } = this.#usage
    // A write would have to wait for this transaction, and a hidden page may be suspended in it.
    const mustYield = (): boolean => this.#host.isBusy() || isPageHidden()
    const checkpoint = (): void => {
      if (mustYield()) throw INTERRUPTED
    }
    if (mustYield()) return
    if (isUntidy || weight > Math.max(backlog.pageBytes * IDLE_SHARE, IDLE_MIN_BYTES)) {
      await this.#inTurn(() => this.#compact({ checkpoint }))
    }
    await this.keepBudget(true)
  }

  #evict(excessOf: Eviction['excessOf']): Promise<Sizes> {
    return this.#compact({ eviction: { excessOf, inUse: (name) => this.#host.inUse(name) } })
  }

  async #compact(plan: Partial<Compaction> = {}): Promise<Sizes> {
    const config = this.#config
    const result = await this.#connection.run((connection) =>
      connection
        .transact('readwrite', (each) => compact(each, config, { ...plan, now: config.now() }))
        .catch((error: unknown) => {
          if (error !== INTERRUPTED) throw error
        })
        // Also after a failure, since it may have committed all the same.
        .finally(() => plan.eviction && this.#connection.announce()),
    )
    const reloading =
      result && this.#host.onCompacted(result.snapshot, result.catalog, !!plan.eviction)
    const left = this.#usage.bytes - this.#usage.backlog.bytes
    await reloading
    return { left, oversize: result?.oversize }
  }

  async #inTurn(job: () => Promise<unknown>): Promise<void> {
    const result = this.#jobs.then(job)
    this.#jobs = result.catch(ignore)
    await result
  }

  #inBackground(job: () => Promise<void>): void {
    if (this.#background) return
    this.#background = job()
      .catch((error: CacheError) => this.#host.onFailed(error))
      .then(() => (this.#background = undefined))
  }
}

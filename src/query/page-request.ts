import type { CacheConfig, FetchFunc } from '../config/options.js'
import type { Engine } from '../engine/engine.js'
import type { Outcome } from '../fetch/later-writes.js'
import type { Answered, Running } from '../fetch/requests.js'
import { sharedOptions } from '../fetch/shared-options.js'
import type { Steps } from '../path/step.js'
import type { ReadOptions } from '../read/reader.js'
import { isEqual } from '../values/equal.js'
import { holderOf } from './cached-pages.js'
import { isSameCursor } from './cursor.js'
import { PageRun, type FetchedPage } from './page-run.js'
import { chainOf, idsOf, pageAt, pageSteps, type Row } from './pages.js'
import type { QueryPlace } from './place.js'
import { lacksEntity } from './rows.js'
import { rowsOf, storePages } from './store-pages.js'

/** A read that waits for pages. */
export interface PageWaiter extends ReadOptions {
  /** How many it wants, counted from the query's first. */
  readonly pages: number
  /** Hears that the pages before number `end` have been fetched, and which is the first not to fit. */
  onFetched(end: number, misfit?: number): void
  /** Hears that a newer answer for the whole collection has overruled their rows. */
  onOverruled(): void
}

/** A run of a query's pages for all the reads that wait for it: how far it goes, and what is kept. */
export class PageRequest {
  /** The place under which it is shared. */
  readonly steps: Steps
  readonly #engine: Engine
  readonly #place: QueryPlace
  readonly #first: number
  readonly #rowsBefore: readonly Row[] | undefined
  readonly #options: PageWaiter
  readonly #run: PageRun
  /** How many pages were cached when it began. New ones in their place are shown together. */
  readonly #oldCount: number
  readonly #revision: number
  #waiters: readonly PageWaiter[] = []

  constructor(engine: Engine, place: QueryPlace, first: number, options: PageWaiter) {
    const { steps, path, params, query } = place
    this.steps = first > 0 ? pageSteps(steps, first) : steps
    this.#engine = engine
    this.#place = place
    this.#first = first
    const before = pageAt(engine, steps, first - 1)
    this.#rowsBefore = before?.rows
    this.#options = options
    this.#oldCount = chainOf(holderOf(engine, place)).length
    this.#revision = engine.tree.edits.get(query.collection)?.revision ?? 0
    this.#run = new PageRun({
      fetchFunc: options.fetchFunc as FetchFunc,
      path,
      params,
      first,
      cursor: before?.next,
      sequenceAfter: (last) => engine.requests.sequenceAfter(last),
      idsOf: (items) => (query.keepsRows ? items : idsOf(items, options.idAttr)),
      known: (index) => this.#known(index),
    })
  }

  /** Starts it, or joins one that is running from the same page. */
  send(): Promise<Outcome> {
    const { tree, writer } = this.#engine
    const { collection: key, keepsRows } = this.#place.query
    if (!keepsRows && !tree.edits.has(key))
      writer.note('track', [{ key }], undefined, this.#options)
    return this.#engine.request(
      this.steps,
      (signal, hints, request) => {
        this.#waiters = request.waiters as PageWaiter[]
        return this.#run.fetch(signal, hints, () => this.#wantsMore(request))
      },
      this.#options,
      { store: (_, request) => this.#end(request), salvage: (request) => this.#salvage(request) },
    )
  }

  #wantsMore({ outcome }: Running): boolean {
    const { end } = this.#run
    const waiters = this.#waiters.filter((waiter) => !waiter.isAbandoned?.())
    if (outcome !== 'stored' || waiters.length === 0) return false
    if (waiters.every(({ pages }) => pages > end)) return true
    // A short read is not kept waiting for pages that are only added. The longer ones ask again.
    if (end >= this.#oldCount) return false
    return waiters.some(({ pages }) => pages > end) || this.#wouldBreakLiveRead()
  }

  /** Whether a live read shows the old page after the last one fetched, and the two no longer fit. */
  #wouldBreakLiveRead(): boolean {
    const { steps, query } = this.#place
    const { end, pages } = this.#run
    if (!this.#engine.watchers.isRead(pageSteps(steps, end))) return false
    const page = pages[pages.length - 1]
    const old = pageAt(this.#engine, steps, end - 1)
    const rows = rowsOf(page, query, this.#options.idAttr)
    return !isSameCursor(old?.next, page.next) || !isEqual(old?.rows, rows)
  }

  #end(request: Answered): void {
    const { end, pages, isComplete } = this.#run
    if (pages.length === 0) {
      this.#engine.answers.store(this.#place.steps, undefined, this.#storingOptions(), request)
      for (const waiter of this.#waiters) waiter.onFetched(1)
    } else if (
      isComplete ||
      end >= this.#oldCount ||
      this.#waiters.some(({ pages }) => pages <= end)
    )
      this.#store(request)
  }

  /**
   * Half of a refresh may not fit the old pages, so it is kept only for a read that needs no more.
   * A live read can do with its old pages, and does not take those of a longer one away.
   */
  #salvage(request: Answered): Steps | undefined {
    const { end, pages } = this.#run
    const isServed = ({ pages, isAbandoned }: PageWaiter): boolean =>
      pages <= end && (!isAbandoned || (!isAbandoned() && !this.#wouldBreakLiveRead()))
    const isKept = pages.length > 0 && (end >= this.#oldCount || this.#waiters.some(isServed))
    if (isKept && !this.#engine.isClosed) this.#store(request)
    const failed = pageSteps(this.#place.steps, end)
    if (request.overtakingAt(failed).outcome !== 'stored') return undefined
    return pages.length > 0 ? failed : this.steps
  }

  #store(request: Answered): void {
    const { steps } = this.#place
    const { end, pages } = this.#run
    const run = {
      first: this.#first,
      rowsBefore: this.#rowsBefore,
      pages,
      revision: this.#revision,
    }
    const misfit = storePages(this.#engine, this.#place, run, this.#storingOptions(), request)
    // A failure of the query as a whole would otherwise show on each page that is yet to come.
    this.#engine.failures.forget(steps, ({ place }) => place.length === steps.length)
    const { overtaker } = request.overtakingAt([{ key: this.#place.query.collection }])
    for (const waiter of this.#waiters) {
      waiter.onFetched(end, misfit)
      if (overtaker === 'response') waiter.onOverruled()
    }
  }

  #storingOptions(): CacheConfig {
    return sharedOptions(this.#options, this.#waiters)
  }

  #known(index: number): FetchedPage | undefined {
    const { steps, query } = this.#place
    const page = pageAt(this.#engine, steps, index)
    if (!page || lacksEntity(this.#engine, query.collection, page)) return undefined
    const { idAttr } = this.#options
    const items = page.rows.map((row) => (Array.isArray(row) ? row[0] : { [idAttr]: row }))
    return { items, next: page.next, from: page.from, fields: page.fields }
  }
}

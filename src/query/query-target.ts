import {
  DO_NOT_CALL_BACKEND,
  FORCE_BACKEND_CALL,
  type CacheConfig,
  type FetchFunc,
} from '../config/options.js'
import type { Engine } from '../engine/engine.js'
import type { ReadPolicy, ReadTarget } from '../engine/extension.js'
import { allowsStale } from '../fetch/failures.js'
import { withHints } from '../fetch/hints.js'
import type { Outcome } from '../fetch/later-writes.js'
import type { Answered, Fetch } from '../fetch/requests.js'
import { formatPath, normalizePath } from '../path/format.js'
import { queriesOf } from '../path/hidden.js'
import type { Steps } from '../path/step.js'
import { join } from '../read/path-target.js'
import { fetcherFor, FRESH, freshOnly, inBackground, type ReadOptions } from '../read/reader.js'
import type { Reading } from '../read/walk.js'
import type { QueryResult } from '../types/schema.js'
import { clone } from '../values/clone.js'
import { isEqual } from '../values/equal.js'
import { keyOf, unorderedKeyOf } from './key.js'
import {
  hasNext,
  idsOf,
  nextAfter,
  pageAt,
  pageSteps,
  storePages,
  toPage,
  type FetchedPage,
  type Page,
} from './pages.js'
import type { Query } from './query.js'
import { noteUse } from './recent.js'
import { hasEvicted, itemsOf } from './rows.js'

/** A read of the first pages of a query. */
export class QueryTarget implements ReadTarget {
  readonly #engine: Engine
  #path: Steps
  #query: Query

  constructor(engine: Engine, path: Steps, query: Query) {
    this.#engine = engine
    this.#path = path
    this.#query = query
  }

  /** Where the query's pages are. That changes when a temporary id in it gets its real one. */
  get steps(): Steps {
    const { layer } = this.#engine
    if (layer && this.#temporary.length > 0) {
      const params = layer.withRealIds(this.#query.params)
      this.#path = layer.withRealPath(this.#path)
      this.#query = {
        ...this.#query,
        params,
        key: keyOf(this.#path, params, this.#query.keepsRows),
      }
    }
    return [{ key: queriesOf(this.#query.collection) }, { key: this.#query.key }]
  }

  get #temporary(): Steps[] {
    return this.#engine.layer?.temporaryIn(this.#query.key) ?? []
  }

  /** Whether it has a result without any page: pending creates, or the empty list of a pending entity. */
  get #isMadeHere(): boolean {
    const { collection, key } = this.#query
    return this.#temporary.length > 0 || !!this.#engine.layer?.listed(collection, key).length
  }

  async read(options: ReadOptions): Promise<unknown> {
    const engine = this.#engine
    const { clearCount } = engine
    const { callBackend, staleIfError, staleWhileRevalidate } = options
    const isForced = callBackend === FORCE_BACKEND_CALL
    engine.joiner?.check(options)
    /** The pages that this read has fetched. They count as fresh however short their TTL. */
    let fetched = 0
    let retries = 2
    let readings: Reading[]

    for (;;) {
      const blocked = this.#unloaded()
      if (blocked.length > 0) {
        await Promise.all(blocked.map(([first]) => engine.load(first)))
        continue
      }
      readings = this.#pages(options)
      if (readings.length === 0) break
      const at =
        isForced && !fetched ? 0 : readings.findIndex((each, at) => at >= fetched && each.need)
      if (at < 0) break
      if (callBackend === DO_NOT_CALL_BACKEND) return void freshOnly(readings[at], true)
      if (!fetcherFor(this.steps, options)) break
      if (staleWhileRevalidate && !isForced && readings.every((each) => each.node)) {
        inBackground(engine, this.#path, (own) => this.read(own), options)
        break
      }
      // Pages that are only missing are added. Any that is stale means beginning again.
      const first = fetched === 0 && readings[at].node ? 0 : at
      const isJoined = !isForced && engine.requests.shared(this.steps)
      const count = first === 0 && !isJoined ? this.#query.pages : 1
      try {
        const outcome = await this.#fetch(first, count, options)
        if (outcome === 'cleared' || outcome === 'removed') return undefined
        // A refresh may have changed the cursor while the page was on its way.
        const isOutOfLine = first > 0 && this.#pages(options)[first]?.node === undefined
        fetched = isOutOfLine && retries-- > 0 ? first : first + count
      } catch (error) {
        readings = this.#pages(options)
        const hasAnswer = readings[0].node ?? (readings[0].isAbsent || this.#isMadeHere)
        if (isForced || !hasAnswer || !allowsStale(error, staleIfError)) throw error
        break
      }
    }

    noteUse(engine, this.steps, options)
    const result = this.#result(readings, options)
    const items = await this.#populate(result, options)
    return clearCount === engine.clearCount && result ? { ...result, items } : undefined
  }

  look(options: CacheConfig, policy: ReadPolicy): unknown {
    const result = this.#lookAtPages(options, policy)
    return result && { ...result, items: this.#populate(result, options, policy) }
  }

  isCached(options: CacheConfig): boolean {
    return !!this.#lookAtPages(options, FRESH)
  }

  #lookAtPages(options: CacheConfig, policy: ReadPolicy): QueryResult | undefined {
    const engine = this.#engine
    const blocked = this.#unloaded()
    for (const steps of blocked) policy.admit(engine, engine.reader.look(steps, options), options)
    if (blocked.length > 0) return undefined
    for (const steps of [[{ key: this.#query.collection }], ...this.#temporary])
      policy.depend(engine, steps)

    const readings = this.#pages(options)
    const served = readings.map((reading) => policy.admit(engine, reading, options))
    // A live read shows the pages that it has while the next is on its way.
    const isWithheld = served.some(({ node }, at) => !node && (!policy.isLive || readings[at].node))
    return isWithheld ? undefined : this.#result(served, options)
  }

  #unloaded(): Steps[] {
    const names = [this.steps[0].key, this.#query.collection]
    return names.map((key) => [{ key }]).filter(([first]) => !this.#engine.isReadable(first))
  }

  /** The pages that are asked for, up to the first that is missing. */
  #pages(options: CacheConfig): Reading[] {
    const engine = this.#engine
    const readings: Reading[] = []
    const own = this.steps
    if (this.#temporary.length > 0) return readings
    const steps = this.#storedAt(own)
    for (let before: Page | undefined; readings.length < this.#query.pages;) {
      const reading = engine.reader.look(pageSteps(steps, readings.length), options)
      const page = reading.node?.value as Page | undefined
      const isInLine = page && isEqual(page.from, before?.next)
      const lacks =
        page && (!isInLine || steps !== own || hasEvicted(engine, this.#query.collection, page))
      const need = lacks
        ? ({
            reason: isInLine && reading.need ? 'expired' : 'missing',
            steps: reading.steps,
          } as const)
        : reading.need
      readings.push({ ...reading, need, node: isInLine ? reading.node : undefined })
      if (!isInLine || !hasNext(page)) break
      before = page
    }
    return readings
  }

  /** Until it has pages of its own, a sorted query shows those that 0.2.0 stored for it, as stale. */
  #storedAt(own: Steps): Steps {
    const { tree } = this.#engine
    if (!this.#query.key.endsWith(']') || tree.find(own)) return own
    const former = [own[0], { key: unorderedKeyOf(this.#path, this.#query.params) }]
    return tree.find(former) ? former : own
  }

  #result(readings: Reading[], options: CacheConfig): QueryResult | undefined {
    const pages = readings.flatMap(({ node }) => (node?.value as Page | undefined) ?? [])
    const last = pages.at(-1)
    if (!last && !this.#isMadeHere) return undefined
    const items = itemsOf(this.#engine, this.#query, pages)
    const latest = [...pages].reverse()
    const total = latest.find((page) => page.total !== undefined)?.total
    const meta = latest.find((page) => page.meta !== undefined)?.meta
    const result = { items, hasMore: hasNext(last), total, meta }
    return options.returnClones ? clone(result) : result
  }

  #populate(result: QueryResult | undefined, options: ReadOptions, policy?: ReadPolicy): unknown {
    const place = [{ key: this.#query.collection }]
    return join(this.#engine, result?.items, place, { ...options, keepUnresolved: true }, policy)
  }

  /** Fetches `count` pages from number `first` on, as one request. */
  #fetch(first: number, count: number, options: ReadOptions): Promise<Outcome> {
    const engine = this.#engine
    const { params } = this.#query
    const { fetchFunc } = options as ReadOptions & { fetchFunc: FetchFunc }
    const start = first > 0 ? pageAt(engine, this.steps, first - 1)?.next : undefined
    const pages: FetchedPage[] = []

    const fetch: Fetch = async (signal, hints) => {
      // A retry goes on from the page that failed.
      while (pages.length < count && (pages.length === 0 || hasNext(pages.at(-1)))) {
        const index = first + pages.length
        const cursor = pages.length > 0 ? pages[pages.length - 1].next : start
        const answer = await fetchFunc(
          normalizePath(this.#path),
          withHints({ signal, params, cursor }, hints),
        )
        if (signal.aborted) throw signal.reason
        const page = toPage(answer, cursor, formatPath(this.#path), () => this.#cached(index))
        if (!page && index === 0) break
        pages.push(page ? this.#ended(page, index, pages.at(-1)) : { items: [], from: cursor })
        hints.noteProgress()
      }
      return pages
    }
    const store = (_: unknown, request: Answered): void =>
      pages.length > 0
        ? storePages(engine, this.steps, this.#query, first, pages, options, request)
        : engine.answers.store(this.steps, undefined, options, request)

    const place = first > 0 ? pageSteps(this.steps, first) : this.steps
    options.onAsk?.(place)
    return engine.request(place, fetch, options, store)
  }

  /** A page without its `next`, if that leads nowhere new. */
  #ended(page: FetchedPage, index: number, fetched: FetchedPage | undefined): FetchedPage {
    if (index === 0 || !isEqual(page.next, page.from)) return page
    const { idAttr } = this.#engine.config
    const before = fetched ?? this.#cached(index - 1)
    const next = nextAfter(
      { ids: idsOf(page.items, idAttr), from: page.from, next: page.next },
      { ids: idsOf(before?.items ?? [], idAttr), isFirst: index === 1 },
      formatPath(this.#path),
    )
    return { ...page, next }
  }

  /** A cached page as if it had been fetched again. */
  #cached(index: number): FetchedPage | undefined {
    const { tree } = this.#engine
    const key = this.#query.collection
    const page = pageAt(this.#engine, this.steps, index)
    if (!page || hasEvicted(this.#engine, key, page)) return undefined
    const { rows, from, ...rest } = page
    const items = rows.flatMap((row) =>
      Array.isArray(row) ? row : (tree.find([{ key, id: row }])?.value ?? []),
    )
    return { ...rest, from, items }
  }
}

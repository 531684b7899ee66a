import type { CacheConfig } from '../config/options.js'
import type { Engine } from '../engine/engine.js'
import type { ReadPolicy, ReadTarget } from '../engine/extension.js'
import type { Steps } from '../path/step.js'
import { mayHoldTemporaryId } from '../path/temporary-ids.js'
import { join } from '../read/path-target.js'
import { FRESH, type ReadOptions } from '../read/reader.js'
import type { Reading } from '../read/walk.js'
import type { QueryResult } from '../types/schema.js'
import { clone } from '../values/clone.js'
import { readQuery, unloadedFor, type QueryReading } from './cached-pages.js'
import { hasNext, type Page } from './pages.js'
import { placeOf, type QueryPlace } from './place.js'
import { QueryLookup } from './query-lookup.js'
import type { Query } from './query.js'
import { keepWhileRead, noteUse } from './recent.js'
import { itemsOf } from './rows.js'

/** A read of the first pages of a query. */
export class QueryTarget implements ReadTarget {
  readonly #engine: Engine
  readonly #path: Steps
  #place: QueryPlace

  constructor(engine: Engine, path: Steps, query: Query) {
    this.#engine = engine
    this.#path = path
    this.#place = placeOf(engine.layer, path, query)
  }

  get place(): QueryPlace {
    const { key, query } = this.#place
    if (mayHoldTemporaryId(key)) this.#place = placeOf(this.#engine.layer, this.#path, query)
    return this.#place
  }

  get steps(): Steps {
    return this.place.steps
  }

  async read(options: ReadOptions): Promise<unknown> {
    const engine = this.#engine
    const { clearCount } = engine
    engine.joiner?.check(options)
    const release = keepWhileRead(engine, this.steps)
    let reading: QueryReading
    try {
      reading = await engine.reader.run(new QueryLookup(engine, this, options), options)
    } finally {
      release()
      // A read that fails or is stopped may have stored pages too.
      if (clearCount === engine.clearCount) noteUse(engine, this.steps, options)
    }
    if (!reading.node || clearCount !== engine.clearCount) return undefined
    const result = this.#result(reading, reading.pages, options)
    const items = await this.#populate(result, options)
    return clearCount === engine.clearCount ? { ...result, items } : undefined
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
    const { place } = this
    const reading = readQuery(engine, place, options)
    if (reading.isBlocked) {
      for (const steps of unloadedFor(engine, place))
        policy.admit(engine, engine.reader.look(steps, options), options)
      return undefined
    }
    for (const steps of [[{ key: place.query.collection }], ...place.awaited])
      policy.depend(engine, steps)
    const { node, pages } = reading

    // Pending creates in the place of a first page that is missing are a stale result.
    const served = pages.map((page, at) =>
      policy.admit(engine, at === 0 ? { ...page, node } : page, options),
    )
    // A live read shows the pages that it has while the next is on its way.
    const isWithheld = served.some((page, at) => !page.node && (!policy.isLive || pages[at].node))
    return node && !isWithheld ? this.#result(reading, served, options) : undefined
  }

  #result(
    { place, isAbsent }: QueryReading,
    served: readonly Reading[],
    options: CacheConfig,
  ): QueryResult {
    const pages = served.flatMap(({ node }) => (node?.value as Page | undefined) ?? [])
    const items = itemsOf(this.#engine, place, pages)
    const latest = [...pages].reverse()
    const total = latest.find((page) => page.total !== undefined)?.total
    const meta = latest.find((page) => page.meta !== undefined)?.meta
    // Without any page, all that the backend has is yet to come.
    const hasMore = pages.length > 0 ? hasNext(latest[0]) : !place.isUnborn && !isAbsent
    const result = { items, hasMore, total, meta }
    return options.returnClones ? clone(result) : result
  }

  #populate(result: QueryResult, options: ReadOptions, policy?: ReadPolicy): unknown {
    const place = [{ key: this.#place.query.collection }]
    return join(this.#engine, result.items, place, { ...options, keepUnresolved: true }, policy)
  }
}

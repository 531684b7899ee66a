import type { CacheConfig } from '../config/options.js'
import type { Engine } from '../engine/engine.js'
import type { ReadPolicy } from '../engine/extension.js'
import { invalidOption } from '../match/selection.js'
import { formatPath } from '../path/format.js'
import type { Steps } from '../path/step.js'
import { mayHoldTemporaryId } from '../path/temporary-ids.js'
import type { ReadOptions } from '../read/reader.js'
import type { QueryResult } from '../types/schema.js'
import { readQuery, unloadedFor, type QueryReading } from './cached-pages.js'
import { ChangedRows, type Adjusted } from './changed-rows.js'
import { LiveSelection } from './live-selection.js'
import { hasLostEdits } from './lost-edits.js'
import { hasNext, type Page } from './pages.js'
import { placeOf, type QueryPlace } from './place.js'
import { QueryLookup } from './query-lookup.js'
import type { Query } from './query.js'
import { keepWhileRead, noteUse } from './recent.js'
import { ListTarget, type Rows, type RowSource } from './row-source.js'
import { itemsOf, lacksEntity } from './rows.js'

/** A read of the first pages of a query. */
export class QueryTarget extends ListTarget<QueryResult> implements RowSource {
  readonly #path: Steps
  readonly #selection: LiveSelection | undefined
  #place: QueryPlace

  constructor(engine: Engine, path: Steps, query: Query) {
    super(engine, query.collection)
    this.#path = path
    this.#place = placeOf(engine.layer, path, query)
    if (!query.match && !query.sort) return
    this.#selection = new LiveSelection(
      engine,
      query,
      engine.joiner?.compilers,
      invalidOption(formatPath(path)),
    )
    this.#selection.current()
  }

  get place(): QueryPlace {
    const { key, query } = this.#place
    if (mayHoldTemporaryId(key)) this.#place = placeOf(this.engine.layer, this.#path, query)
    return this.#place
  }

  get steps(): Steps {
    return this.place.steps
  }

  async load(options: ReadOptions): Promise<boolean> {
    const { engine } = this
    const { clearCount } = engine
    const release = keepWhileRead(engine, this.steps)
    try {
      return !!(await engine.reader.run(new QueryLookup(engine, this, options), options)).node
    } finally {
      release()
      // A read that fails or is stopped may have stored pages too.
      if (clearCount === engine.clearCount) noteUse(engine, this.steps, options)
    }
  }

  rows(options: CacheConfig, policy: ReadPolicy): Rows | undefined {
    const found = this.#lookAtPages(options, policy)
    if (!found) return undefined
    const { items, hasMore } = this.#result(...found, policy)
    const { engine, place } = this
    const lacksRow =
      found[1].some((page) => lacksEntity(engine, place.query.collection, page)) ||
      found[1].slice(0, 1).some((first) => hasLostEdits(engine.tree, place.query, first))
    return { items, isComplete: !hasMore && !lacksRow }
  }

  hasShifted(pages: readonly Page[]): boolean {
    const selection = this.#selection?.current()
    return (
      !!selection &&
      new ChangedRows(this.engine, this.place, selection).apply(pages, true).hasShifted
    )
  }

  protected select(options: CacheConfig, policy: ReadPolicy): QueryResult | undefined {
    const found = this.#lookAtPages(options, policy)
    return found && this.#result(...found, policy)
  }

  #lookAtPages(options: CacheConfig, policy: ReadPolicy): [QueryReading, Page[]] | undefined {
    const { engine, place } = this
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
    if (!node || isWithheld) return undefined
    return [reading, served.flatMap((page) => (page.node?.value as Page | undefined) ?? [])]
  }

  #result(
    { place, isAbsent }: QueryReading,
    pages: readonly Page[],
    policy: ReadPolicy,
  ): QueryResult {
    const latest = [...pages].reverse()
    const counted = latest.find((page) => page.total !== undefined)
    const total = counted?.total
    const meta = latest.find((page) => page.meta !== undefined)?.meta
    // Without any page, all that the backend has is yet to come.
    const hasMore = pages.length > 0 ? hasNext(latest[0]) : !place.isUnborn && !isAbsent
    const selection = this.#selection?.current(policy)
    if (!selection) return { items: itemsOf(this.engine, place, pages), hasMore, total, meta }
    const adjust = (all: readonly Page[]): Adjusted =>
      new ChangedRows(this.engine, place, selection).apply(all, hasMore)
    const { items, ...sinceFirst } = adjust(pages)
    // The count has all that had changed when its own page came.
    const { revision, overtaken } = counted ?? {}
    const isAsFirst = !counted || revision === pages[0].revision
    const { growth } = isAsFirst
      ? sinceFirst
      : adjust(pages.map((page) => ({ ...page, revision, overtaken })))
    return {
      items,
      hasMore,
      total: typeof total === 'number' ? Math.max(0, total + growth) : total,
      meta,
    }
  }
}

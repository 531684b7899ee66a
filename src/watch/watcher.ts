import { soon } from '../environment.js'
import { callListener, type Report } from '../errors.js'
import { FORCE_BACKEND_CALL, type CacheConfig } from '../options.js'
import { formatPath } from '../path/format.js'
import { segmentsOf, type PathIndex } from '../path/path-index.js'
import type { Steps } from '../path/step.js'
import type { Graph } from '../populate/graph.js'
import { readPopulated } from '../populate/run.js'
import { isEqual } from '../values/equal.js'
import { getOwn } from '../values/kinds.js'
import { viewOf, type View, type Visit, type WatchState } from './view.js'

/** Why a watcher has to look again. */
export type Cause = 'write' | 'answer' | 'removal' | 'load' | 'revalidate' | 'clear'

/** A cache as a watcher sees it. */
export interface WatchedGraph extends Graph {
  readonly report: Report
  readonly watchers: { readonly index: PathIndex<Watcher> }
}

/** One live read. It looks again when told of a cause, and decides whether that calls for a fetch. */
export class Watcher {
  readonly #graph: WatchedGraph
  readonly #steps: Steps
  readonly #options: CacheConfig
  readonly #listener: (state: WatchState) => void
  readonly #causes = new Set<Cause | 'read'>()
  #filed: [PathIndex<Watcher>, string[]][] = []
  /** The places it read when it last looked, each with whether its value was missing. */
  #seen = new Map<string, boolean>()
  #state: WatchState | undefined
  #failure: { error: unknown; isRejection: boolean } | undefined
  #reading: { causes: Set<Cause | 'read'> } | undefined
  #hasRead = false
  #isStopped = false

  constructor(
    graph: WatchedGraph,
    steps: Steps,
    options: CacheConfig,
    listener: (state: WatchState) => void,
  ) {
    this.#graph = graph
    this.#steps = steps
    this.#options = options
    this.#listener = listener
    this.touch('revalidate')
  }

  get #isForced(): boolean {
    return this.#options.callBackend === FORCE_BACKEND_CALL
  }

  touch(cause: Cause | 'read'): void {
    if (this.#causes.size === 0) soon(() => this.#update())
    // What called for a fetch before a clear no longer does.
    if (cause === 'clear' && this.#state) this.#causes.clear()
    this.#causes.add(cause)
  }

  stop(): void {
    this.#isStopped = true
    this.#unfile()
  }

  #update(): void {
    const causes = new Set(this.#causes)
    this.#causes.clear()
    if (this.#isStopped || causes.size === 0) return
    if (causes.has('clear')) this.#failure = this.#reading = undefined

    const view = viewOf(this.#graph, this.#steps, this.#options, this.#hasRead)
    this.#file(view.visits)
    if (this.#reading) for (const cause of causes) this.#reading.causes.add(cause)
    else {
      if (this.#isReadDue(view, causes)) this.#read()
      this.#seen = new Map(
        view.visits.map(({ reading }) => [formatPath(reading.steps), !reading.node]),
      )
    }
    if (!view.state.isFetching && !causes.has('read')) this.#failure = undefined
    this.#emit(view, causes.has('clear'))
  }

  /**
   * Staleness alone starts no fetch, or a short TTL would loop and a local edit would be replaced
   * at once. Nor does a delete or a logout bring back what it has just removed.
   */
  #isReadDue({ visits }: View, causes: Set<Cause | 'read'>): boolean {
    if (causes.has('revalidate')) {
      return this.#isForced || visits.some((visit) => visit.isWanting)
    }
    const wasWritten = causes.has('write') || (causes.has('answer') && !causes.has('read'))
    return visits.some(({ reading: { steps, need, isBlocked }, isWanting }, at) => {
      if (!isWanting || causes.has('clear')) return false
      const wasMissing = this.#seen.get(formatPath(steps))
      const hasVanished = need?.reason === 'missing' && wasMissing === false
      if (at > 0 && hasVanished && causes.has('removal')) return true
      const isNew = isBlocked || wasMissing === undefined
      return isNew ? wasWritten || !causes.has('read') : wasWritten && hasVanished
    })
  }

  #read(): void {
    const reading = (this.#reading = { causes: new Set<Cause | 'read'>() })
    let failure: { error: unknown; isRejection: boolean } | undefined
    const onStale = (error: unknown): void => void (failure = { error, isRejection: false })
    void readPopulated(this.#graph, this.#steps, {
      ...this.#options,
      staleWhileRevalidate: false,
      onStale,
    })
      .catch((error: unknown) => (failure = { error, isRejection: true }))
      .then(() => {
        if (this.#reading !== reading) return
        this.#reading = undefined
        this.#failure = failure
        this.#hasRead = true
        this.touch('read')
        for (const cause of reading.causes) this.touch(cause)
      })
  }

  #emit({ state, isIncomplete }: View, isCleared: boolean): void {
    const last = this.#state
    const isWithheld = this.#failure?.isRejection && !this.#reading && state.isFetching
    const keepsLast = isIncomplete && !isCleared && !isWithheld && last?.data !== undefined
    const data = isWithheld
      ? undefined
      : keepsLast
        ? last.data
        : this.#reuse(last?.data, state.data)
    const next: WatchState = {
      data,
      error: state.error ?? this.#failure?.error,
      isStale: data !== undefined && (state.isStale || keepsLast),
      isFetching: !!this.#reading && (state.isFetching || this.#isForced),
    }
    const keys = Object.keys(next) as (keyof WatchState)[]
    if (last && keys.every((key) => Object.is(last[key], next[key]))) return
    this.#state = next
    callListener(() => this.#listener(next), this.#graph.report, formatPath(this.#steps))
  }

  /** Keeps the identity of what is unchanged although it was populated, loaded or fetched anew. */
  #reuse(last: unknown, next: unknown): unknown {
    if (isEqual(last, next)) return last
    if (!Array.isArray(last) || !Array.isArray(next)) return next
    const { idAttr } = this.#options
    const isCached = next === this.#graph.reader.look(this.#steps, this.#options).node?.value
    if (isCached) return next
    const byId = new Map(
      Array.from(last, (each: unknown, at) => [getOwn(each, idAttr) ?? at, each]),
    )
    next.forEach((each: unknown, at) => {
      const old = byId.get(getOwn(each, idAttr) ?? at)
      if (isEqual(old, each)) next[at] = old
    })
    return next
  }

  #file(visits: Visit[]): void {
    this.#unfile()
    // With no visit, the walk has thrown, and a write anywhere along its refs may mend that.
    const places: [Graph, Steps][] = [[this.#graph, visits.length > 0 ? this.#steps : []]]
    for (const { graph, reading } of visits) {
      for (const steps of [reading.steps, ...(reading.refs ?? [])]) places.push([graph, steps])
    }
    this.#filed = places.map(([graph, steps]) => [
      (graph as WatchedGraph).watchers.index,
      segmentsOf(steps),
    ])
    for (const [index, segments] of this.#filed) index.add(segments, this)
  }

  #unfile(): void {
    for (const [index, segments] of this.#filed) index.delete(segments, this)
    this.#filed = []
  }
}

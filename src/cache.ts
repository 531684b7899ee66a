import { Engine } from './engine.js'
import { CacheError, ignore } from './errors.js'
import { cacheOptions, getOptions, putOptions, type LegacyCacheOptions } from './legacy.js'
import {
  CALL_BACKEND_WHEN_EXPIRED,
  DEFAULT_CONFIG,
  DO_NOT_CALL_BACKEND,
  FORCE_BACKEND_CALL,
  withOptions,
  type CacheConfig,
  type CallOptions,
  type FetchContext,
  type FetchFunc,
  type PutOptions,
} from './options.js'
import { normalizePath, restPath } from './path/format.js'
import { parsePath, parsePlace } from './path/parse.js'
import type { Path, PathElement, Step } from './path/step.js'
import { graphs } from './populate/graph.js'
import { depopulate, originalRefs } from './populate/inspect.js'
import { lookPopulated, populateDocs, readPopulated, type Look } from './populate/run.js'
import type { PopulateSpec } from './populate/spec.js'
import { freshOnly } from './read/reader.js'
import { walk } from './read/walk.js'
import type {
  AppendValue,
  MergeValue,
  Named,
  PutValue,
  ReadValue,
  Unset,
  Untyped,
} from './schema.js'
import type { CacheStatus } from './status.js'
import { freshnessAt, metadataAt, type Freshness, type Metadata } from './tree/metadata.js'
import type { PutListener, Subscription } from './watch/listeners.js'
import { viewOf, type WatchState } from './watch/view.js'
import { Watcher } from './watch/watcher.js'

const lookFresh: Look = (graph, steps, options) =>
  freshOnly(graph.reader.look(steps, options), false)
const lookOrThrow: Look = (graph, steps, options) =>
  freshOnly(graph.reader.look(steps, options), true)

/**
 * A tree of values addressed by paths, kept fresh by TTL and saved through a storage adapter.
 * With a `Schema`, reads and writes are typed from their literal paths.
 */
export class PopulatingCache<Schema = Untyped> {
  /** For `callBackend`: fetch even if the value is fresh. */
  readonly FORCE_BACKEND_CALL = FORCE_BACKEND_CALL
  /** For `callBackend`: fetch what is missing or expired. The default. */
  readonly CALL_BACKEND_WHEN_EXPIRED = CALL_BACKEND_WHEN_EXPIRED
  /** For `callBackend`: resolve `undefined` for a miss and reject for an expired value. */
  readonly DO_NOT_CALL_BACKEND = DO_NOT_CALL_BACKEND
  /** The options in force. Those that a call can override may also be changed here. */
  readonly config: CacheConfig
  /** Resolves when hydration has ended, in whatever way. Nothing has to wait for it. */
  readonly ready: Promise<void>
  readonly #engine: Engine

  constructor(options?: LegacyCacheOptions)
  constructor(fetchFunc: FetchFunc | undefined, options?: LegacyCacheOptions)
  constructor(first?: LegacyCacheOptions | FetchFunc, second?: LegacyCacheOptions) {
    this.config = withOptions(DEFAULT_CONFIG, cacheOptions(first, second))
    this.#engine = new Engine(this.config)
    this.ready = this.#engine.persistence?.ready ?? Promise.resolve()
    graphs.set(this, this.#engine)
  }

  /** Also keeps Vue from wrapping the cache in a proxy, which private fields would not survive. */
  get [Symbol.toStringTag](): string {
    return 'PopulatingCache'
  }

  get status(): CacheStatus {
    return this.#engine.board.status
  }

  /** Calls `listener` whenever `status` changes. Returns the unsubscribe function. */
  onStatus(listener: (status: CacheStatus) => void): () => void {
    return this.#engine.board.subscribe(checked(listener))
  }

  /** Writes a value at once and saves it in the background. A refused write changes nothing. */
  put<const P extends Path>(
    path: P,
    value: AppendValue<Schema, P>,
    options: PutOptions & { append: true },
  ): this
  put<const P extends Path>(
    path: P,
    value: MergeValue<Schema, P>,
    options: PutOptions & { merge: true },
  ): this
  put<const P extends Path>(
    path: P,
    value: MergeValue<Schema, P>,
    ttl: number | undefined,
    merge: true,
  ): this
  put<const P extends Path>(
    path: P,
    value: PutValue<Schema, P>,
    options?: PutOptions | number,
    merge?: boolean,
  ): this
  put(path: Path, value: unknown, options?: PutOptions | number, merge?: boolean): this {
    this.#engine.put(parsePath(path), value, this.#options(putOptions(options, merge)), path)
    return this
  }

  /** Reads from memory, else from disk, else from the backend. Treat the value as read-only. */
  async get<Value = Unset, const P extends Path = Path>(
    path: P,
    options?: CallOptions | number | boolean,
    populate?: boolean,
  ): Promise<ReadValue<Value, Schema, P>> {
    const config = this.#options(getOptions(options, populate))
    return readPopulated(this.#engine, parsePlace(path), config) as Untyped
  }

  /** Reads what is loaded and fresh, or gives `undefined`. It never fetches. */
  getSync<Value = Unset, const P extends Path = Path>(
    path: P,
    options?: CallOptions,
    throwWhenExpired: boolean = false,
  ): ReadValue<Value, Schema, P> | undefined {
    const config = this.#options(options)
    const look = throwWhenExpired ? lookOrThrow : lookFresh
    return lookPopulated(
      this.#engine,
      look(this.#engine, parsePlace(path), config),
      config,
      look,
    ) as Untyped
  }

  /** Whether `getSync` would give a value. */
  isInCache(path: Path, options?: CallOptions | boolean): boolean {
    const config = this.#options(
      typeof options === 'boolean' ? getOptions(undefined, options) : options,
    )
    try {
      return !!lookFresh(this.#engine, parsePlace(path), config).node
    } catch (error) {
      if (error instanceof CacheError) return false
      throw error
    }
  }

  /** Calls `fetch`, whatever is cached, and stores its answer at `path`. */
  async remember<Value, const P extends Path>(
    path: P,
    fetch: (path: P, context: FetchContext) => Value | Promise<Value>,
    options?: CallOptions,
  ): Promise<Value> {
    const config = this.#options({ ...options, callBackend: FORCE_BACKEND_CALL })
    const { steps } = walk(this.#engine, parsePlace(path), { follow: 'inner' })
    let answer: Value | undefined
    checked(fetch)
    const ask = async (signal: AbortSignal): Promise<Value> =>
      (answer = await fetch(path, { signal }))
    const outcome = await this.#engine.request(steps, ask, config)
    return (outcome === 'cleared' ? undefined : answer) as Value
  }

  /** populating-cache's step behind `get`: gives `value` unless it is missing or `metadata` has expired. */
  async fetchIfExpired(
    path: Path,
    value?: unknown,
    metadata?: { _ttl?: number; ttl?: number },
    options?: CallOptions | number | boolean,
  ): Promise<Untyped> {
    const config = this.#options(getOptions(options))
    const isExpired = (metadata?._ttl ?? metadata?.ttl ?? Infinity) < config.now()
    if (config.callBackend === DO_NOT_CALL_BACKEND) {
      if (isExpired) throw new CacheError('EXPIRED', 'The value has expired')
    } else if (isExpired || value === undefined || config.callBackend === FORCE_BACKEND_CALL) {
      return this.get(path, { ...config, callBackend: FORCE_BACKEND_CALL })
    }
    return value
  }

  /** The older name of `fetchIfExpired`. */
  getOrFetch(...args: Parameters<PopulatingCache['fetchIfExpired']>): Promise<Untyped> {
    return this.fetchIfExpired(...args)
  }

  /** Returns a copy of one or more documents with the refs that `spec` names filled in. */
  async populate<Result = Untyped>(
    docs: unknown,
    spec: PopulateSpec,
    options?: CallOptions & { /** Whose relations apply. */ collection?: string },
  ): Promise<Named<Result>> {
    return populateDocs(this.#engine, docs, spec, this.#options(options)) as Promise<Result>
  }

  /** The ref or refs that a populated path held, `true` for a virtual, else `undefined`. */
  populated(doc: unknown, path: string): Untyped {
    return originalRefs(doc, path.split('.'))
  }

  /** A copy of a populated document with its refs back, at `paths` or everywhere. */
  depopulate<Result = Untyped>(doc: unknown, paths?: string | readonly string[]): Named<Result> {
    return depopulate(doc, paths) as Result
  }

  /** Deletes a value. In an array it leaves `undefined` and keeps the length. */
  delete(path: Path): void {
    this.#engine.writer.mark('delete', parsePlace(path), this.config, path)
  }

  /** Deletes a value. In an array it closes the gap. */
  remove(path: Path): void {
    this.#engine.writer.mark('remove', parsePlace(path), this.config, path)
  }

  /** Expires a subtree, or everything, and keeps the data. */
  invalidate(path?: Path): void {
    if (path === undefined) this.#engine.markAll('invalidate')
    else this.#engine.writer.mark('invalidate', parsePlace(path), { ...this.config, ttl: 0 })
  }

  /** Deletes all that has expired. A list that loses an entity becomes partial. */
  deleteExpiredElems(): void {
    this.#engine.markAll('sweep')
  }

  /** Calls `listener` during each write at or below `path`, or with `exact` only at it. */
  subscribe(path: Path | undefined, listener: PutListener, exact: boolean = false): Subscription {
    const isRoot = !path || (Array.isArray(path) && path.length === 0)
    return this.#engine.listeners.add(isRoot ? [] : parsePath(path), checked(listener), exact)
  }

  unsubscribe(subscription: Subscription): void {
    this.#engine.listeners.delete(subscription)
  }

  /** Reads as `get` does, and calls `listener` whenever the result changes. Returns the unsubscribe function. */
  watch<Value = Unset, const P extends Path = Path>(
    path: P,
    listener: (state: WatchState<ReadValue<Value, Schema, P>>) => void,
    options?: CallOptions,
  ): () => void {
    const engine = this.#engine
    const notify = checked(listener) as (state: WatchState) => void
    return engine.watchers.add(
      new Watcher(engine, parsePlace(path), this.#options(options), notify),
    )
  }

  /** The state with which `watch` would begin, stale data included. It fetches nothing. */
  peek<Value = Unset, const P extends Path = Path>(
    path: P,
    options?: CallOptions,
  ): WatchState<ReadValue<Value, Schema, P>> {
    return viewOf(this.#engine, parsePlace(path), this.#options(options), false).state as Untyped
  }

  /** All that is loaded, stale or not, with refs as refs. Read-only. */
  getCacheData(): 0 extends 1 & Schema ? Untyped : Partial<Schema> {
    return this.#engine.tree.root.value as Untyped
  }

  /** The expiries of everything, by collection. */
  getMetadata(): Record<string, Metadata>
  /** The expiry and type of one value. */
  getMetadata(path: Path): Metadata | undefined
  getMetadata(path?: Path): Record<string, Metadata> | Metadata | undefined {
    const engine = this.#engine
    const steps = path ? walk(engine, parsePlace(path), { follow: 'inner' }).steps : []
    return metadataAt(engine.tree, steps, (place, expiry) => {
      const at = this.config.now()
      engine.writer.mark('expire', place, this.#options({ now: () => at, ttl: expiry - at }))
    })
  }

  /** The freshness of one value, at a cost that does not grow with its size. */
  inspect(path: Path): Freshness | undefined {
    const { steps } = walk(this.#engine, parsePlace(path), { follow: 'inner' })
    return freshnessAt(this.#engine.tree, steps, this.config.now())
  }

  /** Resolves once all earlier writes are committed, and rejects if one was not. */
  async flush(): Promise<void> {
    await this.#engine.persistence?.flush()
  }

  /** Folds the journal into pages now. This otherwise happens when the cache is idle. */
  async compact(): Promise<void> {
    await this.#engine.persistence?.compact()
  }

  /** Empties memory at once, ends fetches in flight, and resolves when the disk is empty too. */
  clear(): Promise<void> {
    return this.#engine.clear()
  }

  /** `clear()` without the promise. A failure goes to `onError`. */
  emptyCache(): void {
    this.clear().catch(ignore)
  }

  /** Saves what it can, then releases every handle and timer. Later writes are refused. */
  close(): Promise<void> {
    return this.#engine.close()
  }

  parsePath(path: Path): Step[] {
    return parsePath(path)
  }

  /** The normalized form of some of a parsed path's steps. */
  getSubPath(steps: readonly Step[], start: number = 0, end?: number): PathElement[] {
    if (!Array.isArray(steps) || steps.some((step) => typeof step?.key !== 'string')) {
      throw new CacheError('INVALID_PATH', 'getSubPath takes the result of parsePath')
    }
    return normalizePath(steps.slice(start, end))
  }

  /** A path as a percent-encoded URL path, such as `/posts/5/comments`. */
  path2rest(path: Path): string {
    return restPath(parsePath(path))
  }

  #options<Options extends CallOptions>(options: Options | undefined): CacheConfig & Options {
    return withOptions(this.config, options)
  }
}

function checked<Callback>(callback: Callback): Callback {
  if (typeof callback === 'function') return callback
  throw new CacheError('INVALID_OPTION', 'Expected a function')
}

import { CacheError, ignore } from '../base/errors.js'
import { checkCollections, isLocal } from '../config/collections.js'
import {
  CALL_BACKEND_WHEN_EXPIRED,
  DEFAULT_CONFIG,
  DO_NOT_CALL_BACKEND,
  FORCE_BACKEND_CALL,
  forCall,
  NOT_MODIFIED,
  refuseJoining,
  withOptions,
  type CacheConfig,
  type CacheOptions,
  type CallOptions,
  type FetchContext,
  type Populate,
  type PutOptions,
  type WithPopulate,
} from '../config/options.js'
import { Engine } from '../engine/engine.js'
import { engines, type Joiner, type Readable } from '../engine/extension.js'
import type { CacheStatus } from '../engine/status.js'
import { invalidateNestedLists } from '../engine/nested-lists.js'
import { receive, type ReceiveOptions } from '../engine/receive.js'
import { withHints } from '../fetch/hints.js'
import type { Fetch } from '../fetch/requests.js'
import { normalizePath, restPath } from '../path/format.js'
import { parsePath, parsePlace } from '../path/parse.js'
import type { AnyPath, Path, PathElement, Step, Steps } from '../path/step.js'
import { quickRead } from '../read/quick.js'
import { FRESH, FRESH_OR_THROW } from '../read/reader.js'
import { walk } from '../read/walk.js'
import { freshnessAt, metadataAt, type Freshness, type Metadata } from '../tree/metadata.js'
import type {
  AppendValue,
  MergeValue,
  PutValue,
  ReadValue,
  RowValue,
  Unset,
  Untyped,
} from '../types/schema.js'
import type { PutListener, Subscription } from '../watch/listeners.js'
import { Look, type WatchState } from '../watch/look.js'
import { Watcher } from '../watch/watcher.js'

/**
 * A tree of values addressed by paths, kept fresh by TTL and saved through a storage adapter.
 * With a `Schema`, reads and writes are typed from their literal paths.
 */
export class CoreCache<Schema = Untyped> {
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

  /** @param createJoiner How `PopulatingCache` adds population. It is not for apps. */
  constructor(options?: CacheOptions, createJoiner?: (engine: Engine) => Joiner) {
    this.config = withOptions(DEFAULT_CONFIG, options ?? {})
    checkCollections(this.config.collections)
    if (!createJoiner) refuseJoining(this.config)
    this.#engine = new Engine(this.config, createJoiner)
    const start = async (): Promise<void> => void (await this.#engine.layer?.starting)
    this.ready = this.#engine.persistence?.ready.then(start) ?? Promise.resolve()
    engines.set(this, this.#engine)
  }

  /** Also keeps Vue from wrapping the cache in a proxy, which private fields would not survive. */
  get [Symbol.toStringTag](): string {
    return this.#engine.joiner ? 'PopulatingCache' : 'CoreCache'
  }

  get status(): CacheStatus {
    return this.#engine.board.status
  }

  /** Calls `listener` whenever `status` changes. Returns the unsubscribe function. */
  onStatus(listener: (status: CacheStatus) => void): () => void {
    return this.#engine.board.subscribe(checked(listener))
  }

  /** Writes a value at once and saves it in the background. A refused write changes nothing. */
  put<const P extends AnyPath>(
    path: P,
    value: AppendValue<Schema, P>,
    options: PutOptions & { append: true },
  ): this
  put<const P extends AnyPath>(
    path: P,
    value: MergeValue<Schema, P>,
    options: PutOptions & { merge: true },
  ): this
  put<const P extends AnyPath>(path: P, value: PutValue<Schema, P>, options?: PutOptions): this
  put(path: AnyPath, value: unknown, options?: PutOptions): this {
    this.#engine.put(parsePath(path), value, forCall(this.config, options), path as Path)
    return this
  }

  /** Reads from memory, else from disk, else from the backend. Treat the value as read-only. */
  async get<
    Value = Unset,
    const P extends AnyPath | Readable = AnyPath | Readable,
    const Spec extends Populate = Populate,
  >(path: P, options?: WithPopulate<Spec>): Promise<ReadValue<Value, Schema, P, Spec>> {
    const quick = options ? undefined : quickRead(this.#engine, path)
    if (quick) return quick as Untyped
    return this.#engine.target(path).read(forCall(this.config, options)) as Untyped
  }

  /** Reads what is loaded and fresh, or gives `undefined`. It never fetches. */
  getSync<
    Value = Unset,
    const P extends AnyPath | Readable = AnyPath | Readable,
    const Spec extends Populate = Populate,
  >(
    path: P,
    options?: WithPopulate<Spec>,
    throwWhenExpired: boolean = false,
  ): ReadValue<Value, Schema, P, Spec> | undefined {
    const quick = options ? undefined : quickRead(this.#engine, path)
    if (quick) return quick as Untyped
    const policy = throwWhenExpired ? FRESH_OR_THROW : FRESH
    return this.#engine.target(path).look(forCall(this.config, options), policy) as Untyped
  }

  /** Whether `getSync` would give a value. */
  isInCache(path: AnyPath | Readable, options?: CallOptions): boolean {
    const config = forCall(this.config, options)
    try {
      return this.#engine.target(path).isCached(config)
    } catch (error) {
      if (error instanceof CacheError) return false
      throw error
    }
  }

  /** Calls `fetch`, whatever is cached, and stores its answer at `path`. */
  async remember<Value, const P extends AnyPath>(
    path: P,
    fetch: (path: P, context: FetchContext) => Value | Promise<Value>,
    options?: CallOptions,
  ): Promise<Value> {
    const config = forCall(this.config, { ...options, callBackend: FORCE_BACKEND_CALL })
    const steps = this.#resolve(path)
    let answer: unknown
    checked(fetch)
    const ask: Fetch = async (signal, hints) =>
      (answer = await fetch(path, withHints({ signal }, hints)))
    const outcome = await this.#engine.request(steps, ask, config)
    if (answer === NOT_MODIFIED) answer = this.#engine.tree.find(steps)?.value
    return (outcome === 'cleared' ? undefined : answer) as Value
  }

  /** Stores a row that the backend has pushed, as a fetched one is. `null` says that it is gone. */
  receive<const P extends AnyPath>(
    path: P,
    row: RowValue<Schema, P, 'part'> | null,
    options: ReceiveOptions & { merge: true },
  ): void
  receive<const P extends AnyPath>(
    path: P,
    row: RowValue<Schema, P> | null,
    options?: ReceiveOptions,
  ): void
  receive(path: AnyPath, row: unknown, options?: ReceiveOptions): void {
    receive(this.#engine, parsePlace(path), row, options)
  }

  /** Deletes a value. In an array it leaves `undefined` and keeps the length. */
  delete(path: AnyPath): void {
    this.#engine.writer.mark('delete', parsePlace(path), this.config, 'app', path as Path)
  }

  /**
   * Deletes a value, or forgets a query or a synced set. In an array it closes the gap.
   * With `gone`, the absence is remembered as if the backend had reported it.
   */
  remove(path: AnyPath | Readable, options?: { gone?: boolean }): void {
    const target = this.#engine.target(path)
    if (target.mark) return target.mark('remove')
    this.#engine.writer.mark(
      options?.gone ? 'gone' : 'remove',
      target.steps,
      this.config,
      'app',
      path as Path,
    )
  }

  /** Expires a subtree, a query or everything, and keeps the data. */
  invalidate(path?: AnyPath | Readable): void {
    const engine = this.#engine
    if (path === undefined) return engine.invalidateAll()
    const target = engine.target(path)
    if (target.mark) return target.mark('invalidate')
    engine.writer.mark('invalidate', target.steps, this.config, 'app')
    invalidateNestedLists(engine, target.steps)
  }

  /** Deletes all that has expired. A list that loses an entity becomes partial. */
  deleteExpiredElems(): void {
    this.#engine.markAll('sweep')
  }

  /** Calls `listener` during each write at or below `path`, or with `exact` only at it. */
  subscribe(
    path: AnyPath | undefined,
    listener: PutListener,
    exact: boolean = false,
  ): Subscription {
    const isRoot = !path || (Array.isArray(path) && path.length === 0)
    return this.#engine.listeners.add(isRoot ? [] : parsePath(path), checked(listener), exact)
  }

  unsubscribe(subscription: Subscription): void {
    this.#engine.listeners.delete(subscription)
  }

  /** Reads as `get` does, and calls `listener` whenever the result changes. Returns the unsubscribe function. */
  watch<
    Value = Unset,
    const P extends AnyPath | Readable = AnyPath | Readable,
    const Spec extends Populate = Populate,
  >(
    path: P,
    listener: (state: WatchState<ReadValue<Value, Schema, P, Spec>>) => void,
    options?: WithPopulate<Spec>,
  ): () => void {
    const engine = this.#engine
    const notify = checked(listener) as (state: WatchState) => void
    const watcher = new Watcher(engine, engine.target(path), forCall(this.config, options), notify)
    engine.seed.complete()
    return engine.watchers.add(watcher)
  }

  /** The state that `watch` has or would begin with, stale data included. It fetches nothing. */
  peek<
    Value = Unset,
    const P extends AnyPath | Readable = AnyPath | Readable,
    const Spec extends Populate = Populate,
  >(path: P, options?: WithPopulate<Spec>): WatchState<ReadValue<Value, Schema, P, Spec>> {
    const target = this.#engine.target(path)
    return new Look(target, forCall(this.config, options), (engine, reading) =>
      engine.watchers.hasSettled(reading),
    ).state as Untyped
  }

  /** All that is loaded, stale or not, with refs as refs. Read-only. */
  getCacheData(): 0 extends 1 & Schema ? Untyped : Partial<Schema> {
    return this.#engine.tree.data as Untyped
  }

  /** The expiries of everything, by collection. */
  getMetadata(): Record<string, Metadata>
  /** The expiry and type of one value. */
  getMetadata(path: AnyPath): Metadata | undefined
  getMetadata(path?: AnyPath): Record<string, Metadata> | Metadata | undefined {
    const { tree, writer } = this.#engine
    return metadataAt(tree, path ? this.#resolve(path) : [], (place, expiry) => {
      const at = this.config.now()
      writer.mark('expire', place, forCall(this.config, { now: () => at, ttl: expiry - at }), 'app')
    })
  }

  /** The freshness of one value, at a cost that does not grow with its size. */
  inspect(path: AnyPath): Freshness | undefined {
    const steps = this.#resolve(path)
    const freshness = freshnessAt(this.#engine.tree, steps, this.config.now())
    const lasts = freshness && isLocal(this.config, steps[0].key)
    return lasts ? { expiry: Infinity, isExpired: false, isPartial: false } : freshness
  }

  /** Resolves once all earlier writes are committed, and rejects if one was not. */
  flush(): Promise<void> {
    return this.#engine.flush()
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

  parsePath(path: AnyPath): Step[] {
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
  path2rest(path: AnyPath): string {
    return restPath(parsePath(path))
  }

  #resolve(path: AnyPath): Steps {
    return walk(this.#engine, parsePlace(path), { follow: 'inner' }).steps
  }
}

export function checked<Callback>(callback: Callback): Callback {
  if (typeof callback === 'function') return callback
  throw new CacheError('INVALID_OPTION', 'Expected a function')
}

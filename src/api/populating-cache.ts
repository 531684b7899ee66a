import { CacheError } from '../base/errors.js'
import {
  DO_NOT_CALL_BACKEND,
  FORCE_BACKEND_CALL,
  forCall,
  type CallOptions,
  type FetchFunc,
  type Populate,
  type PutOptions,
  type WithPopulate,
} from '../config/options.js'
import type { Readable } from '../engine/extension.js'
import type { AnyPath } from '../path/step.js'
import { graphOf, type Graph } from '../populate/graph.js'
import { depopulate, originalRefs } from '../populate/inspect.js'
import { Population } from '../populate/population.js'
import { populateDocs } from '../populate/run.js'
import type { PopulateSpec } from '../types/populate-spec.js'
import type {
  AppendValue,
  MergeValue,
  Named,
  PutValue,
  ReadValue,
  Unset,
  Untyped,
} from '../types/schema.js'
import { CoreCache } from './core-cache.js'
import { cacheOptions, getOptions, putOptions, type LegacyCacheOptions } from './legacy.js'

/** A `CoreCache` that also populates as Mongoose does, and takes the spellings of populating-cache. */
export class PopulatingCache<Schema = Untyped> extends CoreCache<Schema> {
  constructor(options?: LegacyCacheOptions)
  constructor(fetchFunc: FetchFunc | undefined, options?: LegacyCacheOptions)
  constructor(first?: LegacyCacheOptions | FetchFunc, second?: LegacyCacheOptions) {
    super(cacheOptions(first, second), (engine) => new Population(engine))
  }

  /** Writes a value at once and saves it in the background. A refused write changes nothing. */
  override put<const P extends AnyPath>(
    path: P,
    value: AppendValue<Schema, P>,
    options: PutOptions & { append: true },
  ): this
  override put<const P extends AnyPath>(
    path: P,
    value: MergeValue<Schema, P>,
    options: PutOptions & { merge: true },
  ): this
  override put<const P extends AnyPath>(
    path: P,
    value: MergeValue<Schema, P>,
    ttl: number | undefined,
    merge: true,
  ): this
  override put<const P extends AnyPath>(
    path: P,
    value: PutValue<Schema, P>,
    options?: PutOptions | number,
    merge?: boolean,
  ): this
  override put(
    path: AnyPath,
    value: Untyped,
    options?: PutOptions | number,
    merge?: boolean,
  ): this {
    return super.put(path, value, putOptions(options, merge))
  }

  /** Reads from memory, else from disk, else from the backend. Treat the value as read-only. */
  override get<
    Value = Unset,
    const P extends AnyPath | Readable = AnyPath | Readable,
    const Spec extends Populate = Populate,
  >(
    path: P,
    options?: WithPopulate<Spec> | number | boolean,
    populate?: boolean,
  ): Promise<ReadValue<Value, Schema, P, Spec>> {
    return super.get(path, getOptions(options, populate)) as Promise<Untyped>
  }

  /** Whether `getSync` would give a value. */
  override isInCache(path: AnyPath | Readable, options?: CallOptions | boolean): boolean {
    return super.isInCache(path, typeof options === 'boolean' ? { populate: options } : options)
  }

  /** populating-cache's step behind `get`: gives `value` unless it is missing or `metadata` has expired. */
  async fetchIfExpired(
    path: AnyPath,
    value?: unknown,
    metadata?: { _ttl?: number; ttl?: number },
    options?: CallOptions | number | boolean,
  ): Promise<Untyped> {
    const given = getOptions(options)
    const { now, callBackend } = forCall(this.config, given)
    const isExpired = (metadata?._ttl ?? metadata?.ttl ?? Infinity) < now()
    if (callBackend === DO_NOT_CALL_BACKEND) {
      if (isExpired) throw new CacheError('EXPIRED', 'The value has expired')
    } else if (isExpired || value === undefined || callBackend === FORCE_BACKEND_CALL) {
      return this.get(path, { ...given, callBackend: FORCE_BACKEND_CALL })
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
    const graph = graphOf(this) as Graph
    return populateDocs(graph, docs, spec, forCall(this.config, options)) as Promise<Result>
  }

  /** The ref or refs that a populated path held, `true` for a virtual, else `undefined`. */
  populated(doc: unknown, path: string): Untyped {
    return originalRefs(doc, path.split('.'))
  }

  /** A copy of a populated document with its refs back, at `paths` or everywhere. */
  depopulate<Result = Untyped>(doc: unknown, paths?: string | readonly string[]): Named<Result> {
    return depopulate(doc, paths) as Result
  }
}

// What a view needs of the query or the synced set that it selects from.
import type { CacheConfig } from '../config/options.js'
import type { Engine } from '../engine/engine.js'
import type { ReadPolicy, ReadTarget } from '../engine/extension.js'
import type { Id } from '../path/id.js'
import { join } from '../read/path-target.js'
import { AS_READ, FRESH, type ReadOptions } from '../read/reader.js'
import { clone } from '../values/clone.js'

/** Some of a collection's entities. */
export interface Scope {
  /** Two scopes with equal identities have the same rows. */
  readonly identity: unknown
  /** Gives the test for the rows as they are now. */
  tester(): (id: Id, row: unknown, isPending: boolean) => boolean
}

/** Either `items`, or the entities of the collection that are in `scope`, or with neither, all. */
export interface Rows {
  readonly items?: readonly unknown[]
  readonly scope?: Scope
  /** The source was loaded to its end, and has lost nothing since. */
  readonly isComplete: boolean
}

export interface RowSource extends Pick<ReadTarget, 'steps' | 'mark'> {
  /** Does the loading and fetching of a read. Resolves whether there is a result to serve. */
  load(options: ReadOptions): Promise<boolean>
  rows(options: CacheConfig, policy: ReadPolicy): Rows | undefined
}

/** A read whose result has `items`, which are entities of one collection and can be populated. */
export abstract class ListTarget<Result extends { items: unknown[] }> implements ReadTarget {
  abstract readonly steps: ReadTarget['steps']
  protected readonly engine: Engine
  readonly #place: ReadTarget['steps']

  constructor(engine: Engine, collection: string) {
    this.engine = engine
    this.#place = [{ key: collection }]
  }

  abstract load(options: ReadOptions): Promise<boolean>
  /** The result from memory, before population. */
  protected abstract select(options: CacheConfig, policy: ReadPolicy): Result | undefined

  async read(options: ReadOptions): Promise<Result | undefined> {
    const { engine } = this
    const { clearCount } = engine
    engine.joiner?.check(options)
    const hasResult = (await this.load(options)) && clearCount === engine.clearCount
    const result = hasResult ? this.#copied(this.select(options, AS_READ), options) : undefined
    const items = result && (await this.#populate(result, options))
    return result && clearCount === engine.clearCount ? { ...result, items } : undefined
  }

  look(options: CacheConfig, policy: ReadPolicy): Result | undefined {
    const result = this.#copied(this.select(options, policy), options)
    return result && { ...result, items: this.#populate(result, options, policy) }
  }

  isCached(options: CacheConfig): boolean {
    return !!this.select(options, FRESH)
  }

  #copied(result: Result | undefined, { returnClones }: CacheConfig): Result | undefined {
    return returnClones ? clone(result) : result
  }

  #populate({ items }: Result, options: ReadOptions, policy?: ReadPolicy): unknown {
    return join(this.engine, items, this.#place, { ...options, keepUnresolved: true }, policy)
  }
}

import type { CacheConfig } from '../config/options.js'
import type { Engine } from '../engine/engine.js'
import type { ReadPolicy } from '../engine/extension.js'
import { invalidOption, Selection } from '../match/selection.js'
import { formatPath } from '../path/format.js'
import type { Steps } from '../path/step.js'
import { mayHoldTemporaryId } from '../path/temporary-ids.js'
import { LiveSelection } from '../query/live-selection.js'
import { placeOf } from '../query/place.js'
import type { Query } from '../query/query.js'
import { ListTarget, type Rows, type RowSource } from '../query/row-source.js'
import type { ReadOptions } from '../read/reader.js'
import type { SyncedResult } from '../types/schema.js'
import { RowIndex } from '../view/row-index.js'
import { sharedIndex } from '../view/shared-indexes.js'
import { HeldSet } from './held-set.js'
import { readSet, SetLookup } from './set-lookup.js'
import { Sets } from './sets.js'
import type { SyncedSet } from './synced.js'

/** A read of a synced set. */
export class SetTarget extends ListTarget<SyncedResult> implements RowSource {
  readonly #path: Steps
  readonly #set: SyncedSet
  readonly #listing: Query
  readonly #match: LiveSelection
  #held: HeldSet | undefined
  #index: [HeldSet, RowIndex] | undefined

  /** @param listing The query with the same path and params. */
  constructor(engine: Engine, path: Steps, set: SyncedSet, listing: Query) {
    super(engine, set.collection)
    this.#path = path
    this.#set = set
    this.#listing = listing
    this.#match = new LiveSelection(
      engine,
      listing,
      engine.joiner?.compilers,
      invalidOption(formatPath(path)),
    )
    this.#held = this.held
  }

  /** It becomes another when a temporary id in the params or in `match` gets its real one. */
  get held(): HeldSet {
    const { engine } = this
    const last = this.#held
    const selection = this.#match.current()
    if (last && last.selection === selection && !mayHoldTemporaryId(last.place.key)) return last
    const place = placeOf(engine.layer, this.#path, this.#listing)
    if (last && last.selection === selection && last.place.key === place.key) return last
    return (this.#held = new HeldSet(engine, this.#set, place, selection, this.#match.criteria))
  }

  get steps(): Steps {
    return this.held.steps
  }

  get isWhole(): boolean {
    return this.held.place.isUnborn || this.held.isWhole
  }

  async load(given: ReadOptions): Promise<boolean> {
    const options = keepingRows(given)
    Sets.of(this.engine).noteRead(this.held, options)
    return !!(await this.engine.reader.run(new SetLookup(this, options), options)).node
  }

  rows(given: CacheConfig, policy: ReadPolicy): Rows | undefined {
    const { engine, held } = this
    const options = keepingRows(given)
    this.#match.current(policy)
    for (const steps of [[{ key: held.collection }], ...held.place.awaited])
      policy.depend(engine, steps)
    if (policy.memo) Sets.of(engine).noteRead(held, options)
    if (!policy.admit(engine, readSet(held, options), options).node) return undefined
    const isWhole = held.isWhole && !held.record?.state.isShort
    return { scope: held, isComplete: held.place.isUnborn || isWhole }
  }

  mark(op: 'invalidate' | 'remove'): void {
    const { engine, held } = this
    held.update({ mark: op }, engine.config)
    // This tells its running request and its live reads, in every tab.
    engine.writer.mark(op, held.steps, engine.config, 'app')
  }

  #values(): readonly unknown[] {
    const { engine, held } = this
    if (this.#index?.[0] !== held) {
      const all = new Selection({}, undefined, invalidOption(held.collection))
      const create = (): RowIndex => new RowIndex(engine, held.collection, all, held)
      this.#index = [held, sharedIndex(engine, [held.collection, held.identity], create)]
    }
    return this.#index[1].update().values
  }

  protected select(options: CacheConfig, policy: ReadPolicy): SyncedResult | undefined {
    const rows = this.rows(options, policy)
    if (!rows) return undefined
    const items = [...this.#values()]
    return {
      items,
      total: items.length,
      isComplete: rows.isComplete,
      syncedAt: this.held.record?.state.syncedAt,
    }
  }
}

/** A refusal, as for an expired login, withholds other stale data. A set's rows stay on screen. */
function keepingRows<Options extends CacheConfig>(options: Options): Options {
  return options.staleIfError === true ? { ...options, staleIfError: always } : options
}

function always(): boolean {
  return true
}

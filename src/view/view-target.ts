import type { CacheConfig } from '../config/options.js'
import type { Engine } from '../engine/engine.js'
import { READ_TARGET, type ReadPolicy } from '../engine/extension.js'
import { COMPILERS } from '../match/compilers.js'
import { invalidOption, type Selection } from '../match/selection.js'
import type { Steps } from '../path/step.js'
import { LiveSelection } from '../query/live-selection.js'
import type { Query } from '../query/query.js'
import { ListTarget, type Rows, type RowSource } from '../query/row-source.js'
import type { ReadOptions } from '../read/reader.js'
import type { ViewResult } from '../types/schema.js'
import { isPlain } from '../values/kinds.js'
import { CollectionSource } from './collection-source.js'
import type { Matches } from './entry.js'
import { ItemMatches } from './item-matches.js'
import { RowIndex } from './row-index.js'
import { sharedIndex } from './shared-indexes.js'
import type { View } from './view.js'

/** A read of a view. Under a live read it keeps its matches from one look to the next. */
export class ViewTarget extends ListTarget<ViewResult> {
  readonly #view: View
  readonly #source: RowSource
  readonly #selection: LiveSelection
  #kept: { selection: Selection; scope: Rows['scope']; matches: RowIndex | ItemMatches } | undefined

  constructor(engine: Engine, view: View) {
    const { source, collection } = view
    super(engine, collection)
    this.#view = view
    this.#source =
      typeof source === 'string'
        ? new CollectionSource(engine, collection)
        : (source[READ_TARGET](engine) as unknown as RowSource)
    this.#selection = new LiveSelection(engine, view, COMPILERS, invalidOption(collection))
  }

  get steps(): Steps {
    return this.#source.steps
  }

  load(options: ReadOptions): Promise<boolean> {
    return this.#source.load(options)
  }

  mark(op: 'invalidate' | 'remove'): void {
    const { writer, config } = this.engine
    if (this.#source.mark) this.#source.mark(op)
    else writer.mark(op, this.steps, config, 'app')
  }

  protected select(options: CacheConfig, policy: ReadPolicy): ViewResult | undefined {
    const source = this.#source
    const rows = source.rows(options, policy)
    if (!rows) return undefined
    const { skip, limit } = this.#view
    const matches = this.#matchesOf(rows, this.#selection.current(policy))
    const shown = matches.slice(skip, skip + limit)
    if (source instanceof CollectionSource) source.admit(shown, options, policy)
    return {
      items: shown.map(({ value }) => value),
      total: matches.length,
      hasMore: skip + limit < matches.length,
      isComplete: rows.isComplete && !matches.lacksFields,
    }
  }

  #matchesOf({ items, scope }: Rows, selection: Selection): Matches {
    const { engine } = this
    const { collection, source } = this.#view
    if (this.#kept?.selection !== selection || this.#kept.scope !== scope) {
      const { match, sort } = this.#selection.criteria
      // The order of a sort's keys counts.
      const identity = [
        collection,
        scope?.identity,
        match,
        isPlain(sort) ? Object.entries(sort) : sort,
      ]
      const matches = items
        ? new ItemMatches(engine, (source as Query).keepsRows ? undefined : collection, selection)
        : sharedIndex(engine, identity, () => new RowIndex(engine, collection, selection, scope))
      this.#kept = { selection, scope, matches }
    }
    return this.#kept.matches.update(items ?? [])
  }
}

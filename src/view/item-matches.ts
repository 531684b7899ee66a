// The matches among a query's items. A row that is as it was is not tested again.
import type { Engine } from '../engine/engine.js'
import type { Selection } from '../match/selection.js'
import { idOf } from '../path/id.js'
import { ShownRows } from '../query/shown-rows.js'
import { PARTIAL, UNSENT } from '../tree/node.js'
import { comparing, type Entry, type Matches } from './entry.js'

interface Verdict {
  readonly isMatch: boolean
  readonly isLacking: boolean
  readonly key: unknown
}

export class ItemMatches implements Matches {
  lacksFields = false
  readonly #engine: Engine
  readonly #collection: string | undefined
  readonly #selection: Selection
  #verdicts = new Map<unknown, Verdict>()
  #entries: Entry[] = []

  /** @param collection The one whose entities the items are, if they are any. */
  constructor(engine: Engine, collection: string | undefined, selection: Selection) {
    this.#engine = engine
    this.#collection = collection
    this.#selection = selection
  }

  get length(): number {
    return this.#entries.length
  }

  slice(start: number, end: number): Entry[] {
    return this.#entries.slice(start, end)
  }

  update(items: readonly unknown[]): this {
    const rows =
      this.#collection === undefined ? undefined : new ShownRows(this.#engine, this.#collection)
    const verdicts = new Map<unknown, Verdict>()
    const entries: Entry[] = []
    this.lacksFields = false
    items.forEach((value, rank) => {
      const verdict = this.#verdicts.get(value) ?? this.#verdictOn(value, rows)
      verdicts.set(value, verdict)
      this.lacksFields ||= verdict.isLacking
      if (verdict.isMatch) entries.push({ value, key: verdict.key, rank })
    })
    this.#verdicts = verdicts
    this.#entries = entries.sort(comparing(this.#selection.order))
    return this
  }

  #verdictOn(value: unknown, rows: ShownRows | undefined): Verdict {
    const selection = this.#selection
    const id = idOf(value, this.#engine.config.idAttr)
    const flags = (id !== undefined && rows?.shown(id)?.flags) || 0
    const isMatch = selection.test?.(value) ?? true
    const key = isMatch ? selection.order?.keyOf(value, !!(flags & UNSENT)) : undefined
    return { isMatch, key, isLacking: !!(flags & PARTIAL) && selection.lacksFieldOf(value) }
  }
}

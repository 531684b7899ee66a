// The matches among a query's items. A row that is as it was is neither tested nor sorted again.
import type { Engine } from '../engine/engine.js'
import type { Selection } from '../match/selection.js'
import { idOf } from '../path/id.js'
import { ShownRows } from '../query/shown-rows.js'
import { PARTIAL, UNSENT } from '../tree/node.js'
import { comparing, type Entry, type Matches } from './entry.js'
import { SortedList } from './sorted-list.js'

interface Verdict {
  readonly rank: number
  readonly isLacking: boolean
  /** Only a match has one. */
  readonly entry: Entry | undefined
}

export class ItemMatches implements Matches {
  lacksFields = false
  readonly #engine: Engine
  readonly #collection: string | undefined
  readonly #selection: Selection
  #verdicts = new Map<unknown, Verdict>()
  #sorted: SortedList<Entry> | undefined

  /** @param collection The one whose entities the items are, if they are any. */
  constructor(engine: Engine, collection: string | undefined, selection: Selection) {
    this.#engine = engine
    this.#collection = collection
    this.#selection = selection
  }

  get length(): number {
    return this.#sorted?.length ?? 0
  }

  slice(start: number, end: number): Entry[] {
    return this.#sorted?.slice(start, end) ?? []
  }

  update(items: readonly unknown[]): this {
    const { order } = this.#selection
    const rows =
      this.#collection === undefined ? undefined : new ShownRows(this.#engine, this.#collection)
    const known = this.#verdicts
    const verdicts = items.map((value, position) => {
      const id = idOf(value, this.#engine.config.idAttr)
      // Under a sort, ties are as in any other view of the collection.
      const rank = order && rows && id !== undefined ? rows.rankOf(id) : position
      const old = known.get(value)
      if (!old)
        return this.#verdictOn(value, rank, (id !== undefined && rows?.shown(id)?.flags) || 0)
      return old.rank === rank ? old : { ...old, rank, entry: old.entry && { ...old.entry, rank } }
    })
    const entries = verdicts.flatMap(({ entry }) => entry ?? [])
    const sorted = this.#sorted
    // If one of the app's functions throws, the next call begins anew.
    this.#sorted = undefined
    this.#sorted =
      sorted && refile(sorted, entries) ? sorted : new SortedList(entries, comparing(order))
    this.#verdicts = new Map(items.map((value, at) => [value, verdicts[at]]))
    this.lacksFields = verdicts.some(({ isLacking }) => isLacking)
    return this
  }

  #verdictOn(value: unknown, rank: number, flags: number): Verdict {
    const { test, order } = this.#selection
    const isLacking = !!(flags & PARTIAL) && this.#selection.lacksFieldOf(value)
    if (test && !test(value)) return { rank, isLacking, entry: undefined }
    return { rank, isLacking, entry: { value, rank, key: order?.keyOf(value, !!(flags & UNSENT)) } }
  }
}

/** Leaves a list with these entries. Returns false if its order has not held. */
function refile(sorted: SortedList<Entry>, entries: readonly Entry[]): boolean {
  const added = new Set(entries)
  for (const old of sorted.slice(0, Infinity))
    if (!added.delete(old) && !sorted.delete(old)) return false
  for (const entry of added) sorted.add(entry)
  return true
}

// A query with `match` or `sort` moves the rows that have changed since its pages came.
import type { Engine } from '../engine/engine.js'
import type { Order, Selection, Test } from '../match/selection.js'
import { canonicalId, type Id } from '../path/id.js'
import { isGone } from '../tree/absences.js'
import { editsAfter, type Edit } from '../tree/edit-log.js'
import { PARTIAL, UNSENT } from '../tree/node.js'
import type { Page } from './pages.js'
import { listsAll, type QueryPlace } from './place.js'
import { ShownRows } from './shown-rows.js'

/** What was there when the page came. With no `before`, that is not known, unless it `isNew`. */
type Past = Pick<Edit, 'isNew' | 'before'>

interface Placed {
  readonly value: unknown
  readonly key?: unknown
}

export interface Adjusted {
  readonly items: unknown[]
  /** By how much the backend's count has changed. */
  readonly growth: number
  /** A listed row has left its place, so the backend's later rows have moved up. */
  readonly hasShifted: boolean
}

/** Whether a row that has joined a query since its first page came may be missing. */
export function hasLostEdits({ tree }: Engine, { query }: QueryPlace, first: Page): boolean {
  const { collection: key, match, sort, keepsRows } = query
  const log = (match || sort) && !keepsRows ? tree.edits.get(key) : undefined
  const isLost = ({ id }: Edit): boolean =>
    !tree.find([{ key, id }]) && !isGone(tree.absences, [{ key, id }])
  const { revision = 0 } = first
  return !!log && (revision < log.forgotten || editsAfter(log, revision).some(isLost))
}

export class ChangedRows {
  readonly #engine: Engine
  readonly #collection: string
  readonly #selection: Selection
  /** Whether a row belongs that the backend has not listed. */
  readonly #admits: Test
  readonly #rows: ShownRows
  /** The pending creates `into` the query, and the rows that pending removes take out of it. */
  readonly #created: Set<Id>
  readonly #unlisted: Set<Id>
  readonly #seen = new Set<Id>()
  /** The rows that keep their place, and those that look for one. */
  readonly #staying: Placed[] = []
  readonly #moving: Placed[] = []
  /** The last loaded row, as the backend listed it. */
  #last: unknown
  #growth = 0
  #hasShifted = false

  constructor(engine: Engine, place: QueryPlace, selection: Selection) {
    const { key } = place
    const { collection } = place.query
    this.#admits = selection.test ?? ((): boolean => listsAll(place))
    this.#engine = engine
    this.#collection = collection
    this.#selection = selection
    this.#rows = new ShownRows(engine, collection)
    this.#created = new Set(engine.layer?.listed(collection, key).map(canonicalId))
    this.#unlisted = new Set(engine.layer?.unlisted(collection, key))
  }

  apply(pages: readonly Page[], hasMore: boolean): Adjusted {
    for (const page of pages) this.#takePage(page)
    const changed = this.#changedSince(pages[0])
    for (const id of this.#created) if (!changed.has(id)) changed.set(id, { isNew: true })
    const { order } = this.#selection
    const isAfterLast = ({ key }: Placed): boolean =>
      hasMore &&
      !!order &&
      this.#last !== undefined &&
      order.compare(key, order.keyOf(this.#last)) > 0
    const moving = this.#moving.filter((row) => !isAfterLast(row))
    // With no sort, the latest comes first.
    for (const [id, past] of order ? changed : [...changed].reverse()) {
      const row = this.#seen.has(id) ? undefined : this.#takeUnlisted(id, past, hasMore)
      if (row && (this.#created.has(id) || !isAfterLast(row))) moving.push(row)
    }
    return { items: this.#merge(moving), growth: this.#growth, hasShifted: this.#hasShifted }
  }

  #takePage(page: Page): void {
    const { order } = this.#selection
    const changed = this.#changedSince(page)
    const log = this.#engine.tree.edits.get(this.#collection)
    const hasForgotten = !!log && (page.revision ?? 0) < log.forgotten
    for (const id of page.rows) {
      if (Array.isArray(id)) this.#stay(id[0])
      if (Array.isArray(id) || this.#seen.has(id)) continue
      this.#seen.add(id)
      const node = this.#unlisted.has(id) ? undefined : this.#rows.shown(id)
      const value = node?.value
      const past = changed.get(id) ?? (hasForgotten ? { isNew: false } : undefined)
      // A confirmed create was put into the page after its total.
      if (past?.isNew && !page.overtaken?.includes(id)) this.#growth++
      if (!past && !this.#unlisted.has(id)) {
        if (value !== undefined) this.#stay(value)
      } else if (!node || !this.#selection.keeps(value, !!(node.flags & PARTIAL))) {
        this.#growth--
        this.#hasShifted ||= !this.#rows.pending?.has(id)
        this.#last = past?.before ?? this.#last
      } else if (!order || this.#hasSameKey(past?.before, value)) this.#stay(value)
      else {
        this.#moving.push({ value, key: order.keyOf(value) })
        this.#hasShifted ||= !this.#rows.pending?.has(id)
        if (!past?.isNew) this.#last = past?.before ?? this.#laterOf(this.#last, value)
      }
    }
  }

  /** A changed row that no loaded page has. Returns it if it belongs. */
  #takeUnlisted(id: Id, { isNew, before }: Past, hasMore: boolean): Placed | undefined {
    const { order } = this.#selection
    const node = this.#unlisted.has(id) ? undefined : this.#rows.shown(id)
    const belongs = !!node && (this.#created.has(id) || this.#admits(node.value))
    // A page that is not loaded may have had it.
    const wasCounted = hasMore && !isNew && (before === undefined ? belongs : this.#admits(before))
    this.#growth += Number(belongs) - Number(wasCounted)
    if (!belongs) return undefined
    return { value: node.value, key: order?.keyOf(node.value, !!(node.flags & UNSENT)) }
  }

  #changedSince(page: Page | undefined): Map<Id, Past> {
    const rows = this.#rows
    const changed = new Map<Id, Past>(page?.overtaken?.map((id) => [id, { isNew: false }]))
    const log = page && this.#engine.tree.edits.get(this.#collection)
    for (const edit of editsAfter(log, page?.revision ?? 0))
      if (!changed.has(edit.id)) changed.set(edit.id, edit)
    for (const id of rows.pending?.keys() ?? []) {
      if (id === undefined || changed.has(id)) continue
      const before = rows.stored(id)?.value
      changed.set(id, { isNew: before === undefined, before })
    }
    return changed
  }

  #stay(value: unknown): void {
    this.#staying.push({ value })
    this.#last = value
  }

  #hasSameKey(before: unknown, value: unknown): boolean {
    const order = this.#selection.order as Order
    return before !== undefined && order.compare(order.keyOf(before), order.keyOf(value)) === 0
  }

  #laterOf(one: unknown, other: unknown): unknown {
    const order = this.#selection.order as Order
    return one !== undefined && order.compare(order.keyOf(one), order.keyOf(other)) > 0
      ? one
      : other
  }

  /** The backend's order may differ from the sort, so each row goes before the first that is after it. */
  #merge(moving: Placed[]): unknown[] {
    const { order } = this.#selection
    if (!order) return [...moving, ...this.#staying].map(({ value }) => value)
    moving.sort((one, other) => order.compare(one.key, other.key))
    const items: unknown[] = []
    let next = 0
    for (const { value } of this.#staying) {
      const key = next < moving.length ? order.keyOf(value) : undefined
      while (next < moving.length && order.compare(moving[next].key, key) < 0)
        items.push(moving[next++].value)
      items.push(value)
    }
    return items.concat(moving.slice(next).map(({ value }) => value))
  }
}

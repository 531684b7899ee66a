// A query with `match` or `sort` moves the rows that have changed since its pages came.
import { unlessThrown } from '../base/errors.js'
import type { Engine } from '../engine/engine.js'
import type { Order, Selection } from '../match/selection.js'
import { canonicalId, type Id } from '../path/id.js'
import { mayBeOfParent } from '../path/parents.js'
import { editsAfter, type Edit } from '../tree/edit-log.js'
import { PARTIAL, UNSENT } from '../tree/node.js'
import type { Page } from './pages.js'
import { listsAll, type QueryPlace } from './place.js'
import { isPosition, startsLater } from './positions.js'
import { ShownRows } from './shown-rows.js'

/** What was there when the page came. With no `before`, that is not known, unless it `isNew`. */
interface Past extends Pick<Edit, 'isNew' | 'before'> {
  /** Only pending writes have changed it, so the backend has it where it was. */
  readonly isPending?: boolean
}

interface Placed {
  readonly value: unknown
  readonly key?: unknown
  /** It is shown wherever it sorts. */
  readonly isPinned?: boolean
}

export interface Adjusted {
  readonly items: unknown[]
  /** By how much the backend's count has changed. */
  readonly growth: number
  /** A listed row has left its place, so the backend's later rows have moved up. */
  readonly hasShifted: boolean
}

export class ChangedRows {
  readonly #engine: Engine
  readonly #place: QueryPlace
  readonly #selection: Selection
  readonly #rows: ShownRows
  /** The pending creates `into` the query, and the rows that pending removes take out of it. */
  readonly #created: Set<Id>
  readonly #unlisted: Set<Id>
  readonly #seen = new Set<Id>()
  /** The rows that keep their place, and those that look for one. */
  readonly #staying: Placed[] = []
  readonly #moving: Placed[] = []
  /** The first and the last loaded row, as the backend listed them. */
  #first: unknown
  #last: unknown
  #growth = 0
  #hasShifted = false

  constructor(engine: Engine, place: QueryPlace, selection: Selection) {
    const { key } = place
    const { collection } = place.query
    this.#engine = engine
    this.#place = place
    this.#selection = selection
    this.#rows = new ShownRows(engine, collection)
    this.#created = new Set(engine.layer?.listed(collection, key).map(canonicalId))
    this.#unlisted = new Set(engine.layer?.unlisted(collection, key))
  }

  apply(pages: readonly Page[], hasMore: boolean): Adjusted {
    for (const page of pages) this.#takePage(page)
    const changed = this.#changedSince(pages[0])
    for (const id of this.#created)
      if (!changed.has(id)) changed.set(id, { isNew: true, isPending: true })
    const { order } = this.#selection
    const hasEarlier = startsLater(this.#place.params)
    const isBeyond = (key: unknown, end: unknown, sign: number): boolean =>
      !!order && end !== undefined && order.compare(key, order.keyOf(end)) * sign > 0
    const isOnOtherPage = ({ key, isPinned }: Placed): boolean =>
      !isPinned &&
      ((hasMore && isBeyond(key, this.#last, 1)) ||
        (hasEarlier && (!order || isBeyond(key, this.#first, -1))))
    const moving = this.#moving.filter((row) => !isOnOtherPage(row))
    // With no sort, the latest comes first.
    for (const [id, past] of order ? changed : [...changed].reverse()) {
      const row = this.#seen.has(id)
        ? undefined
        : this.#takeUnlisted(id, past, hasMore || hasEarlier)
      if (!row || isOnOtherPage(row)) continue
      moving.push(row)
      this.#hasShifted ||= !past.isPending && isPosition(pages.at(-1)?.next)
    }
    return { items: this.#merge(moving), growth: this.#growth, hasShifted: this.#hasShifted }
  }

  #takePage(page: Page): void {
    const { order } = this.#selection
    const changed = this.#changedSince(page)
    const log = this.#engine.tree.edits.get(this.#place.query.collection)
    const hasForgotten = !!log && (page.revision ?? 0) < log.forgotten
    for (const id of page.rows) {
      if (Array.isArray(id)) this.#stay(id[0])
      if (Array.isArray(id) || this.#seen.has(id)) continue
      this.#seen.add(id)
      const node = this.#unlisted.has(id) ? undefined : this.#rows.shown(id)
      const past: Past | undefined =
        changed.get(id) ?? (hasForgotten ? { isNew: false } : undefined)
      // A confirmed create was put into the page after its total.
      if (past?.isNew && !page.overtaken?.includes(id)) this.#growth++
      if (!past && !this.#unlisted.has(id)) {
        if (node) this.#stay(node.value)
        continue
      }
      const before = this.#legible(past?.before)
      const belongs = node && this.#selection.keeps(node.value, !!(node.flags & PARTIAL))
      if (belongs && (!order || this.#hasSameKey(before, node.value))) {
        this.#stay(node.value)
        continue
      }
      this.#hasShifted ||= !!past && !past.isPending
      if (before !== undefined) this.#noteListed(before)
      // With no knowing where it was, it may be as it was, so it stays on these pages.
      const isPinned = before === undefined && !past?.isNew
      if (belongs) this.#moving.push({ value: node.value, key: order?.keyOf(node.value), isPinned })
      else this.#growth--
    }
  }

  /** A changed row that no loaded page has. Returns it if it belongs. */
  #takeUnlisted(id: Id, past: Past, hasOtherPages: boolean): Placed | undefined {
    const selection = this.#selection
    const node = this.#unlisted.has(id) ? undefined : this.#rows.shown(id)
    const isShort = !!node && !!(node.flags & PARTIAL)
    const isCreated = this.#created.has(id)
    const belongs =
      !!node &&
      (isCreated
        ? !this.#rows.pending?.get(id)?.isEditedAgain || selection.keeps(node.value, true)
        : this.#admits(node.value, isShort))
    // A page that is not loaded may have had it.
    const before = hasOtherPages ? this.#legible(past.before) : undefined
    const wasCounted =
      hasOtherPages &&
      !past.isNew &&
      (before === undefined ? belongs : this.#admits(before, isShort))
    this.#growth += Number(belongs) - Number(wasCounted)
    if (!belongs) return undefined
    const key = selection.order?.keyOf(node.value, !!(node.flags & UNSENT))
    return { value: node.value, key, isPinned: isCreated }
  }

  /** Whether a row belongs that the backend has not listed. */
  #admits(row: unknown, isShort: boolean): boolean {
    const place = this.#place
    if (!this.#selection.test) return listsAll(place)
    return (
      this.#selection.admits(row, isShort) &&
      mayBeOfParent(place.path, row, this.#engine.config.idAttr)
    )
  }

  #changedSince(page: Page | undefined): Map<Id, Past> {
    const rows = this.#rows
    const changed = new Map<Id, Past>(page?.overtaken?.map((id) => [id, { isNew: false }]))
    const log = page && this.#engine.tree.edits.get(this.#place.query.collection)
    for (const edit of editsAfter(log, page?.revision ?? 0))
      if (!changed.has(edit.id)) changed.set(edit.id, edit)
    for (const id of rows.pending?.keys() ?? []) {
      if (id === undefined || changed.has(id)) continue
      const before = rows.stored(id)?.value
      changed.set(id, { isNew: before === undefined, before, isPending: true })
    }
    return changed
  }

  /** An old value that the app's functions throw for is no reason to fail. It counts as not known. */
  #legible(before: unknown): unknown {
    if (before === undefined) return undefined
    const { test, order } = this.#selection
    return unlessThrown(() => {
      test?.(before)
      order?.compare(order.keyOf(before), order.keyOf(before))
      return before
    })
  }

  #stay(value: unknown): void {
    this.#staying.push({ value })
    this.#noteListed(value)
  }

  #noteListed(value: unknown): void {
    this.#first ??= value
    this.#last = value
  }

  #hasSameKey(before: unknown, value: unknown): boolean {
    const order = this.#selection.order as Order
    return before !== undefined && order.compare(order.keyOf(before), order.keyOf(value)) === 0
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

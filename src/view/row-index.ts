// All the matches among a collection's entities, kept in order row by row.
import { CacheError } from '../base/errors.js'
import type { Engine } from '../engine/engine.js'
import type { Selection } from '../match/selection.js'
import type { Id } from '../path/id.js'
import type { Scope } from '../query/row-source.js'
import { isRow, ShownRows } from '../query/shown-rows.js'
import { IdMap } from '../tree/id-map.js'
import { PARTIAL, UNSENT, type Node } from '../tree/node.js'
import { ChangeCursor } from './change-log.js'
import { comparing, type Entry, type Matches } from './entry.js'
import { PartlySortedList } from './partly-sorted-list.js'

type InScope = ReturnType<Scope['tester']> | undefined

export class RowIndex implements Matches {
  readonly #engine: Engine
  readonly #collection: string
  readonly #selection: Selection
  readonly #scope: Scope | undefined
  readonly #changes: ChangeCursor
  readonly #lacking = new Set<Id | undefined>()
  #entries = new IdMap<Entry>()
  #sorted: PartlySortedList<Entry>
  /** It is whole, and an id stands for one row, so that a change says which row to file anew. */
  #canFollow = false
  #isBuilt = false
  #values: unknown[] | undefined

  constructor(engine: Engine, collection: string, selection: Selection, scope: Scope | undefined) {
    this.#engine = engine
    this.#collection = collection
    this.#selection = selection
    this.#scope = scope
    this.#changes = new ChangeCursor(engine, collection)
    this.#sorted = new PartlySortedList([], comparing(undefined))
  }

  get length(): number {
    return this.#sorted.length
  }

  get lacksFields(): boolean {
    return this.#lacking.size > 0
  }

  /** All matches. It is the same array until one of them changes. */
  get values(): readonly unknown[] {
    return (this.#values ??= this.slice(0, Infinity).map(({ value }) => value))
  }

  slice(start: number, end: number): Entry[] {
    return this.#sorted.slice(start, end)
  }

  /** Catches up with the collection. If one of the app's functions throws, the next call begins anew. */
  update(): this {
    const ids = this.#changes.take()
    if (this.#isBuilt && ids?.size === 0) return this
    const rows = new ShownRows(this.#engine, this.#collection)
    const { base } = rows
    if (base?.scalar != null && !base.isList)
      throw new CacheError(
        'TYPE_MISMATCH',
        'A view needs a collection that is an array',
        this.#collection,
      )
    const list = base?.isList ? base.items(this.#engine.config.idAttr) : undefined
    const hasUniqueIds = !list?.hasDuplicates
    const canFollow = this.#isBuilt && this.#canFollow && hasUniqueIds
    const inScope = this.#scope?.tester()
    this.#isBuilt = false
    if (!ids || !canFollow || ![...ids].every((id) => this.#refile(id, rows, inScope)))
      this.#build(list?.nodes ?? [], rows, inScope)
    this.#canFollow = hasUniqueIds
    this.#isBuilt = true
    return this
  }

  #build(nodes: readonly (Node | undefined)[], rows: ShownRows, inScope: InScope): void {
    const { idAttr } = this.#engine.config
    const { pending } = rows
    const entries: Entry[] = []
    const byId = (this.#entries = new IdMap())
    this.#lacking.clear()
    this.#values = undefined
    const add = (id: Id | undefined, entry: Entry | undefined): void => {
      if (!entry) return
      entries.push(entry)
      if (id !== undefined) byId.set(id, entry)
    }
    for (const node of nodes) {
      if (!isRow(node)) continue
      const id = node.id(idAttr)
      if (id === undefined || !pending?.has(id))
        add(id, this.#entryOf(id, node, node.rank, false, inScope))
    }
    for (const id of pending?.keys() ?? [])
      if (id !== undefined) add(id, this.#entryAt(id, rows, inScope))
    this.#sorted = new PartlySortedList(entries, comparing(this.#selection.order))
  }

  /** Returns false if the order has not held, as when the app has changed a row in place. */
  #refile(id: Id, rows: ShownRows, inScope: InScope): boolean {
    const old = this.#entries.get(id)
    this.#lacking.delete(id)
    const entry = this.#entryAt(id, rows, inScope)
    if (!old && !entry) return true
    if (old && !this.#sorted.delete(old)) return false
    if (old?.value !== entry?.value || old?.rank !== entry?.rank) this.#values = undefined
    if (entry) {
      this.#sorted.add(entry)
      this.#entries.set(id, entry)
    } else this.#entries.delete(id)
    return true
  }

  #entryAt(id: Id, rows: ShownRows, inScope: InScope): Entry | undefined {
    const node = rows.shown(id)
    return node && this.#entryOf(id, node, rows.rankOf(id), !!rows.pending?.has(id), inScope)
  }

  #entryOf(
    id: Id | undefined,
    node: Node,
    rank: number,
    isPending: boolean,
    inScope: InScope,
  ): Entry | undefined {
    const selection = this.#selection
    const { value, flags } = node
    if (inScope && (id === undefined || !inScope(id, value, isPending))) return undefined
    if (flags & PARTIAL && selection.lacksFieldOf(value)) this.#lacking.add(id)
    if (selection.test && !selection.test(value)) return undefined
    return { value, key: selection.order?.keyOf(value, !!(flags & UNSENT)), rank, node }
  }
}

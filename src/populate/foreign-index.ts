// Lists filed by a virtual's foreign field, so that each parent costs only its own targets.
import type { Engine } from '../engine/engine.js'
import type { Changed, Observer } from '../engine/feed.js'
import { identityOf, type Id } from '../path/id.js'
import { refTarget } from '../read/refs.js'
import { Node } from '../tree/node.js'
import type { Attributes, Tree } from '../tree/tree.js'
import { getOwn, isObject, toArray } from '../values/kinds.js'
import { isDocument, valuesAt } from '../values/field-paths.js'

/** One side of a join: a value, and if it came from a ref or is an id, the collection it is in. */
export interface JoinKey {
  readonly value: unknown
  readonly collection: string | undefined
}

/** The keys among some values: ids and other plain values, refs or embedded documents. */
export function joinKeys(fields: readonly unknown[], attributes: Attributes): JoinKey[] {
  return fields.flatMap((field) => {
    const step = refTarget(field, attributes.referencedPathAttr)?.at(-1)
    const value = step ? step.id : isDocument(field) ? getOwn(field, attributes.idAttr) : field
    if (value == null) return []
    const comparable = identityOf(value) ?? (isObject(value) ? value.valueOf?.() : value)
    return { value: comparable, collection: step?.key }
  })
}

export function isSameKey(one: JoinKey, other: JoinKey): boolean {
  return (
    one.value === other.value &&
    (!one.collection || !other.collection || one.collection === other.collection)
  )
}

interface Row {
  readonly node: Node
  /** Rises with the position in the list. */
  readonly rank: number
  readonly keys: JoinKey[]
}

export class ForeignIndex {
  readonly #field: string[]
  readonly #attributes: Attributes
  readonly #byValue = new Map<unknown, Set<Row>>()
  readonly #byId = new Map<Id, Row>()
  #lastRank = 0
  /** An id stands for one row. Otherwise a Change does not say which row to file anew. */
  #hasUniqueIds = true

  constructor(nodes: readonly (Node | undefined)[], field: string, attributes: Attributes) {
    this.#field = field.split('.')
    this.#attributes = attributes
    for (const node of nodes) if (node) this.#add(node, ++this.#lastRank)
  }

  /** The documents with any of the keys, once each and in the order of the list. */
  find(keys: readonly JoinKey[]): unknown[] {
    const found = new Set<Row>()
    for (const key of keys) {
      for (const row of this.#byValue.get(key.value) ?? []) {
        if (row.keys.some((other) => isSameKey(key, other))) found.add(row)
      }
    }
    return [...found].sort((one, other) => one.rank - other.rank).map(({ node }) => node.value)
  }

  /** Files one entity anew. Returns false if the index has to be made again instead. */
  update(id: Id, node: Node | undefined, isAppended: boolean): boolean {
    const old = this.#byId.get(id)
    if (!this.#hasUniqueIds || (old && isAppended)) return false
    this.#byId.delete(id)
    for (const { value } of old?.keys ?? []) {
      const rows = this.#byValue.get(value)
      if (rows?.delete(old as Row) && rows.size === 0) this.#byValue.delete(value)
    }
    if (node) this.#add(node, old?.node === node ? old.rank : ++this.#lastRank)
    return true
  }

  #add(node: Node, rank: number): void {
    const row = { node, rank, keys: joinKeys(valuesAt(node.value, this.#field), this.#attributes) }
    const id = node.id(this.#attributes.idAttr)
    if (id !== undefined) {
      this.#hasUniqueIds &&= !this.#byId.has(id)
      this.#byId.set(id, row)
    }
    for (const { value } of row.keys) {
      this.#byValue.set(value, (this.#byValue.get(value) ?? new Set<Row>()).add(row))
    }
  }
}

/** A cache's indexes. Those of its collections follow each Change; any other lasts as its list does. */
export class ForeignIndexes implements Observer {
  readonly #engine: Engine
  readonly #tree: Tree
  readonly #kept = new Map<string, Map<string, ForeignIndex>>()
  readonly #byList = new WeakMap<object, Map<string, ForeignIndex>>()
  readonly #versions = new Map<string, object>()

  constructor(engine: Engine) {
    this.#engine = engine
    this.#tree = engine.tree
  }

  /** A value that stays the same until something in a list changes. */
  versionOf(name: string, list: Node): unknown {
    if (!this.#isKept(name, list)) return list.value
    if (!this.#versions.has(name)) this.#versions.set(name, {})
    return this.#versions.get(name)
  }

  of(name: string, list: Node, field: string): ForeignIndex {
    const { attributes } = this.#tree
    const isKept = this.#isKept(name, list)
    const docs = isKept ? [] : toArray(list.value ?? [])
    const indexes = (isKept ? this.#kept.get(name) : this.#byList.get(docs)) ?? new Map()
    if (!indexes.has(field)) {
      const nodes = isKept ? list.items(attributes.idAttr).nodes : docs.map((doc) => new Node(doc))
      indexes.set(field, new ForeignIndex(nodes, field, attributes))
    }
    if (isKept) this.#kept.set(name, indexes)
    else this.#byList.set(docs, indexes)
    return indexes.get(field)
  }

  onEntity({ collection: key, id, isAppended = false, keepsValue }: Changed): void {
    // A list with pending writes is another node, whose indexes are not kept.
    if (keepsValue) return
    const indexes = this.#kept.get(key)
    this.#versions.delete(key)
    if (!indexes) return
    try {
      const node = id === undefined ? id : this.#tree.find([{ key, id }])
      for (const [field, index] of indexes) {
        if (id === undefined || !index.update(id, node, isAppended)) indexes.delete(field)
      }
    } catch {
      // The entity holds a broken ref. That is for the next read to report, not for this write.
      this.#kept.delete(key)
    }
  }

  onClear(): void {
    this.#kept.clear()
    this.#versions.clear()
  }

  #isKept(name: string, list: Node): boolean {
    // Until it is needed, no write pays for it.
    this.#engine.feed.add(this)
    return list.isList && list === this.#tree.collection(name)
  }
}

import { canonicalId, type Id } from '../path/id.js'
import type { Step } from '../path/step.js'
import { IdMap } from './id-map.js'
import type { NewNode, Node } from './node.js'
import type { Stamp } from './stamp.js'

/** A list with an index by id. Finding, replacing, appending and removing an entity are O(1). */
export class Items {
  /** Nothing below has been written since a merge last renewed it. */
  isRenewed = false
  readonly #idAttr: string
  readonly #newNode: NewNode
  /** `undefined` is a hole. */
  #nodes: (Node | undefined)[] = []
  /** Gaps are closed in one pass, when a position is next needed. */
  readonly #removed = new Set<Node | undefined>()
  /** The first element with each id. It is built when an id is first asked for. */
  #byId: IdMap<Node> | undefined
  #hasDuplicates = false
  #lastRank = 0

  constructor(values: readonly unknown[], idAttr: string, newNode: NewNode) {
    this.#idAttr = idAttr
    this.#newNode = newNode
    this.extend(values)
  }

  get nodes(): readonly (Node | undefined)[] {
    this.#closeGaps()
    return this.#nodes
  }

  /** Whether two elements may have the same id. */
  get hasDuplicates(): boolean {
    this.#ids()
    return this.#hasDuplicates
  }

  get({ id, index }: Omit<Step, 'key'>): Node | undefined {
    if (id === undefined) return this.nodes[index as number]
    return this.#ids().get(canonicalId(id))
  }

  /** The id by which `node` is found, if there is one. */
  idOf(node: Node): Id | undefined {
    const id = node.id(this.#idAttr)
    return id !== undefined && this.#ids().get(id) === node ? id : undefined
  }

  push(node: Node | undefined): void {
    this.#nodes.push(node)
    if (!node) return
    node.rank = ++this.#lastRank
    this.#index(node)
  }

  /** Replaces the entity with this id, or adds it. */
  put(id: Id, value: unknown, stamp: Stamp): void {
    const ids = this.#ids()
    const identity = canonicalId(id)
    const old = ids.get(identity)
    if (old) return old.reset(value, stamp)
    const node = this.#newNode(value, stamp)
    node.rank = ++this.#lastRank
    this.#nodes.push(node)
    ids.set(identity, node)
  }

  extend(values: readonly unknown[]): void {
    for (let at = 0; at < values.length; at++) {
      this.push(at in values ? this.#newNode(values[at]) : undefined)
    }
  }

  /** Fills a hole, or a position past the end. */
  place(index: number, node: Node): void {
    while (this.nodes.length <= index) this.#nodes.push(undefined)
    this.#nodes[index] = node
    for (let at = index; at < this.#nodes.length; at++) {
      const each = this.#nodes[at]
      if (each) each.rank = ++this.#lastRank
    }
    this.reindex(node, undefined)
  }

  remove(node: Node): void {
    const id = node.id(this.#idAttr)
    node.reset(undefined)
    this.#removed.add(node)
    this.reindex(node, id)
    if (this.#removed.size * 2 > this.#nodes.length) this.#closeGaps()
  }

  /** Call this after a write that may have changed the id of `node`. */
  reindex(node: Node, oldId: Id | undefined): void {
    if (!this.#byId || node.id(this.#idAttr) === oldId) return
    if (oldId !== undefined) this.#byId.delete(oldId)
    this.#index(node)
    // Which of two duplicates comes first can only be told from their positions.
    if (this.#hasDuplicates) this.#byId = undefined
  }

  *entries(): Generator<[number, Node]> {
    for (const [at, node] of this.nodes.entries()) if (node) yield [at, node]
  }

  build(): unknown[] {
    return valuesOf(this.nodes)
  }

  #ids(): IdMap<Node> {
    if (!this.#byId) {
      this.#byId = new IdMap()
      this.#hasDuplicates = false
      for (const node of this.#nodes) if (node) this.#index(node)
    }
    return this.#byId
  }

  #index(node: Node): void {
    if (!this.#byId) return
    const id = node.id(this.#idAttr)
    if (id === undefined) return
    const first = this.#byId.get(id)
    if (!first) this.#byId.set(id, node)
    else if (first !== node) this.#hasDuplicates = true
  }

  #closeGaps(): void {
    if (this.#removed.size === 0) return
    this.#nodes = this.#nodes.filter((node) => !this.#removed.has(node))
    this.#removed.clear()
  }
}

/** The values of some nodes, with a hole wherever there is no node. */
export function valuesOf(nodes: readonly (Node | undefined)[]): unknown[] {
  const values = new Array<unknown>(nodes.length)
  for (let at = 0; at < nodes.length; at++) {
    const node = nodes[at]
    if (node) values[at] = node.value
  }
  return values
}

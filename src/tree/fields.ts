import { copyDoc, setOwn, type Doc } from '../values/kinds.js'
import type { NewNode, Node } from './node.js'

/** An object that has been written into: the original, and nodes for the keys that differ. */
export class Fields {
  /** Nothing below has been written since a merge last renewed it. */
  isRenewed = false
  readonly #newNode: NewNode
  #base: Doc
  /** `undefined` marks a key that was deleted. */
  readonly #nodes = new Map<string, Node | undefined>()

  constructor(base: Doc, newNode: NewNode) {
    this.#newNode = newNode
    this.#base = base
  }

  get(key: string, keep: boolean): Node | undefined {
    const known = this.#nodes.get(key)
    if (known || this.#nodes.has(key) || !Object.hasOwn(this.#base, key)) return known
    const node = this.#newNode(this.#base[key])
    if (keep) this.#nodes.set(key, node)
    return node
  }

  set(key: string, node: Node | undefined): void {
    if (node || Object.hasOwn(this.#base, key)) this.#nodes.set(key, node)
    else this.#nodes.delete(key)
  }

  /** Replaces the fields that `doc` has. */
  assign(doc: Doc): void {
    for (const [key, field] of Object.entries(doc)) this.set(key, this.#newNode(field))
  }

  /** The keys that have nodes. */
  keys(): string[] {
    return [...this.#nodes.keys()].filter((key) => this.#nodes.get(key))
  }

  /** Every key, without building the object. */
  names(): string[] {
    const unchanged = Object.keys(this.#base).filter((key) => !this.#nodes.has(key))
    return [...unchanged, ...this.keys()]
  }

  *entries(): Generator<[string, Node]> {
    for (const [key, node] of this.#nodes) if (node) yield [key, node]
  }

  /** Gives every key a node. */
  expand(): void {
    for (const key of Object.keys(this.#base)) this.get(key, true)
  }

  build(): Doc {
    const built = copyDoc(this.#base)
    for (const [key, node] of this.#nodes) {
      if (node) setOwn(built, key, node.value)
      else {
        delete built[key]
        this.#nodes.delete(key)
      }
    }
    return (this.#base = built)
  }
}

// A collection's entities as reads see them, with the pending writes on top.
import type { Engine } from '../engine/engine.js'
import type { PendingEntities } from '../engine/extension.js'
import type { Id } from '../path/id.js'
import { IMPLICIT, PARTIAL, UNSENT, type Node } from '../tree/node.js'

/** Pending creates come after all stored rows, which is where they are once they are confirmed. */
const PENDING_RANK = 2 ** 50

/** An entity that was made only to hold a nested list of the backend's is none. */
export function isRow(node: Node | undefined): node is Node {
  return node?.scalar != null && (node.flags & (IMPLICIT | PARTIAL)) !== (IMPLICIT | PARTIAL)
}

/** It holds for one look. */
export class ShownRows {
  /** The backend's data. */
  readonly base: Node | undefined
  readonly pending: PendingEntities | undefined
  readonly #list: Node | undefined
  readonly #key: string
  readonly #idAttr: string

  constructor({ tree, layer, config }: Engine, collection: string) {
    this.base = tree.collection(collection)
    this.pending = layer?.pendingIn(collection)
    this.#list = layer ? layer.over(collection, this.base) : this.base
    this.#key = collection
    this.#idAttr = config.idAttr
  }

  stored(id: Id): Node | undefined {
    const node = this.base?.element({ key: this.#key, id }, this.#idAttr)
    return isRow(node) ? node : undefined
  }

  /** An entity's place in its collection. */
  rankOf(id: Id): number {
    return this.stored(id)?.rank ?? PENDING_RANK + (this.pending?.get(id)?.rank ?? 0)
  }

  /** A pending update of an entity that is not cached makes no row. */
  shown(id: Id): Node | undefined {
    if (!this.pending?.has(id)) return this.stored(id)
    const node = this.#list?.element({ key: this.#key, id }, this.#idAttr)
    return node?.scalar !== undefined && (node.flags & UNSENT || this.stored(id)) ? node : undefined
  }
}

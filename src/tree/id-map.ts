import type { Id } from '../path/id.js'

/** Engines keep an array with indexes below this compact, or else as a quick table. */
const MAX_INDEX = 2 ** 30

/** A Map by canonical id. Counter ids go into an array, where a lookup touches less memory. */
export class IdMap<Value> {
  readonly #counted: (Value | undefined)[] = []
  readonly #others = new Map<Id, Value>()

  get(id: Id): Value | undefined {
    return isCounted(id) ? this.#counted[id] : this.#others.get(id)
  }

  set(id: Id, value: Value): void {
    if (isCounted(id)) this.#counted[id] = value
    else this.#others.set(id, value)
  }

  delete(id: Id): void {
    if (isCounted(id)) delete this.#counted[id]
    else this.#others.delete(id)
  }
}

function isCounted(id: Id): id is number {
  return typeof id === 'number' && id < MAX_INDEX
}

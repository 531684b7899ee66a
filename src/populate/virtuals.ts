import type { Attributes } from '../tree/tree.js'
import { canonicalId, isId } from '../path/id.js'
import { refTarget } from '../read/refs.js'
import { getOwn, isDoc, isObject } from '../values/kinds.js'
import { valuesAt } from './relations.js'

/** One side of a join: a value, and if it came from a ref or is an id, the collection it is in. */
export interface JoinKey {
  readonly value: unknown
  readonly collection: string | undefined
}

/** The keys in a field: ids and other plain values, refs, embedded documents, or arrays of them. */
export function joinKeys(doc: unknown, keys: readonly string[], attributes: Attributes): JoinKey[] {
  return valuesAt(doc, keys).flatMap((field) => {
    const step = refTarget(field, attributes.referencedPathAttr)?.at(-1)
    const value = step ? step.id : isDoc(field) ? getOwn(field, attributes.idAttr) : field
    if (value == null) return []
    const comparable = isId(value) ? canonicalId(value) : isObject(value) ? value.valueOf() : value
    return { value: comparable, collection: step?.key }
  })
}

/** A list filed by a virtual's foreign field, so that each parent costs only its own targets. */
export class ForeignIndex {
  readonly #docs: readonly unknown[]
  readonly #positions = new Map<unknown, [number, string | undefined][]>()

  constructor(docs: readonly unknown[], foreignField: string, attributes: Attributes) {
    this.#docs = docs
    const keys = foreignField.split('.')
    docs.forEach((doc, at) => {
      for (const { value, collection } of joinKeys(doc, keys, attributes)) {
        const positions = this.#positions.get(value)
        if (positions) positions.push([at, collection])
        else this.#positions.set(value, [[at, collection]])
      }
    })
  }

  /** The documents with any of the keys, once each and in the order of the list. */
  find(keys: readonly JoinKey[]): unknown[] {
    const found = new Set<number>()
    for (const { value, collection } of keys) {
      for (const [at, other] of this.#positions.get(value) ?? []) {
        if (!collection || !other || collection === other) found.add(at)
      }
    }
    return [...found].sort((one, other) => one - other).map((at) => this.#docs[at])
  }
}

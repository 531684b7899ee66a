// Joins by a field of the targets.
import { identityOf } from '../path/id.js'
import { refTarget } from '../read/refs.js'
import type { Attributes } from '../tree/tree.js'
import { getOwn, isObject, isPlain, toArray, type Doc } from '../values/kinds.js'
import { isDocument, valuesAt, valuesNear, type Way } from './field-paths.js'
import type { Graph } from './graph.js'
import { compileMatch } from './query.js'
import { mistake, type Rules, type Spec } from './spec.js'

/** One side of a join: a value, and if it came from a ref or is an id, the collection it is in. */
interface JoinKey {
  readonly value: unknown
  readonly collection: string | undefined
}

/** The keys among some values: ids and other plain values, refs or embedded documents. */
function joinKeys(fields: readonly unknown[], attributes: Attributes): JoinKey[] {
  return fields.flatMap((field) => {
    const step = refTarget(field, attributes.referencedPathAttr)?.at(-1)
    const value = step ? step.id : isDocument(field) ? getOwn(field, attributes.idAttr) : field
    if (value == null) return []
    const comparable = identityOf(value) ?? (isObject(value) ? value.valueOf?.() : value)
    return { value: comparable, collection: step?.key }
  })
}

function isSame(one: JoinKey, other: JoinKey): boolean {
  return (
    one.value === other.value &&
    (!one.collection || !other.collection || one.collection === other.collection)
  )
}

/** A list filed by a foreign field, so that each parent costs only its own targets. */
class ForeignIndex {
  readonly #docs: readonly unknown[]
  readonly #positions = new Map<unknown, [number, JoinKey][]>()

  constructor(docs: readonly unknown[], field: string, attributes: Attributes) {
    this.#docs = docs
    const keys = field.split('.')
    docs.forEach((doc, at) => {
      for (const key of joinKeys(valuesAt(doc, keys), attributes)) {
        if (!this.#positions.get(key.value)?.push([at, key]))
          this.#positions.set(key.value, [[at, key]])
      }
    })
  }

  /** The documents with any of the keys, once each and in the order of the list. */
  find(keys: readonly JoinKey[]): unknown[] {
    const found = new Set<number>()
    for (const key of keys) {
      for (const [at, other] of this.#positions.get(key.value) ?? [])
        if (isSame(key, other)) found.add(at)
    }
    return [...found].sort((one, other) => one - other).map((at) => this.#docs[at])
  }
}

/** The parent of one join, with the documents on its way as they were before population. */
export interface Joining {
  readonly way: Way
  readonly collection: string | undefined
  /** The query that the targets also have to match. */
  readonly match: unknown
  /** For an ordinary field, its own value, which takes the place of a local field. */
  readonly own?: readonly unknown[]
}

/** The join of one spec. */
export class Join {
  readonly #rules: Rules & Pick<Spec, 'path'>
  readonly #attributes: Attributes
  readonly #indexes = new Map<unknown, Map<string, ForeignIndex>>()

  constructor(rules: Rules & Pick<Spec, 'path'>, attributes: Attributes) {
    this.#rules = rules
    this.#attributes = attributes
  }

  /** The documents of `list` that belong to a parent. */
  find(list: unknown, { config }: Graph, { way, collection, match, own }: Joining): unknown[] {
    const { idAttr } = this.#attributes
    const { localField = idAttr, foreignField, path } = this.#rules
    const [locals, foreigns] = [localField, foreignField].map((field) =>
      toArray<unknown>(
        typeof field === 'function' ? field.call(way.holders[0], way.holders[0]) : field,
      ),
    ) as string[][]
    if (
      locals.length !== foreigns.length ||
      [...locals, ...foreigns].some((each) => typeof each !== 'string')
    ) {
      throw mistake(path, 'localField and foreignField must name the same number of fields')
    }
    const [first, ...rest] = locals.map((field) => {
      const keys = joinKeys(own ?? valuesNear(way, field, true), this.#attributes)
      const isOwnId = field === idAttr && !own && way.holders.length === 1
      return isOwnId ? keys.map(({ value }) => ({ value, collection })) : keys
    })
    const has = (doc: unknown, field: string, keys: JoinKey[]): boolean =>
      joinKeys(valuesAt(doc, field.split('.')), config).some((key) =>
        keys.some((each) => isSame(each, key)),
      )

    const [field] = foreigns
    const indexes = this.#indexes.get(list) ?? new Map<string, ForeignIndex>()
    const index = indexes.get(field) ?? new ForeignIndex(toArray(list ?? []), field, config)
    this.#indexes.set(list, indexes.set(field, index))
    let docs = own ? first.flatMap((key) => index.find([key])) : index.find(first)
    rest.forEach((keys, at) => (docs = docs.filter((doc) => has(doc, foreigns[at + 1], keys))))

    // `$elemMatch` on the array that holds the foreign field is about the element that joins.
    for (const [array, condition] of isPlain(match) ? Object.entries(match) : []) {
      const $elemMatch = field.startsWith(`${array}.`) && getOwn(condition, '$elemMatch')
      if (!$elemMatch) continue
      const test = compileMatch({ one: { $elemMatch } } as Doc, path)
      const joins = (each: unknown): boolean =>
        test({ one: [each] }) && has(each, field.slice(array.length + 1), first)
      docs = docs.filter((doc) => valuesAt(doc, array.split('.')).some(joins))
    }
    return docs
  }
}

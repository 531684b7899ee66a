// Joins by a field of the targets.
import { compileMatch } from '../match/filter.js'
import type { Node } from '../tree/node.js'
import type { Attributes } from '../tree/tree.js'
import { getOwn, isMap, isPlain, toArray, type Doc } from '../values/kinds.js'
import { refuseOddId, valuesAt, valuesNear, type Way } from '../values/field-paths.js'
import { isSameKey, joinKeys, type JoinKey } from './foreign-index.js'
import type { Target } from './graph.js'
import { mistake, mistakeAt, type Rules, type Spec } from './spec.js'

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

  constructor(rules: Rules & Pick<Spec, 'path'>, attributes: Attributes) {
    this.#rules = rules
    this.#attributes = attributes
  }

  /** The documents of a list that belong to a parent. */
  find(
    { value: list, place, graph: { config, indexes } }: Target,
    { way, collection, match, own }: Joining,
  ): unknown[] {
    if (!list) return []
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
      const values = (own ?? valuesNear(way, field, true)).flatMap((each) =>
        isMap(each) ? [...each.values()].flat() : [each],
      )
      const keys = joinKeys(values, this.#attributes)
      // An object that gave no key would join nothing, as if it had no targets.
      for (const each of keys.length < values.length ? values : []) {
        if (joinKeys([each], this.#attributes).length === 0) refuseOddId(each, idAttr, path)
      }
      const isOwnId = field === idAttr && !own && way.holders.length === 1
      return isOwnId ? keys.map(({ value }) => ({ value, collection })) : keys
    })
    const has = (doc: unknown, field: string, keys: JoinKey[]): boolean =>
      joinKeys(valuesAt(doc, field.split('.')), config).some((key) =>
        keys.some((each) => isSameKey(each, key)),
      )

    const [field] = foreigns
    const index = indexes.of(place[0].key, list as Node, field)
    let docs = own ? first.flatMap((key) => index.find([key])) : index.find(first)
    rest.forEach((keys, at) => (docs = docs.filter((doc) => has(doc, foreigns[at + 1], keys))))

    // `$elemMatch` on the array that holds the foreign field is about the element that joins.
    for (const [array, condition] of isPlain(match) ? Object.entries(match) : []) {
      const $elemMatch = field.startsWith(`${array}.`) && getOwn(condition, '$elemMatch')
      if (!$elemMatch) continue
      const test = compileMatch({ one: { $elemMatch } } as Doc, mistakeAt(path)).test
      const joins = (each: unknown): boolean =>
        test({ one: [each] }) && has(each, field.slice(array.length + 1), first)
      docs = docs.filter((doc) => valuesAt(doc, array.split('.')).some(joins))
    }
    return docs
  }
}

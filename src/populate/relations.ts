import { isId } from '../path/id.js'
import type { Steps } from '../path/step.js'
import type { Model, Relation, Relations } from '../populate-spec.js'
import type { Tree } from '../tree/tree.js'
import { getOwn, isObject } from '../values/kinds.js'
import { MAX_LEVELS, tooDeep } from '../values/survey.js'
import { checkRelation } from './spec.js'

export const ANY_KEY = '$*'

export interface Declared {
  readonly keys: readonly string[]
  readonly relation: Relation
}

/** A cache's declared relations. */
export class RelationTable {
  readonly #withAuto = new Set<string | undefined>()
  readonly #byCollection = new Map<string | undefined, Declared[]>()

  constructor(relations: Relations = {}) {
    for (const [collection, fields] of Object.entries(relations)) {
      const declared = Object.entries(fields).map(([path, relation]) => {
        checkRelation(`${collection}.${path}`, relation)
        if (relation.autopopulate) this.#withAuto.add(collection)
        return { keys: path.split('.'), relation }
      })
      this.#byCollection.set(collection, declared)
    }
  }

  of(collection: string | undefined): Declared[] | undefined {
    return this.#byCollection.get(collection)
  }

  find(collection: string | undefined, keys: readonly string[]): Relation | undefined {
    return this.of(collection)?.find(
      (each) => each.keys.length === keys.length && beginsWith(each.keys, keys),
    )?.relation
  }

  /** The last key of each field that holds ids, or that a virtual joins by. */
  get idFields(): string[] {
    return [...this.#byCollection.values()]
      .flat()
      .flatMap(({ keys, relation }) => [keys.join('.'), relation.localField, relation.foreignField])
      .flatMap((path) => (typeof path === 'string' ? path.split('.').slice(-1) : []))
  }

  hasAuto(collection: string | undefined): boolean {
    return this.#withAuto.has(collection)
  }

  get hasAnyAuto(): boolean {
    return this.#withAuto.size > 0
  }

  /** Where the bare id at a place in the tree points, if that is within the same cache. */
  target(tree: Tree, place: Steps, id: unknown): Steps | undefined {
    if (!isId(id) || !this.of(place[0].key)) return undefined
    const keys = fieldKeys(place)
    const relation = this.find(place[0].key, keys)
    if (!relation || relation.foreignField) return undefined
    const model = modelOf(relation, keys, () => holdersAt(tree, place))
    return typeof model === 'string' ? [{ key: model, id }] : undefined
  }
}

/** The keys from an entity down to a place in it. */
export function fieldKeys(place: Steps): string[] {
  return place.slice(1).map((step) => step.key)
}

/** The entity and each object below it on the way to a place. */
export function holdersAt(tree: Tree, place: Steps): unknown[] {
  return place.slice(1).map((_, at) => tree.find(place.slice(0, at + 1))?.value)
}

export function beginsWith(pattern: readonly string[], keys: readonly string[]): boolean {
  return keys.every((key, at) => pattern[at] === key || pattern[at] === ANY_KEY)
}

/** The target of one field. `getHolders` gives the object that holds each of `keys`. */
export function modelOf(
  { ref, refPath }: Relation,
  keys: readonly string[],
  getHolders: () => readonly unknown[],
): Model | undefined {
  if (typeof ref !== 'function' && (ref || !refPath)) return ref
  const holders = getHolders()
  const [entity] = holders
  const holder = holders.at(-1) ?? {}
  if (typeof ref === 'function') return ref.call(holder, holder, entity) ?? undefined

  const path = typeof refPath === 'function' ? refPath.call(holder, holder, entity) : refPath
  if (!path) return undefined
  // `links.kind` for `links.item` means the kind in the same element of `links`.
  const names = path.split('.')
  let shared = 0
  while (shared < keys.length - 1 && [keys[shared], ANY_KEY].includes(names[shared])) shared++
  const name = valuesAt(holders[shared], names.slice(shared))[0] ?? valuesAt(holder, names)[0]
  // Mongoose lets the function return the name itself.
  return typeof name === 'string' ? name : typeof refPath === 'function' ? path : undefined
}

/** The values at a dotted path, through arrays and with arrays at its end spread out. */
export function valuesAt(
  value: unknown,
  keys: readonly string[],
  at: number = 0,
  nesting: number = 0,
): unknown[] {
  if (nesting > MAX_LEVELS) throw tooDeep()
  if (Array.isArray(value)) return value.flatMap((each) => valuesAt(each, keys, at, nesting + 1))
  if (at === keys.length) return value === undefined ? [] : [value]
  return isObject(value) ? valuesAt(getOwn(value, keys[at]), keys, at + 1, nesting) : []
}

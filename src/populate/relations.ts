import { plainId } from '../path/id.js'
import type { Steps } from '../path/step.js'
import type { Tree } from '../tree/tree.js'
import type { Model, Relation, Relations } from '../types/populate-spec.js'
import { isPlain, toArray } from '../values/kinds.js'
import { ANY_KEY, beginsWith, isIndex, valuesNear, type Way } from '../values/field-paths.js'
import { mistake, parseRelation, type Rules } from './spec.js'

export interface Declared {
  readonly keys: readonly string[]
  readonly rules: Rules
  /** As the app wrote it. */
  readonly relation: Relation
}

/** A cache's declared relations. */
export class RelationTable {
  readonly #withAuto = new Set<string | undefined>()
  readonly #targets = new Set<unknown>()
  readonly #byCollection = new Map<string | undefined, Declared[]>()

  constructor(relations: Relations = {}) {
    for (const [collection, fields] of Object.entries(relations)) {
      if (!isPlain(fields)) throw mistake(collection, 'Expected an object of relations by field')
      const declared = Object.entries(fields).map(([path, relation]) => {
        const rules = parseRelation(`${collection}.${path}`, relation)
        this.#targets.add(rules.ref)
        if (rules.autopopulate) this.#withAuto.add(collection)
        return { keys: path.split('.'), rules, relation }
      })
      this.#byCollection.set(collection, declared)
    }
  }

  of(collection: string | undefined): Declared[] | undefined {
    return this.#byCollection.get(collection)
  }

  /** The relation at exactly these keys. */
  find(collection: string | undefined, keys: readonly string[]): Rules | undefined {
    return this.#at(collection, keys)?.rules
  }

  /** The relation that a spec's path names: also with indexes in it, or inside a populated field. */
  named(collection: string | undefined, given: readonly string[]): Declared | undefined {
    for (const keys of [given, given.filter((key) => !isIndex(key))]) {
      const own = this.#at(collection, keys)
      if (own) return own
      for (let at = 1; at < keys.length; at++) {
        const outer = this.#at(collection, keys.slice(0, at))
        const rest = keys.slice(at)
        if (outer && rest.join() === ANY_KEY) return outer
        const inner = typeof outer?.rules.ref === 'string' && this.named(outer.rules.ref, rest)
        if (inner) return inner
      }
    }
    return undefined
  }

  /** Whether a relation is declared below some keys. */
  hasBelow(collection: string | undefined, keys: readonly string[]): boolean {
    return !!this.of(collection)?.some((each) => beginsWith(each.keys, keys))
  }

  /** The last key of each field that holds ids, or that a virtual joins by. */
  get idFields(): string[] {
    return [...this.#byCollection.values()]
      .flat()
      .flatMap(({ keys, rules }) =>
        [keys.join('.'), rules.localField, rules.foreignField].flatMap(toArray),
      )
      .flatMap((path) => (typeof path === 'string' ? path.split('.').slice(-1) : []))
  }

  isTarget(collection: string): boolean {
    return this.#targets.has(collection)
  }

  hasAuto(collection: string | undefined): boolean {
    return this.#withAuto.has(collection)
  }

  get hasAnyAuto(): boolean {
    return this.#withAuto.size > 0
  }

  /** Where the bare id at a place in the tree points, if that is within the same cache. */
  target(tree: Tree, place: Steps, value: unknown): Steps | undefined {
    const id = this.of(place[0].key) && plainId(value)
    if (id === undefined) return undefined
    const keys = fieldKeys(place)
    const rules = this.find(place[0].key, keys)
    if (!rules || rules.foreignField) return undefined
    const model = modelOf(rules, () => ({ keys, holders: holdersAt(tree, place) }))
    return typeof model === 'string' ? [{ key: model, id }] : undefined
  }

  #at(collection: string | undefined, keys: readonly string[]): Declared | undefined {
    return this.of(collection)?.find(
      (each) => each.keys.length === keys.length && beginsWith(each.keys, keys),
    )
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

/** The target of one field, or of the element at `index` in it. */
export function modelOf(
  { ref, refPath }: Rules,
  getWay: () => Way,
  index: number = 0,
): Model | undefined {
  if (typeof ref !== 'function' && (ref || !refPath)) return ref
  const way = getWay()
  const [entity] = way.holders
  const holder = way.holders.at(-1) ?? {}
  if (typeof ref === 'function') return ref.call(holder, holder, entity) ?? undefined

  let path
  try {
    path = typeof refPath === 'function' ? refPath.call(holder, holder, entity) : refPath
  } catch (cause) {
    // One that was written for Mongoose takes its second argument for text.
    if ((cause as Error)?.name !== 'TypeError' || (refPath as string).length < 2) throw cause
    throw mistake(way.keys.join('.'), 'refPath gets (holder, entity), and no path', cause)
  }
  if (!path || typeof path !== 'string') return undefined
  // An array of names goes with an array of ids, element by element.
  const names = valuesNear(way, path, false)
  const name = names[index < names.length ? index : 0]
  // Mongoose lets the function return the name itself.
  return typeof name === 'string' ? name : typeof refPath === 'function' ? path : undefined
}

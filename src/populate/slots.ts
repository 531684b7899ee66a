// Finds the places that a dotted path names in a document, copying the way there.
import { refTarget } from '../read/refs.js'
import { copyDoc, isDoc, isMap, type Doc } from '../values/kinds.js'
import { MAX_LEVELS, tooDeep } from '../values/survey.js'
import {
  ANY_KEY,
  canEnter,
  fieldOf,
  isIndex,
  keysOf,
  setField,
  type Way,
} from '../values/field-paths.js'
import { mark, provenanceOf } from './provenance.js'
import { mistake, type Spec } from './spec.js'

/** A copy that population may write into. It remembers what it is a copy of. */
export function workingCopy<Holder extends object>(source: Holder): Holder {
  const copy = isDoc(source)
    ? copyDoc(source)
    : isMap(source)
      ? new Map(source)
      : (source as unknown[]).slice()
  const standIns = provenanceOf(source)?.standIns
  return mark(copy, {
    source,
    origin: undefined,
    standIns: standIns && new Map(standIns),
  }) as Holder
}

export function pastRef({ path, keys }: Spec, depth: number): Error {
  return mistake(path, `"${keys[depth - 1]}" is a ref; use a nested populate to go past it`)
}

/** `way` is only valid during the call. `index` picks one element of the field's array. */
type Visit = (holder: object, key: unknown, way: Way, index?: number) => void

export class SlotFinder {
  readonly #copies = new Set<unknown>()
  readonly #shortWay = { keys: [] as unknown[], holders: [] as unknown[] }

  /**
   * Calls `visit` for each place that `spec` names in `doc`, which must be a working copy.
   * @param isMadeUp Whether to make the objects on the way that `doc` lacks.
   */
  find(doc: Doc, spec: Spec, referencedPathAttr: string, isMadeUp: boolean, visit: Visit): void {
    const { keys } = spec
    if (keys.length === 1 && keys[0] !== ANY_KEY) {
      this.#shortWay.keys[0] = keys[0]
      this.#shortWay.holders[0] = doc
      return visit(doc, keys[0], this.#shortWay)
    }

    const enter = (
      holder: object,
      key: unknown,
      depth: number,
      way: Way,
      nesting: number = 0,
    ): void => {
      if (nesting > MAX_LEVELS) throw tooDeep()
      let child = fieldOf(holder, key)
      if (child === undefined && isMadeUp) {
        child = mark(
          {},
          { origin: { field: key, raw: undefined, isVirtual: true, isMadeUp: true } },
        )
      }
      if (!Array.isArray(child) && !canEnter(child, keys[depth])) return
      if (refTarget(child, referencedPathAttr)) {
        if (spec.strictPopulate === false) return
        throw pastRef(spec, depth)
      }
      if (!this.#copies.has(child)) {
        const origin = provenanceOf(child)?.origin
        this.#copies.add((child = workingCopy(child as object)))
        Object.assign(provenanceOf(child) as object, { origin })
        setField(holder, key, child)
      }
      if (!Array.isArray(child)) return descend(child as object, depth, way)
      const branched = { ...way, isBranched: true }
      if (isIndex(keys[depth])) return enter(child, +keys[depth], depth + 1, branched)
      for (const index of child.keys()) enter(child, index, depth, branched, nesting + 1)
    }

    const descend = (holder: object, depth: number, above: Way): void => {
      if (depth === keys.length) return
      const isAny = keys[depth] === ANY_KEY
      for (const key of isAny ? keysOf(holder) : [keys[depth]]) {
        const holders = [...above.holders, holder]
        const way = { keys: [...above.keys, key], holders, isBranched: above.isBranched || isAny }
        const picks = depth === keys.length - 2 && isIndex(keys[depth + 1])
        if (depth === keys.length - 1) visit(holder, key, way)
        else if (picks && Array.isArray(fieldOf(holder, key)))
          visit(holder, key, way, +keys[depth + 1])
        else enter(holder, key, depth + 1, way)
      }
    }

    descend(doc, 0, { keys: [], holders: [] })
  }
}

/** For populating-cache's form: the paths of refs called `name`, and of arrays that hold refs. */
export function pathsOfRefs(value: unknown, name: string, referencedPathAttr: string): string[][] {
  const found = new Map<string, string[]>()
  const open = new Set<unknown>()
  let refCount = 0

  function search(item: unknown, keys: string[], isElement: boolean, depth: number): void {
    if ((!isDoc(item) && !Array.isArray(item)) || open.has(item)) return
    if (refTarget(item, referencedPathAttr)) {
      refCount++
      if (keys.length > 0 && (isElement || keys.at(-1) === name)) found.set(keys.join('\0'), keys)
      return
    }
    if (depth > MAX_LEVELS) throw tooDeep()
    open.add(item)
    const refsBefore = refCount
    if (Array.isArray(item)) for (const element of item) search(element, keys, true, depth + 1)
    else for (const key of Object.keys(item)) search(item[key], [...keys, key], false, depth + 1)
    // What holds no ref is not searched again, or a dense graph would never end.
    if (refCount > refsBefore) open.delete(item)
  }

  search(value, [], false, 0)
  return [...found.values()].sort((one, other) => other.length - one.length)
}

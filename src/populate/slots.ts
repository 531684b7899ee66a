// Finds the places that a dotted path names in a document, copying the way there.
import { refTarget } from '../read/refs.js'
import { copyDoc, isDoc, isMap, type Doc } from '../values/kinds.js'
import { MAX_LEVELS, tooDeep } from '../values/survey.js'
import { fieldOf, keysOf, mark, provenanceOf, setField } from './provenance.js'
import { ANY_KEY } from './relations.js'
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

/** `holders` is the entity and each object on the way; it is only valid during the call. */
type Visit = (holder: object, key: unknown, holders: object[]) => void

export class SlotFinder {
  readonly #copies = new Set<unknown>()
  readonly #onlyDoc: object[] = []

  /** Calls `visit` for each place that `spec` names in `doc`, which must be a working copy. */
  find(doc: Doc, spec: Spec, referencedPathAttr: string, visit: Visit): void {
    const { keys } = spec
    if (keys.length > 1 || keys[0] === ANY_KEY)
      return this.#search(doc, spec, referencedPathAttr, visit)
    this.#onlyDoc[0] = doc
    visit(doc, keys[0], this.#onlyDoc)
  }

  #search(doc: Doc, spec: Spec, referencedPathAttr: string, visit: Visit): void {
    const { keys } = spec
    const holders: object[] = []

    const enter = (holder: object, key: unknown, depth: number, nesting: number = 0): void => {
      if (nesting > MAX_LEVELS) throw tooDeep()
      let child = fieldOf(holder, key)
      if (!isDoc(child) && !Array.isArray(child) && !isMap(child)) return
      if (refTarget(child, referencedPathAttr)) {
        if (spec.strictPopulate === false) return
        throw mistake(
          spec.path,
          `"${keys[depth - 1]}" is a ref; use a nested populate to go past it`,
        )
      }
      if (!this.#copies.has(child)) {
        const origin = provenanceOf(child)?.origin
        this.#copies.add((child = workingCopy(child)))
        Object.assign(provenanceOf(child) as object, { origin })
        setField(holder, key, child)
      }
      if (!Array.isArray(child)) descend(child as object, depth)
      else for (const index of child.keys()) enter(child, index, depth, nesting + 1)
    }

    const descend = (holder: object, depth: number): void => {
      holders[depth] = holder
      for (const key of keys[depth] === ANY_KEY ? keysOf(holder) : [keys[depth]]) {
        if (depth === keys.length - 1) visit(holder, key, holders)
        else enter(holder, key, depth + 1)
      }
    }

    descend(doc, 0)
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

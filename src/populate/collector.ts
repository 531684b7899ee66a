import { isStub } from '../fetch/envelopes.js'
import { formatPath } from '../path/format.js'
import { isId, plainId } from '../path/id.js'
import { asDbRef } from '../values/bson.js'
import { isMap, isObject, toArray } from '../values/kinds.js'
import { MAX_LEVELS, tooDeep } from '../values/survey.js'
import {
  fieldOf,
  isDocument,
  isIndex,
  keysOf,
  refuseOddId,
  setField,
  valuesAt,
  type Way,
} from '../values/field-paths.js'
import { resolveModel, Target, type Graph } from './graph.js'
import type { Group, Parent, Run } from './group.js'
import { originAt, provenanceOf } from './provenance.js'
import { modelOf, type Declared } from './relations.js'
import { pastRef, workingCopy } from './slots.js'
import { sourceFor } from './sources.js'
import { mistake, type Spec } from './spec.js'

/** The key under which a list of refs is populated as if it were a field. */
export const LIST_KEY = ''

/** One ref, or one target of a virtual, on its way to becoming a value. */
export interface Link {
  readonly raw: unknown
  /** Without one, `raw` stays as it is. */
  target: Target | undefined
  value: unknown
  /** For an array inside the array, its own links. */
  inner?: Link[]
}

/** One place to fill. */
export interface Slot {
  readonly parent: Parent
  /** The object that holds the field, then any others whose field is bound to get the same value. */
  readonly holders: object[]
  readonly key: unknown
  readonly raw: unknown
  links: Link[]
  /** Some refs of its array are left out. */
  isCut: boolean
  /** For a join by a foreign field: the list that it draws from, and where its parent's fields are. */
  readonly list?: Target
  readonly way?: Way
  /** It is joined by its own value, and is no virtual. */
  readonly isByValue: boolean
}

type ResolvedModel = [Graph, string] | undefined

/** Finds the slots that one spec names in one group of documents, and their targets. */
export class Collector {
  readonly #run: Run
  readonly #group: Group
  readonly #spec: Spec
  readonly #slots: Slot[] = []
  readonly #isDynamic: boolean
  readonly #isByValue: boolean
  readonly #fixedModel: ResolvedModel
  /** Slots by the spelling of their single ref, where the value does not depend on the parent. */
  readonly #bySpelling: Map<unknown, Slot> | undefined
  #isPresent = false

  constructor(run: Run, group: Group, spec: Spec, declared: Declared | undefined) {
    const { ref, refPath, localField, foreignField, match, keys } = spec
    this.#run = run
    this.#group = group
    this.#spec = spec
    if (foreignField && !ref && !refPath) throw mistake(spec.path, 'A virtual needs ref or model')
    if (spec.from && !foreignField)
      throw mistake(spec.path, 'from is for a virtual, which has a foreignField')
    this.#isDynamic = typeof ref === 'function' || (!ref && !!refPath)
    this.#fixedModel = this.#isDynamic ? undefined : this.#modelAt({ keys, holders: [] })
    // Documents in the field are what a backend, or an earlier join, has put under a virtual.
    const holdsKeys = (raw: unknown): boolean => {
      const [first] = toArray(raw)
      return raw !== undefined && !(isDocument(first) && group.graph.config.idAttr in first)
    }
    const isOrdinary = ({ doc }: Parent): boolean =>
      valuesAt(doc, keys.slice(0, -1)).some((holder) => holdsKeys(rawAt(holder, keys.at(-1))))
    this.#isByValue =
      !!foreignField &&
      !localField &&
      (declared ? !declared.rules.foreignField : group.parents.some(isOrdinary))
    const dependsOnParent =
      this.#isDynamic ||
      foreignField ||
      typeof match === 'function' ||
      spec.transform ||
      spec.clone ||
      spec.justOne === false ||
      group.graph.relations.hasAnyAuto
    this.#bySpelling = dependsOnParent ? undefined : new Map()
  }

  collect(): Slot[] {
    const { graph, parents } = this.#group
    let parent: Parent
    const visit = (holder: object, key: unknown, way: Way, index?: number): void =>
      this.#visit(parent, holder, key, way, index)
    const isMadeUp = this.#isFedFromTheTop()
    for (parent of parents) {
      this.#run.slots.find(parent.doc, this.#spec, graph.config.referencedPathAttr, isMadeUp, visit)
    }
    if (!this.#isPresent && !this.#spec.isAuto) this.#refuseIfPastId()
    if (!this.#isPresent && !this.#mayBeOptional()) this.#refuseIfUndeclared()
    return this.#slots
  }

  #visit(parent: Parent, holder: object, key: unknown, way: Way, index: number | undefined): void {
    const { foreignField, forceRepopulate, ref, refPath } = this.#spec
    const value = fieldOf(holder, key)
    // What is populated already is populated afresh from its refs.
    const origin = originAt(holder, key, value)
    const raw = origin ? origin.raw : value
    this.#isPresent ||= raw !== undefined
    if (origin && forceRepopulate === false) return
    if (!foreignField && (ref || refPath) && isMap(raw)) {
      if (way.keys.length > MAX_LEVELS) throw tooDeep()
      const map = workingCopy(raw)
      setField(holder, key, map)
      for (const name of raw.keys()) {
        const below = { keys: [...way.keys, name], holders: [...way.holders, map] }
        this.#visit(parent, map, name, below, undefined)
      }
      return
    }

    const spelling = isObject(raw)
      ? isBare(raw) && raw[this.#group.graph.config.referencedPathAttr]
      : raw
    const twin = this.#bySpelling?.get(spelling)
    if (twin && twin.key === key && typeof twin.raw === typeof raw) {
      this.#noteUse(parent, twin.links[0].target)
      return void twin.holders.push(holder)
    }

    const isByValue = this.#isByValue
    const slot: Slot = { parent, holders: [holder], key, raw, links: [], isCut: false, isByValue }
    if (foreignField) {
      if (isByValue && raw == null) return
      const model = this.#isDynamic ? this.#modelAt(way) : this.#fixedModel
      const holders = way.holders.map((each) => provenanceOf(each)?.source)
      const own = { ...way, keys: [...way.keys], holders }
      const list = model && this.#listFor(model, own)
      this.#noteUse(parent, list)
      return void this.#slots.push({ ...slot, list, way: own })
    }
    // The names that refPath finds go with the ids in order, however deep their arrays are.
    let position = 0
    const link = (each: unknown, isPicked: boolean, depth: number): Link => {
      if (depth > MAX_LEVELS) throw tooDeep()
      if ((ref || refPath) && Array.isArray(each)) {
        const inner = Array.from(each, (element) => link(element, isPicked, depth + 1))
        return { raw: each, target: undefined, value: each, inner }
      }
      const at = position++
      if (!isPicked) return { raw: each, target: undefined, value: each }
      return this.#link(each, this.#isDynamic ? this.#modelAt(way, at) : this.#fixedModel, parent)
    }
    slot.links = Array.from(toArray(raw), (each, at) => link(each, (index ?? at) === at, 0))
    if (slot.links.length > 0 && !slot.links.some(hasTarget)) return
    this.#slots.push(slot)
    if (isId(spelling)) this.#bySpelling?.set(spelling, slot)
  }

  #listFor([graph, key]: [Graph, string], way: Way): Target | undefined {
    const { from } = this.#spec
    const source = from && sourceFor(this.#spec, way, key, this.#group.graph.config)
    return from && !source ? undefined : this.#run.targets.at(graph, [{ key }], true, source)
  }

  #modelAt(way: Way, index?: number): ResolvedModel {
    const model = modelOf(this.#spec, () => way, index)
    return model ? resolveModel(this.#group.graph, model, this.#spec.path) : undefined
  }

  #link(raw: unknown, model: ResolvedModel, parent: Parent): Link {
    const { targets } = this.#run
    const { graph, collection } = this.#group
    const { idAttr, referencedPathAttr } = graph.config
    const { keys, nested, isAuto, path } = this.#spec
    const isInList = keys[0] === LIST_KEY
    const id = model && plainId(isDocument(raw) && isStub(raw, idAttr) ? raw[idAttr] : raw)
    let target = targets.ofRef(model?.[0] ?? graph, raw, referencedPathAttr)
    if (!target && id === undefined && isObject(raw) && (model || isObject(asDbRef(raw).$id))) {
      refuseOddId(raw, idAttr, path)
    }
    if (!target && model && id !== undefined) target = targets.entity(model[0], model[1], id)
    else if (!target && isDocument(raw) && (model || idAttr in raw || isInList || nested?.length)) {
      // A document that is embedded already needs no reading, but is treated like one that was.
      const key = model?.[1] ?? (isInList ? collection : undefined) ?? ''
      target = new Target(model?.[0] ?? graph, [{ key, id: plainId(raw[idAttr]) }])
      target.value = raw
    } else if (!target && raw != null) this.#refuseIfUndeclared()

    if (target && isAuto && isAncestor(target, parent)) target = undefined
    this.#noteUse(parent, target)
    return { raw, target, value: raw }
  }

  #noteUse({ owner }: Parent, target: Target | undefined): void {
    if (target && (target.isShared || target.isList)) this.#run.onUse?.(owner, target)
  }

  /** Whether a virtual in a nested object is joined by a field of the entity, and so needs no such object. */
  #isFedFromTheTop(): boolean {
    const { keys, localField, foreignField } = this.#spec
    if (!foreignField || keys.length < 2 || typeof localField !== 'string') return false
    const names = localField.split('.')
    const docs = this.#group.parents.map(({ doc }) => doc)
    const isSubdocument = (doc: Record<string, unknown>): boolean =>
      Array.isArray(doc[keys[0]]) || valuesAt(doc, [...keys.slice(0, -1), ...names]).length > 0
    return names[0] !== keys[0] && valuesAt(docs, names).length > 0 && !docs.some(isSubdocument)
  }

  /** A field that all these documents lack is no typing mistake if others in the collection have it. */
  #mayBeOptional(): boolean {
    const { graph, parents, collection } = this.#group
    const { keys, ref, refPath } = this.#spec
    if (ref ?? refPath) return true
    if (keys.length > 1 && parents.some(({ doc }) => isEmpty(doc[keys[0]]))) return true
    const names = keys.filter((key) => !isIndex(key))
    const all = collection === undefined ? [] : graph.tree.collection(collection)?.value
    return (
      Array.isArray(all) &&
      valuesAt(all, names.slice(0, -1)).some(
        (holder) => fieldOf(holder, names.at(-1)) !== undefined,
      )
    )
  }

  #refuseIfPastId(): void {
    const { graph, parents, collection } = this.#group
    const { keys, strictPopulate } = this.#spec
    for (let at = 1; at < keys.length && strictPopulate !== false; at++) {
      const outer = keys.slice(0, at)
      const holdsId = ({ doc }: Parent): boolean =>
        valuesAt(doc, outer).some((each) => plainId(each) !== undefined)
      if (graph.relations.find(collection, outer) && parents.some(holdsId))
        throw pastRef(this.#spec, at)
    }
  }

  #refuseIfUndeclared(): void {
    const { ref, refPath, strictPopulate, path } = this.#spec
    if (ref || refPath || strictPopulate === false) return
    const mend = this.#group.collection === undefined ? 'pass {collection}' : 'declare a relation'
    const message = `There is neither a ref nor a relation here; check the path, ${mend}, give a model or set strictPopulate: false`
    throw mistake(path, message)
  }
}

/** Whether a ref holds nothing but its target, so that any other ref to that target can replace it. */
export function isBare(raw: unknown): boolean {
  let count = 0
  if (isObject(raw) && !Array.isArray(raw)) for (const key in raw) if (key !== '$id') count++
  return count <= 1
}

function rawAt(holder: unknown, key: unknown): unknown {
  const value = fieldOf(holder, key)
  const origin = originAt(holder, key, value)
  return origin ? origin.raw : value
}

function hasTarget({ target, inner }: Link): boolean {
  return !!target || !!inner?.some(hasTarget)
}

function isEmpty(value: unknown): boolean {
  return value === null || (isObject(value) && keysOf(value).length === 0)
}

function isAncestor({ graph, steps }: Target, parent: Parent | undefined): boolean {
  const path = formatPath(steps)
  for (; parent; parent = parent.above) {
    if (parent.graph === graph && parent.path === path) return true
  }
  return false
}

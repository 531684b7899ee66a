import { formatPath } from '../path/format.js'
import { isId } from '../path/id.js'
import type { Relation } from '../populate-spec.js'
import { isDoc, isObject } from '../values/kinds.js'
import { resolveModel, Target, type Graph } from './graph.js'
import type { Group, Parent, Plan } from './plan.js'
import { fieldOf, keysOf, originAt } from './provenance.js'
import { modelOf, valuesAt } from './relations.js'
import { mistake, type Spec } from './spec.js'

/** The key under which a list of refs is populated as if it were a field. */
export const LIST_KEY = ''

/** One ref, or one target of a virtual, on its way to becoming a value. */
export interface Link {
  readonly raw: unknown
  /** Without one, `raw` stays as it is. */
  target: Target | undefined
  value: unknown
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
  /** The list that a virtual draws from. */
  readonly list: Target | undefined
}

type ResolvedModel = [Graph, string] | undefined

/** Finds the slots that one spec names in one group of documents, and their targets. */
export class Collector {
  readonly #plan: Plan
  readonly #group: Group
  readonly #spec: Spec
  readonly #rules: Relation
  readonly #slots: Slot[] = []
  readonly #isDynamic: boolean
  readonly #fixedModel: ResolvedModel
  /** Slots by the spelling of their single ref, where the value does not depend on the parent. */
  readonly #bySpelling: Map<unknown, Slot> | undefined
  #isPresent = false

  constructor(plan: Plan, group: Group, spec: Spec, rules: Relation) {
    const { ref, refPath, foreignField, match } = rules
    this.#plan = plan
    this.#group = group
    this.#spec = spec
    this.#rules = rules
    if (foreignField && !ref && !refPath) throw mistake(spec.path, 'A virtual needs ref or model')
    this.#isDynamic = typeof ref === 'function' || (!ref && !!refPath)
    this.#fixedModel = this.#isDynamic ? undefined : this.#modelAt([])
    const dependsOnParent =
      this.#isDynamic ||
      foreignField ||
      typeof match === 'function' ||
      spec.transform ||
      group.graph.relations.hasAnyAuto
    this.#bySpelling = dependsOnParent ? undefined : new Map()
  }

  collect(): Slot[] {
    const { graph, parents } = this.#group
    let parent: Parent
    const visit = (holder: object, key: unknown, way: object[]): void =>
      this.#visit(parent, holder, key, way)
    for (parent of parents) {
      this.#plan.slots.find(parent.doc, this.#spec, graph.config.referencedPathAttr, visit)
    }
    if (!this.#isPresent && !this.#mayBeOptional()) this.#refuseIfUndeclared()
    return this.#slots
  }

  #visit(parent: Parent, holder: object, key: unknown, way: object[]): void {
    const value = fieldOf(holder, key)
    // What is populated already is populated afresh from its refs.
    const origin = originAt(holder, key, value)
    const raw = origin ? origin.raw : value
    this.#isPresent ||= raw !== undefined

    const spelling = isObject(raw)
      ? isBare(raw) && raw[this.#group.graph.config.referencedPathAttr]
      : raw
    const twin = this.#bySpelling?.get(spelling)
    if (twin && twin.key === key && typeof twin.raw === typeof raw)
      return void twin.holders.push(holder)

    const model = this.#isDynamic ? this.#modelAt(way) : this.#fixedModel
    const isVirtual = !!this.#rules.foreignField
    const list = isVirtual
      ? model && this.#plan.targets.at(model[0], [{ key: model[1] }])
      : undefined
    const refs = isVirtual ? [] : Array.isArray(raw) ? raw : [raw]
    const links = Array.from(refs, (each) => this.#link(each, model, parent))
    if (links.length > 0 && !links.some((link) => link.target)) return

    const slot = { parent, holders: [holder], key, raw, links, list, isCut: false }
    this.#slots.push(slot)
    if (isId(spelling)) this.#bySpelling?.set(spelling, slot)
  }

  #modelAt(way: object[]): ResolvedModel {
    const model = modelOf(this.#rules, this.#spec.keys, () => way)
    return model ? resolveModel(this.#group.graph, model, this.#spec.path) : undefined
  }

  #link(raw: unknown, model: ResolvedModel, parent: Parent): Link {
    const { targets } = this.#plan
    const { graph, collection } = this.#group
    const { idAttr, referencedPathAttr } = graph.config
    const isInList = this.#spec.keys[0] === LIST_KEY
    let target = targets.ofRef(model?.[0] ?? graph, raw, referencedPathAttr)
    if (!target && model && isId(raw)) target = targets.entity(model[0], model[1], raw)
    else if (!target && isDoc(raw) && (model || idAttr in raw || isInList)) {
      // A document that is embedded already needs no reading, but is treated like one that was.
      const key = model?.[1] ?? (isInList ? collection : undefined) ?? ''
      target = new Target(model?.[0] ?? graph, [{ key, id: raw[idAttr] as string }])
      target.value = raw
    } else if (!target && raw != null) this.#refuseIfUndeclared()

    if (target && this.#spec.isAuto && isAncestor(target, parent)) target = undefined
    return { raw, target, value: raw }
  }

  /** A field that all these documents lack is no typing mistake if others in the collection have it. */
  #mayBeOptional(): boolean {
    const { graph, parents, collection } = this.#group
    const { keys } = this.#spec
    if (keys.length > 1 && parents.some(({ doc }) => isEmpty(doc[keys[0]]))) return true
    const all = collection === undefined ? [] : graph.tree.collection(collection)?.value
    return (
      Array.isArray(all) &&
      all.some((doc) =>
        valuesAt(doc, keys.slice(0, -1)).some(
          (holder) => fieldOf(holder, keys.at(-1)) !== undefined,
        ),
      )
    )
  }

  #refuseIfUndeclared(): void {
    if (this.#rules.ref || this.#rules.refPath || this.#spec.strictPopulate === false) return
    const mend = this.#group.collection === undefined ? 'pass {collection}' : 'declare a relation'
    const message = `There is neither a ref nor a relation here; check the path, ${mend}, give a model or set strictPopulate: false`
    throw mistake(this.#spec.path, message)
  }
}

/** Whether a ref holds nothing but its target, so that any other ref to that target can replace it. */
export function isBare(raw: unknown): boolean {
  let count = 0
  if (isObject(raw) && !Array.isArray(raw)) for (const key in raw) if (key !== '$id') count++
  return count <= 1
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

import { CacheError } from '../errors.js'
import { formatPath } from '../path/format.js'
import type { Relation } from '../populate-spec.js'
import { getOwn, isDoc, isObject, toArray, type Doc } from '../values/kinds.js'
import { Collector, isBare, type Link, type Slot } from './collector.js'
import type { Target } from './graph.js'
import type { Group, Plan } from './plan.js'
import { mark, provenanceOf, setField, type Origin } from './provenance.js'
import { compileMatch, compileSelect, compileSort, type Test } from './query.js'
import { workingCopy } from './slots.js'
import type { Spec } from './spec.js'
import { ForeignIndex, joinKeys } from './virtuals.js'

/** One spec applied to one group of documents, in three stages that the plan calls in turn. */
export class Field {
  readonly #plan: Plan
  readonly #group: Group
  readonly #spec: Spec
  readonly #declared: Relation | undefined
  /** The declared relation with the spec laid over it. */
  readonly #rules: Relation
  readonly #test: Test | undefined
  readonly #sort: ((one: unknown, other: unknown) => number) | undefined
  readonly #select: ((doc: Doc) => Doc) | undefined
  #slots: Slot[] = []
  /** Parents that point to the same target get the same copy of it. */
  readonly #copies = new Map<unknown, Doc>()
  readonly #indexes = new Map<Target, ForeignIndex>()

  constructor(plan: Plan, group: Group, spec: Spec) {
    const { path, model, refPath, select } = spec
    this.#plan = plan
    this.#group = group
    this.#spec = spec
    const declared = (this.#declared = group.graph.relations.find(group.collection, spec.keys))
    const given = Object.fromEntries(
      Object.entries(spec).filter(([, value]) => value !== undefined),
    )
    const ref = model ?? spec.ref ?? (refPath ? undefined : declared?.ref)
    const options = { ...declared?.options, ...spec.options }
    const { match } = (this.#rules = { ...declared, ...given, ref, options } as Relation)
    this.#test = match && typeof match !== 'function' ? compileMatch(match, path) : undefined
    this.#sort = options.sort ? compileSort(options.sort, path) : undefined
    this.#select = select ? compileSelect(select, group.graph.config.idAttr, path) : undefined
  }

  /** Finds the slots and names their targets. */
  collect(): void {
    this.#slots = new Collector(this.#plan, this.#group, this.#spec, this.#rules).collect()
  }

  /** Picks each slot's documents, now that the targets are read, and queues them for the next level. */
  choose(): void {
    const { match, foreignField, options, count, justOne } = this.#rules
    const { skip = 0, retainNullValues } = options ?? {}
    const limit = justOne ? 1 : (this.#spec.perDocumentLimit ?? options?.limit) || Infinity
    const keepsNull = !foreignField && (retainNullValues || !!this.#spec.transform)
    const sort = this.#sort

    for (const slot of this.#slots) {
      const { parent, raw } = slot
      const test =
        typeof match === 'function'
          ? compileMatch(match(provenanceOf(parent.doc)?.source, this.#declared), this.#spec.path)
          : this.#test
      if (foreignField) slot.links = this.#virtualLinks(slot, foreignField)
      for (const link of slot.links) {
        if (link.target && !foreignField) this.#read(link, link.target)
        if (link.target && link.value !== null && test && !test(link.value)) link.value = null
      }

      if (foreignField || Array.isArray(raw)) {
        const kept = slot.links.filter(({ value }) => value != null || keepsNull)
        if (sort) kept.sort((one, other) => sort(one.value, other.value))
        const refCount = countRefs(slot.links)
        slot.links = count ? kept : kept.slice(skip, skip + limit)
        slot.isCut = !foreignField && countRefs(slot.links) < refCount
      }
      if (!count) for (const link of slot.links) link.value = this.#copy(slot, link)
    }
  }

  /** Writes the values into the slots, once the levels below are complete. */
  fill(): void {
    const { foreignField, count, justOne } = this.#rules
    const { standIns, config } = this.#plan.graph
    const { transform } = this.#spec
    const isVirtual = !!foreignField
    const show = ({ raw, target, value }: Link): unknown =>
      transform && target
        ? transform(
            value,
            isVirtual ? getOwn(raw, config.idAttr) : (target.steps.at(-1)?.id ?? raw),
          )
        : value

    for (const slot of this.#slots) {
      const { holders, key: field, raw, links, list } = slot
      if (list && list.value === undefined) continue
      let shown: unknown
      if (isVirtual ? !count && !justOne : Array.isArray(raw)) {
        const values = links.map(show)
        const refs = links.map((link) => link.raw)
        const origin = { field, raw, isVirtual, isCut: slot.isCut, shown: [...values], refs }
        shown = mark(values, { origin })
      } else {
        shown = count && isVirtual ? links.length : links[0] ? show(links[0]) : null
        if (shown === raw) continue
        if (transform || !isDoc(shown)) {
          for (const holder of holders) this.#noteStandIn(holder, { field, raw, isVirtual, shown })
        }
      }
      standIns.fields.add(field)
      for (const holder of holders) setField(holder, field, shown)
    }
  }

  #read(link: Link, target: Target): void {
    if (this.#isReached(target)) link.value = target.value
    else link.target = undefined
  }

  #isReached({ value, failure, steps }: Target): boolean {
    if (value !== undefined) return true
    if (this.#spec.keepUnresolved ?? this.#plan.keepUnresolved) return false
    if (this.#plan.onUnreached) {
      this.#plan.onUnreached()
      return false
    }
    const message = `"${this.#spec.path}" points here, but it is not cached; see keepUnresolved`
    throw failure ? failure.error : new CacheError('UNRESOLVED_REF', message, formatPath(steps))
  }

  #virtualLinks({ holders: [holder], list, parent }: Slot, foreignField: string): Link[] {
    if (!list || !this.#isReached(list)) return []
    const { graph, collection } = this.#group
    const { localField = graph.config.idAttr } = this.#rules
    const { config } = list.graph
    let index = this.#indexes.get(list)
    if (!index) {
      index = new ForeignIndex(toArray(list.value ?? []), foreignField, config)
      this.#indexes.set(list, index)
    }

    const isOwnId = localField === graph.config.idAttr && holder === parent.doc
    const path = localField.split('.')
    const own = joinKeys(provenanceOf(holder)?.source, path, graph.config)
    const keys = own.length > 0 || !path[1] ? own : joinKeys(parent.doc, path, graph.config)
    return index
      .find(isOwnId ? keys.map(({ value }) => ({ value, collection })) : keys)
      .map((raw) => ({ raw, target: list, value: raw }))
  }

  #copy(slot: Slot, { raw, target, value }: Link): unknown {
    if (!target || !isObject(value)) return value
    const { graph, place } = target
    const isVirtual = !!this.#rules.foreignField
    const isPart = slot.isCut
    const canShare =
      !isPart && !this.#spec.transform && isBare(raw) && !graph.relations.hasAuto(place[0].key)
    let copy = canShare ? this.#copies.get(target) : undefined
    if (copy && provenanceOf(copy)?.origin?.field === slot.key) return copy

    const queue = (doc: unknown): unknown => {
      if (!isDoc(doc)) return doc
      const made = workingCopy(this.#select?.(doc) ?? doc)
      this.#plan.queue(this.#spec, target, made, slot.parent, doc)
      return made
    }
    if (Array.isArray(value)) copy = mark(value.map(queue), {}) as unknown as Doc
    else if (isDoc(value)) copy = queue(value) as Doc
    else return value

    // An embedded document replaced no ref, so it has no origin to go back to.
    if (isVirtual || raw !== value) {
      const origin = { field: slot.key, raw: isVirtual ? slot.raw : raw, isVirtual, isCut: isPart }
      Object.assign(provenanceOf(copy) as object, { origin })
    }
    if (canShare && !isVirtual) this.#copies.set(target, copy)
    return copy
  }

  #noteStandIn(holder: object, origin: Origin): void {
    const { standIns, config } = this.#plan.graph
    const provenance = provenanceOf(holder)
    if (provenance) (provenance.standIns ??= new Map()).set(origin.field, origin)
    standIns.remember(getOwn(holder, config.idAttr), origin)
  }
}

function countRefs(links: Link[]): number {
  return links.filter((link) => link.raw != null).length
}

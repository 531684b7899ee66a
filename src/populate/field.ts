import { CacheError } from '../base/errors.js'
import { compileMatch } from '../match/filter.js'
import { compileSort } from '../match/order.js'
import type { Order, Test } from '../match/selection.js'
import { formatPath } from '../path/format.js'
import { clone } from '../values/clone.js'
import { isEqual } from '../values/equal.js'
import { getOwn, isObject, type Doc } from '../values/kinds.js'
import { Collector, isBare, type Link, type Slot } from './collector.js'
import { isDocument, isIndex, setField } from '../values/field-paths.js'
import type { Target } from './graph.js'
import type { Group, Run } from './group.js'
import { mark, provenanceOf, type Origin } from './provenance.js'
import type { Declared } from './relations.js'
import { compileSelect } from './select.js'
import { workingCopy } from './slots.js'
import { mistakeAt, overlay, type Spec } from './spec.js'
import { Join } from './virtuals.js'

/** One spec applied to one group of documents, in three stages that the plan calls in turn. */
export class Field {
  readonly #run: Run
  readonly #group: Group
  readonly #declared: Declared | undefined
  /** The declared relation with the spec laid over it. */
  readonly #spec: Spec
  readonly #test: Test | undefined
  readonly #sort: Order | undefined
  readonly #select: ((doc: Doc) => Doc) | undefined
  readonly #join: Join
  #slots: Slot[] = []
  /** Parents that point to the same target get the same copy of it. */
  readonly #copies = new Map<unknown, Doc>()

  constructor(run: Run, group: Group, given: Spec) {
    const { graph, collection } = group
    this.#run = run
    this.#group = group
    const declared = (this.#declared = graph.relations.named(collection, given.keys))
    const ref = given.ref ?? (given.refPath ? undefined : declared?.rules.ref)
    const { nested, perDocumentLimit } = declared?.rules ?? {}
    const { match, sort, select, path } = (this.#spec = {
      ...declared?.rules,
      perDocumentLimit: perDocumentLimit && Math.min(perDocumentLimit, given.limit || Infinity),
      ...given,
      ref,
      nested: overlay(nested, given.nested),
      mayRecur: !!nested,
    })
    this.#test =
      match && typeof match !== 'function' ? compileMatch(match, mistakeAt(path)).test : undefined
    this.#sort = sort ? compileSort(sort, mistakeAt(path)) : undefined
    this.#select = select ? compileSelect(select, graph.config.idAttr, path) : undefined
    this.#join = new Join(this.#spec, graph.config)
  }

  /** Finds the slots and names their targets. */
  collect(): void {
    this.#slots = new Collector(this.#run, this.#group, this.#spec, this.#declared).collect()
  }

  /** Picks each slot's documents, now that the targets are read, and queues them for the next level. */
  choose(): void {
    const { match, foreignField, count, path } = this.#spec
    const { relation, rules } = this.#declared ?? {}
    // A match function finds the relation's own query as `match`, and where Mongoose has it.
    const virtual = relation && { ...relation, options: { ...rules, ...relation.options } }

    for (const slot of this.#slots) {
      const source = provenanceOf(slot.parent.doc)?.source
      const query = typeof match === 'function' ? match.call(source, source, virtual) : match
      const test = this.#test ?? (query ? compileMatch(query, mistakeAt(path)).test : undefined)
      if (foreignField) slot.links = this.#joinedLinks(slot, query)
      slot.links = this.#pick(slot, slot.links, test, !!foreignField || Array.isArray(slot.raw))
      if (!(count && foreignField)) this.#copyAll(slot, slot.links)
    }
  }

  /** Writes the values into the slots, once the levels below are complete. */
  fill(): void {
    const { foreignField, count, transform } = this.#spec
    const { standIns, config } = this.#run.graph
    const isVirtual = !!foreignField
    const showAll = (slot: Slot, raw: unknown, links: Link[]): unknown[] => {
      const { key: field, isCut } = slot
      const values = links.map((link) => show(slot, link))
      const refs = links.map((link) => link.raw)
      return mark(values, { origin: { field, raw, isVirtual, isCut, shown: [...values], refs } })
    }
    const show = (slot: Slot, { raw, target, value, inner }: Link): unknown => {
      if (inner) return showAll(slot, raw, inner)
      if (!transform || !target) return value
      return transform(
        value,
        isVirtual ? getOwn(raw, config.idAttr) : (target.steps.at(-1)?.id ?? raw),
      )
    }

    for (const slot of this.#slots) {
      const { holders, key: field, raw, links, list } = slot
      if (list && list.value === undefined) continue
      let shown: unknown
      if (!(isVirtual && count) && !this.#givesOne(slot)) {
        shown = showAll(slot, raw, links)
      } else {
        shown = count && isVirtual ? links.length : links[0] ? show(slot, links[0]) : null
        if (shown === raw) continue
        if (transform || !isDocument(shown)) {
          for (const holder of holders) this.#noteStandIn(holder, { field, raw, isVirtual, shown })
        }
      }
      standIns.fields.add(field)
      for (const holder of holders) setField(holder, field, shown)
    }
  }

  /** Whether a slot gets one document rather than an array. */
  #givesOne({ raw, isByValue }: Slot): boolean {
    const { justOne, foreignField } = this.#spec
    return justOne ?? (!Array.isArray(raw) && (!foreignField || isByValue))
  }

  #pick(slot: Slot, links: Link[], test: Test | undefined, isList: boolean): Link[] {
    const { foreignField, count, skip = 0, keys, retainNullValues, transform } = this.#spec
    for (const link of links) {
      if (link.inner) link.inner = this.#pick(slot, link.inner, test, true)
      if (link.target && !foreignField) this.#read(link, link.target)
      if (link.target && link.value !== null && test && !test(link.value)) link.value = null
    }
    const givesOne = this.#givesOne(slot)
    if (!isList && givesOne) return links

    const keepsNull = !foreignField && (retainNullValues || !!transform || isIndex(keys.at(-1)))
    const kept = links.filter(({ value }) => value != null || keepsNull)
    const sort = this.#sort
    if (sort) {
      const keys = new Map(kept.map((link) => [link, sort.keyOf(link.value)]))
      kept.sort((one, other) => sort.compare(keys.get(one), keys.get(other)))
    }
    const limit = givesOne ? 1 : (this.#spec.perDocumentLimit ?? this.#spec.limit) || Infinity
    const picked = count && foreignField ? kept : kept.slice(skip, skip + limit)
    slot.isCut ||= !foreignField && countRefs(picked) < countRefs(links)
    return picked
  }

  #read(link: Link, target: Target): void {
    if (this.#isReached(target)) link.value = target.value
    else link.target = undefined
  }

  #isReached({ value, failure, steps }: Target): boolean {
    const { keepUnresolved, onUnreached } = this.#run
    if (value !== undefined) return true
    if (this.#spec.keepUnresolved ?? keepUnresolved) return false
    onUnreached?.()
    if (onUnreached) return false
    const message = `"${this.#spec.path}" points here, but it is not cached; see keepUnresolved`
    throw failure ? failure.error : new CacheError('UNRESOLVED_REF', message, formatPath(steps))
  }

  #joinedLinks({ list, way, raw, isByValue }: Slot, match: unknown): Link[] {
    if (!list || !way || !this.#isReached(list)) return []
    const own = isByValue ? [raw].flat() : undefined
    return this.#join
      .find(list, { way, collection: this.#group.collection, match, own })
      .map((raw) => ({ raw, target: list, value: this.#run.returnClones ? clone(raw) : raw }))
  }

  #copyAll(slot: Slot, links: Link[]): void {
    for (const link of links) {
      if (link.inner) this.#copyAll(slot, link.inner)
      else link.value = this.#copy(slot, link)
    }
  }

  #copy(slot: Slot, { raw, target, value }: Link): unknown {
    if (!target || !isObject(value)) return value
    const spec = this.#spec
    const { graph, place } = target
    const isVirtual = !!spec.foreignField
    // One document may stand for a whole array.
    const replaced = isVirtual || (spec.justOne && Array.isArray(slot.raw)) ? slot.raw : raw
    const { isCut } = slot
    const canShare =
      !isCut &&
      !spec.transform &&
      !spec.clone &&
      replaced === raw &&
      isBare(raw) &&
      !graph.relations.hasAuto(place[0].key)
    let copy = canShare ? this.#copies.get(target) : undefined
    const shared = provenanceOf(copy)?.origin
    if (shared && shared.field === slot.key && isSpelledAlike(shared.raw, raw)) return copy

    const queue = (doc: unknown): unknown => {
      if (!isDocument(doc)) return doc
      const selected = this.#select?.(doc) ?? doc
      const made = workingCopy(spec.clone ? clone(selected) : selected)
      this.#run.queue(spec, target, made, slot.parent, doc)
      return made
    }
    if (Array.isArray(value)) copy = mark(value.map(queue), {}) as unknown as Doc
    else if (isDocument(value)) copy = queue(value) as Doc
    else return value

    // An embedded document replaced no ref, so it has no origin to go back to.
    if (isVirtual || replaced !== value) {
      const origin = { field: slot.key, raw: replaced, isVirtual, isCut }
      Object.assign(provenanceOf(copy) as object, { origin })
    }
    if (canShare) this.#copies.set(target, copy)
    return copy
  }

  #noteStandIn(holder: object, origin: Origin): void {
    const { standIns, config } = this.#run.graph
    const provenance = provenanceOf(holder)
    if (provenance) (provenance.standIns ??= new Map()).set(origin.field, origin)
    standIns.remember(getOwn(holder, config.idAttr), origin)
  }
}

/** A shared copy has one origin, so it can stand only for refs that would be put back the same. */
function isSpelledAlike(one: unknown, other: unknown): boolean {
  const kindOf = (ref: unknown): unknown => (getOwn(ref, '$id') ?? ref)?.constructor
  return one === other || (kindOf(one) === kindOf(other) && isEqual(one, other))
}

function countRefs(links: Link[]): number {
  return links.filter((link) => link.raw != null).length
}

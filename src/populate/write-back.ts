import { CacheError } from '../base/errors.js'
import type { Extracted } from '../engine/extension.js'
import { formatPath } from '../path/format.js'
import { describe, idOf, plainId, type Id } from '../path/id.js'
import { lastStep, withElement, type Steps } from '../path/step.js'
import { refTarget } from '../read/refs.js'
import type { Model } from '../types/populate-spec.js'
import { copyDoc, getOwn, isMap, isObject, toArray, type Doc } from '../values/kinds.js'
import { MAX_LEVELS } from '../values/survey.js'
import { fieldOf, isDocument, keysOf, setField } from '../values/field-paths.js'
import { resolveModel, type Graph } from './graph.js'
import { originAt, provenanceOf, type Origin } from './provenance.js'
import { fieldKeys, holdersAt, modelOf } from './relations.js'

const DROP = Symbol()

/** Where in an entity a value is: the keys down to it, and the object that holds each of them. */
interface Position {
  readonly collection: string
  readonly keys: readonly string[]
  readonly holders: readonly unknown[]
}

/**
 * Turns a value that is about to be put into what is stored: populated fields become refs again,
 * virtuals go, and a document in place of a link goes to its own collection.
 */
export class WriteBack {
  /** The documents to merge into their collections, once the put itself has been accepted. */
  readonly merges: Extracted[] = []
  readonly #graph: Graph
  readonly #steps: Steps
  /** What the backend sends under a virtual is news for its collection. */
  readonly #isAnswer: boolean
  readonly #seen: Set<unknown>
  /** Values that are being gone through, or held nothing to change. A dense graph needs both. */
  readonly #passed = new Set<unknown>()
  #depth = 0

  constructor(graph: Graph, steps: Steps, isAnswer: boolean, seen: Set<unknown> = new Set()) {
    this.#isAnswer = isAnswer
    this.#graph = graph
    this.#steps = steps
    this.#seen = seen
  }

  /** Whether a value that goes to `collection` may hold anything to turn back. */
  static isNeeded({ relations, standIns }: Graph, collection: string, value: unknown): boolean {
    return !!relations.of(collection) || standIns.fields.size > 0 || !!provenanceOf(value)
  }

  run(value: unknown, options: { merge?: boolean; append?: boolean }): unknown {
    const { tree, config } = this.#graph
    const steps = this.#steps
    const keys = fieldKeys(steps)
    const isAppend = options.append || lastStep(steps).appendArray
    const cached = isAppend || options.merge ? undefined : tree.find(steps)?.value
    if (keys.length === 0) this.#seen.add(value)
    // A patch for a link goes through it to the target.
    const isPatch = options.merge && !isAppend && getOwn(value, config.idAttr) === undefined
    const relation = this.#graph.relations.find(steps[0].key, keys)
    const isDynamic = this.#graph.relations
      .of(steps[0].key)
      ?.some((each) => typeof each.rules.ref !== 'string')
    const holders = isDynamic ? holdersAt(tree, steps) : keys.map(() => undefined)
    const position = { collection: steps[0].key, keys, holders }
    if (keys.length === 0 || isPatch || relation?.foreignField) {
      return this.#content(value, cached, position)
    }
    const stored = this.#field(undefined, keys[keys.length - 1], value, cached, position)
    return stored === DROP ? value : stored
  }

  /** What to store for one field, or one element of a field's array. */
  #field(
    holder: unknown,
    key: unknown,
    value: unknown,
    cached: unknown,
    position: Position,
  ): unknown {
    const { relations, standIns, config } = this.#graph
    const relation = relations.find(position.collection, position.keys)
    if (this.#isAnswer && relation?.foreignField) {
      const model = modelOf(relation, () => position)
      for (const doc of toArray(value))
        if (model && isDocument(doc)) this.#extract(doc, model, position)
      return DROP
    }
    const origin =
      originAt(holder, key, value) ??
      (holder && value !== cached && !this.#isAnswer
        ? standIns.recall(getOwn(holder, config.idAttr), key, cached, value)
        : undefined)
    if (origin?.isMadeUp) {
      const rest = this.#content(value, cached, position) as Doc
      return keysOf(rest).length > 0 ? rest : DROP
    }
    // A copy of an array has lost its mark, but its elements have theirs.
    const known = origin ?? (Array.isArray(value) ? originAt(undefined, key, value[0]) : undefined)
    if (known?.isVirtual) return known.raw === undefined ? DROP : known.raw
    if (origin?.isVirtual === undefined && relation?.foreignField && standIns.fields.has(key))
      return DROP
    if (origin?.isCut) {
      const message = `"${position.keys.join('.')}" was filtered or cut when populated; depopulate it first`
      throw new CacheError('INCOMPLETE_ARRAY', message, formatPath(this.#steps))
    }
    if (origin && isAsShown(origin, value)) return origin.raw
    if (!isObject(value) || refTarget(value, config.referencedPathAttr)) return value

    // What the field held before tells what kind of ref a new document in it should become.
    const wasPopulated =
      origin?.raw ??
      (standIns.fields.has(key) ? fieldOf(provenanceOf(holder)?.source, key) : undefined)
    const before = wasPopulated ?? siblingRefs(value, key)
    const link = (doc: unknown): unknown => {
      const inner = originAt(undefined, key, doc)
      if (inner && doc !== value) return this.#field(undefined, key, doc, undefined, position)
      const shownAt = (origin?.shown as unknown[] | undefined)?.indexOf(doc) ?? -1
      if (shownAt >= 0) return origin?.refs?.[shownAt]
      if (
        Array.isArray(doc) &&
        (relation || standIns.fields.has(key)) &&
        this.#depth++ < MAX_LEVELS
      ) {
        const inner = doc.map(link)
        this.#depth--
        return inner.every((each, at) => each === doc[at]) ? doc : inner
      }
      return this.#toLink(doc, key, before, cached, position)
    }
    const links = Array.isArray(value) ? value.map(link) : [link(value)]
    const isChanged = links.some((each, at) => !Object.is(each, toArray(value)[at]))
    return this.#content(
      isChanged ? (Array.isArray(value) ? links : links[0]) : value,
      cached,
      position,
    )
  }

  /** The id or ref to store for a document, or the document itself where no link is expected. */
  #toLink(
    doc: unknown,
    key: unknown,
    before: unknown,
    cached: unknown,
    position: Position,
  ): unknown {
    const { relations, standIns, config } = this.#graph
    if (!isDocument(doc) || refTarget(doc, config.referencedPathAttr)) return doc
    const { collection, keys } = position
    const relation = relations.find(collection, keys)
    const model = relation && !relation.foreignField && modelOf(relation, () => position)
    if (model) return this.#extract(doc, model, position)
    if (!standIns.fields.has(key)) return doc

    const targetOf = (ref: unknown): Steps | undefined => refTarget(ref, config.referencedPathAttr)
    const idAt = (ref: unknown): string | undefined => targetOf(ref)?.at(-1)?.id?.toString()
    // An edited copy of a populated target has lost its mark, but still has the id of the ref.
    const same = [...toArray(before), ...toArray(cached)].find(
      (ref) => idAt(ref) === String(plainId(doc[config.idAttr])),
    )
    const sibling = targetOf(same ?? toArray(before).find(idAt))
    if (!sibling) return doc
    const steps = withElement(sibling, { id: this.#idOf(doc, keys) })
    this.#merge(this.#graph, steps, doc)
    return same ?? { [config.referencedPathAttr]: formatPath(steps) }
  }

  /** Sends a document to its own collection, and returns its id as the document spells it. */
  #extract(doc: Doc, model: Model, { keys }: Position): unknown {
    const [graph, key] = resolveModel(this.#graph, model, keys.join('.'))
    this.#merge(graph, [{ key, id: this.#idOf(doc, keys) }], doc)
    return doc[this.#graph.config.idAttr]
  }

  #idOf(doc: Doc, keys: readonly string[]): Id {
    const { idAttr } = this.#graph.config
    const id = plainId(doc[idAttr])
    if (id !== undefined) return id
    const message = `A document in "${keys.join('.')}" needs ${idAttr}, and ${describe(doc[idAttr] ?? doc)} is no id`
    throw new CacheError('ID_MISMATCH', message, formatPath(this.#steps))
  }

  #merge(graph: Graph, steps: Steps, doc: Doc): void {
    // A target that population handed out has nothing to add to its collection.
    if (provenanceOf(doc)?.origin || this.#seen.has(doc)) return
    const inner = new WriteBack(graph, steps, this.#isAnswer, this.#seen.add(doc))
    this.merges.push([graph.engine, steps, inner.run(doc, { merge: true })], ...inner.merges)
  }

  /** Goes through what a value holds. It is copied only if something in it changes. */
  #content(value: unknown, cached: unknown, position: Position): unknown {
    const isList = Array.isArray(value)
    if (!isList && !isDocument(value) && !isMap(value)) return value
    if (this.#passed.has(value) || this.#depth > MAX_LEVELS || value === cached) return value
    const { idAttr } = this.#graph.config
    const cachedById = new Map<Id | unknown, unknown>(
      isList && Array.isArray(cached)
        ? Array.from(cached, (each) => [idOf(each, idAttr), each])
        : [],
    )
    let copy: object | undefined
    this.#passed.add(value)
    this.#depth++

    for (const key of keysOf(value)) {
      const item = fieldOf(value, key)
      let stored: unknown
      if (isList) {
        const id = idOf(item, idAttr)
        stored = this.#content(
          item,
          id !== undefined ? cachedById.get(id) : fieldOf(cached, key),
          position,
        )
      } else if (isObject(item) || this.#graph.standIns.fields.has(key) || provenanceOf(value)) {
        const keys = [...position.keys, String(key)]
        const inner = { ...position, keys, holders: [...position.holders, value] }
        stored = this.#field(value, key, item, fieldOf(cached, key), inner)
      } else continue

      if (Object.is(stored, item)) continue
      copy ??= isList ? value.slice() : isMap(value) ? new Map(value) : copyDoc(value)
      if (stored !== DROP) setField(copy, key, stored)
      else if (isMap(copy)) copy.delete(key)
      else delete (copy as Doc)[key as string]
    }
    this.#depth--
    if (copy) this.#passed.delete(value)
    return copy ?? value
  }
}

function isAsShown(origin: Origin | undefined, value: unknown): boolean {
  const shown = origin?.shown
  if (!Array.isArray(shown) || !Array.isArray(value)) return true
  return (
    shown.length === value.length &&
    shown.every(
      (each, at) => Object.is(each, value[at]) && isAsShown(provenanceOf(each)?.origin, each),
    )
  )
}

/** The refs behind the populated elements of an array that the user has put together. */
function siblingRefs(value: unknown, key: unknown): unknown {
  return toArray(value).map((each) => originAt(undefined, key, each)?.raw)
}

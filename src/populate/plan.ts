import { CacheError } from '../base/errors.js'
import type { CacheConfig } from '../config/options.js'
import { formatPath } from '../path/format.js'
import { idOf } from '../path/id.js'
import { withElement, type Steps } from '../path/step.js'
import { refTarget } from '../read/refs.js'
import { getOwn, isDoc, toArray, type Doc } from '../values/kinds.js'
import { MAX_LEVELS, tooDeep } from '../values/survey.js'
import { LIST_KEY } from './collector.js'
import { ANY_KEY, beginsWith } from '../values/field-paths.js'
import { Field } from './field.js'
import { Targets, type Graph, type Target } from './graph.js'
import type { Group, Parent, Run } from './group.js'
import { fieldKeys } from './relations.js'
import { SlotFinder, workingCopy } from './slots.js'
import { mistake, type Spec } from './spec.js'

/** Yields the targets of each level, to have them read before it goes on. */
export type Levels<Result> = Generator<Target[], Result, void>

/** `autopopulate` copies a target for each route to it, which explodes on a dense graph. */
const MAX_AUTO_COPIES = 1_000_000

/** One population. It reads nothing itself, so the same plan serves async and sync callers. */
export class Plan implements Run {
  readonly graph: Graph
  readonly keepUnresolved: boolean
  readonly onUnreached: (() => void) | undefined
  readonly onUse: Run['onUse']
  readonly returnClones: boolean
  readonly targets = new Targets()
  readonly slots = new SlotFinder()
  readonly #maxDepth: number
  #next = new Map<Spec, Group[]>()
  #autoCopies = 0

  constructor(
    graph: Graph,
    { maxDepth, keepUnresolved, returnClones }: CacheConfig,
    onUnreached?: () => void,
    onUse?: Run['onUse'],
  ) {
    this.onUse = onUse
    this.returnClones = returnClones
    graph.standIns.makeRoom()
    this.onUnreached = onUnreached
    this.graph = graph
    this.#maxDepth = maxDepth
    this.keepUnresolved = keepUnresolved
  }

  /** Populates a document or a list of them. `place` is where they are in the cache, if known. */
  *run(value: unknown, specs: readonly Spec[], place: Steps = []): Levels<unknown> {
    const { graph } = this
    const { referencedPathAttr } = graph.config
    const within = fieldKeys(place)
    const group: Group = { graph, collection: place[0]?.key, specs, parents: [], within }

    // Relations are declared from the entity down, so a part is populated inside a stand-in for it.
    // A list of refs is populated as a field of one, with the specs a level further down.
    const hasRefs =
      Array.isArray(value) && value.some((each) => refTarget(each, referencedPathAttr))
    if (within.length > 0 || hasRefs) {
      const keys = within.length > 0 ? within : [LIST_KEY]
      const entity = within.length > 0 ? graph.tree.find([place[0]])?.value : undefined
      const nested = keys.reduceRight((inner, key) => ({ [key]: inner }), value) as Doc
      const doc = workingCopy({ ...(isDoc(entity) ? entity : {}), ...nested })
      const holdsLinks =
        hasRefs || (specs.length > 0 && graph.relations.find(group.collection, keys))
      const outer = holdsLinks
        ? [{ path: keys.join('.'), keys, nested: specs, strictPopulate: false }]
        : specs.map((spec) => ({ ...spec, keys: [...keys, ...spec.keys] }))
      const parents = [this.#parent(graph, place.slice(0, 1), doc, entity)]
      yield* this.#level([{ ...group, specs: outer, parents }], 0)
      return keys.reduce<unknown>(getOwn, doc)
    }

    const copies = toArray(value).map((source) => {
      if (!isDoc(source)) return source
      const doc = workingCopy(source)
      group.parents.push(this.#parent(graph, place, doc, source))
      return doc
    })
    if (group.parents.length > 0) yield* this.#level([group], 0)
    return Array.isArray(value) ? copies : copies[0]
  }

  queue(spec: Spec, target: Target, doc: Doc, above: Parent, source: Doc): void {
    const { graph, place } = target
    const collection = place.length === 1 ? place[0].key || undefined : undefined
    const { nested: specs = [] } = spec
    if (specs.length === 0 && !graph.relations.hasAuto(collection)) return
    if ((spec.isAuto || above.via) && ++this.#autoCopies > MAX_AUTO_COPIES) {
      const message = `Relations make at most ${MAX_AUTO_COPIES} copies; lower maxDepth or populate less`
      throw new CacheError('LIMIT_EXCEEDED', message, spec.path)
    }
    const groups = this.#next.get(spec) ?? []
    let group = groups.find((each) => each.graph === graph && each.collection === collection)
    if (!group) {
      group = { graph, collection, specs, parents: [], within: [] }
      this.#next.set(spec, [...groups, group])
    }
    const owner = target.isShared ? target : above.owner
    const parent = this.#parent(graph, place, doc, source, above, owner)
    group.parents.push(spec.mayRecur && !spec.isAuto ? recurring(parent, spec, source) : parent)
  }

  *#level(groups: Group[], depth: number): Levels<void> {
    if (depth > Math.max(MAX_LEVELS, this.#maxDepth)) throw tooDeep()
    const fields = groups.flatMap((group) =>
      [
        ...group.specs.flatMap((spec) => spelledOut(group, spec)),
        ...(depth < this.#maxDepth ? autoSpecs(group) : []),
      ].map((spec) => new Field(this, group, spec)),
    )
    for (const field of fields) field.collect()
    yield this.targets.takeNew()

    this.#next = new Map()
    for (const field of fields) field.choose()
    if (this.#next.size > 0) yield* this.#level([...this.#next.values()].flat(), depth + 1)
    for (const field of fields) field.fill()
  }

  #parent(
    graph: Graph,
    place: Steps,
    doc: Doc,
    source: unknown,
    above?: Parent,
    owner: unknown = source,
  ): Parent {
    return {
      doc,
      graph,
      path: graph.relations.hasAnyAuto ? pathOf(source, place, graph) : undefined,
      above,
      owner,
    }
  }
}

/** Notes how a parent was reached. The same spec reaching the same document again would never end. */
function recurring(parent: Parent, { keys, path }: Spec, source: Doc): Parent {
  for (let { above } = parent; above; above = above.above) {
    if (above.via?.[0] === keys && above.via[1] === source) {
      throw mistake(path, "A relation's populate runs in a cycle; use autopopulate")
    }
  }
  return { ...parent, via: [keys, source] }
}

/** The path of a document that is at `place`, or in the list there. */
function pathOf(doc: unknown, place: Steps, { config }: Graph): string {
  const id = idOf(doc, config.idAttr)
  return formatPath(id !== undefined && place.length === 1 ? withElement(place, { id }) : place)
}

/** A spec for a map of ids is one for its entries, and one for a plain object is its nested ones. */
function spelledOut(group: Group, spec: Spec): Spec[] {
  const {
    graph: { relations },
    collection,
  } = group
  const { keys, ref, refPath, nested } = spec
  if (relations.named(collection, keys) || !relations.hasBelow(collection, keys)) return [spec]
  const entries = [...keys, ANY_KEY]
  if (relations.find(collection, entries)) return [{ ...spec, keys: entries }]
  if (ref || refPath || !nested?.length) return [spec]
  return nested.flatMap((inner) => spelledOut(group, { ...inner, keys: [...keys, ...inner.keys] }))
}

function autoSpecs({ graph, collection, specs, within }: Group): Spec[] {
  return (graph.relations.of(collection) ?? [])
    .filter(({ keys, rules }) => rules.autopopulate && beginsWith(keys, within))
    .filter(({ keys }) => !specs.some((spec) => spec.keys.join('.') === keys.join('.')))
    .map(({ keys }) => ({ path: keys.join('.'), keys, isAuto: true }))
}

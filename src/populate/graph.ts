import type { CacheConfig } from '../config/options.js'
import type { Engine } from '../engine/engine.js'
import { engines } from '../engine/extension.js'
import { formatPath } from '../path/format.js'
import type { Id } from '../path/id.js'
import type { Steps } from '../path/step.js'
import { refTarget } from '../read/refs.js'
import type { Node } from '../tree/node.js'
import type { Tree } from '../tree/tree.js'
import type { Model } from '../types/populate-spec.js'
import { isObject } from '../values/kinds.js'
import { ForeignIndexes } from './foreign-index.js'
import { StandIns } from './provenance.js'
import { RelationTable } from './relations.js'
import type { Source } from './sources.js'
import { mistake } from './spec.js'

/** One cache, as population sees it. */
export interface Graph {
  readonly engine: Engine
  readonly config: CacheConfig
  readonly tree: Tree
  readonly relations: RelationTable
  readonly standIns: StandIns
  readonly indexes: ForeignIndexes
}

const graphs = new WeakMap<Engine, Graph>()

export function graphFor(engine: Engine): Graph {
  const { config, tree } = engine
  let graph = graphs.get(engine)
  if (!graph) {
    const relations = new RelationTable(config.relations)
    graphs.set(
      engine,
      (graph = {
        engine,
        config,
        tree,
        relations,
        standIns: new StandIns(),
        indexes: new ForeignIndexes(engine),
      }),
    )
  }
  return graph
}

/** The graph behind a public cache, of either class. */
export function graphOf(cache: object): Graph | undefined {
  const engine = engines.get(cache)
  return engine && graphFor(engine)
}

export function resolveModel(home: Graph, model: Model, path: string): [Graph, string] {
  if (typeof model === 'string') return [home, model]
  const graph = graphOf(model.cache)
  if (graph && typeof model.collection === 'string') return [graph, model.collection]
  throw mistake(path, "A model is a collection's name or {cache, collection}")
}

/** Something that a ref, an id or a virtual points to. Whoever runs the plan fills in the rest. */
export class Target {
  readonly graph: Graph
  readonly steps: Steps
  /** It is the list of a virtual. Its value is then its node, as building the list would cost its length. */
  readonly isList: boolean
  /** `null` for a target that is known to be missing, `undefined` for one that was not reached. */
  value: unknown
  /** Where the value was found, past any refs. */
  place: Steps
  /** Why it was not reached. */
  failure: { error: unknown } | undefined

  /** Several parents may hold one copy of it, as they cannot of what is embedded or joined. */
  isShared = false
  /** For a list, what stays the same for as long as its content does. */
  version: unknown

  /** What a list is read from, if that is not its collection. */
  readonly source: Source | undefined

  constructor(graph: Graph, steps: Steps, isList: boolean = false, source?: Source) {
    this.source = source
    this.graph = graph
    this.isList = isList
    this.place = this.steps = steps
  }

  /** Whether another reading of the same place has found the same. */
  isSameAs(other: Target): boolean {
    if (this.source && this.value && other.value) {
      const [rows, others] = [this, other].map(({ value }) => (value as Node).value as unknown[])
      return rows.length === others.length && rows.every((row, at) => row === others[at])
    }
    return this.version ? this.version === other.version : Object.is(this.value, other.value)
  }
}

/** Tells the sources of one collection apart. */
export function nameOf(source: Source | undefined): string {
  return source ? `${'isSet' in source} ${source.key}` : ''
}

/** Gives each place one Target in the course of a population, so that each is read once. */
export class Targets {
  /** Those that have not been handed out by `takeNew`. */
  #fresh: Target[] = []
  readonly #known = new Map<Graph, Map<string, Target>>()
  /** Spellings that were seen before, which saves parsing them again. */
  readonly #byText = new Map<unknown, Target>()
  readonly #byId = new Map<string, Map<Id, Target>>()

  at(graph: Graph, steps: Steps, isList: boolean = false, source?: Source): Target {
    const known = this.#known.get(graph) ?? new Map<string, Target>()
    const path = formatPath(steps) + (isList ? `[]${nameOf(source)}` : '')
    let target = known.get(path)
    if (!target) {
      this.#fresh.push((target = new Target(graph, steps, isList, source)))
      target.isShared = !isList
      this.#known.set(graph, known.set(path, target))
    }
    return target
  }

  entity(graph: Graph, key: string, id: Id): Target {
    const byId = this.#byId.get(key) ?? new Map<Id, Target>()
    let target = byId.get(id)
    if (target?.graph !== graph) {
      this.#byId.set(key, byId.set(id, (target = this.at(graph, [{ key, id }]))))
    }
    return target as Target
  }

  /** The target of a value that is a ref. */
  ofRef(graph: Graph, value: unknown, referencedPathAttr: string): Target | undefined {
    if (!isObject(value)) return undefined
    const text = value[referencedPathAttr]
    let target = this.#byText.get(text)
    if (target?.graph === graph) return target
    const steps = refTarget(value, referencedPathAttr)
    target = steps && this.at(graph, steps)
    if (target && text) this.#byText.set(text, target)
    return target
  }

  takeNew(): Target[] {
    const fresh = this.#fresh
    this.#fresh = []
    return fresh
  }
}

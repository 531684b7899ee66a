import type { CacheConfig } from '../config/options.js'
import type { Engine } from '../engine/engine.js'
import type { Extracted, Joiner, ReadPolicy } from '../engine/extension.js'
import { COMPILERS } from '../match/compilers.js'
import type { Steps } from '../path/step.js'
import type { ReadOptions } from '../read/reader.js'
import type { Tree } from '../tree/tree.js'
import { isObject } from '../values/kinds.js'
import { graphFor, type Graph } from './graph.js'
import { LiveList } from './live-list.js'
import { Plan } from './plan.js'
import { runAsync, runSync } from './run.js'
import { parseSpecs, type Spec } from './spec.js'
import { WriteBack } from './write-back.js'

/** Population, as the core of one cache sees it. */
export class Population implements Joiner {
  readonly idFields: readonly string[]
  readonly compilers = COMPILERS
  readonly #graph: Graph

  constructor(engine: Engine) {
    this.#graph = graphFor(engine)
    this.idFields = this.#graph.relations.idFields
  }

  target(tree: Tree, place: Steps, id: unknown): Steps | undefined {
    return this.#graph.relations.target(tree, place, id)
  }

  hasVirtuals(collection: string): boolean {
    return !!this.#graph.relations.of(collection)?.some(({ rules }) => rules.foreignField)
  }

  isTarget(collection: string): boolean {
    return this.#graph.relations.isTarget(collection)
  }

  isAutomatic(collection: string): boolean {
    return this.#graph.relations.hasAuto(collection)
  }

  join(value: unknown, place: Steps, options: ReadOptions): unknown {
    const specs = this.#specsFor(value, place, options)
    if (!specs) return value
    const plan = new Plan(this.#graph, options)
    return runAsync(plan.run(value, specs, place), this.#graph, options)
  }

  joinSync(value: unknown, place: Steps, options: CacheConfig, policy: ReadPolicy): unknown {
    const specs = this.#specsFor(value, place, options)
    const { memo } = policy
    const kept = memo?.kept as LiveList | undefined
    // If anything throws below, what was kept is half updated.
    if (memo) memo.kept = undefined
    if (!specs) return value
    const [{ key, id, index }, inner] = place
    if (memo && Array.isArray(value) && !inner && (id ?? index) === undefined) {
      for (const list of [kept, new LiveList(this.#graph, specs, key)]) {
        const result = list?.collection === key && list.update(value, options, policy)
        if (result && list.isComplete) memo.kept = list
        if (result) return result
      }
    }
    const plan = new Plan(this.#graph, options, () => policy.noteIncomplete())
    return runSync(plan.run(value, specs, place), this.#graph, options, policy)
  }

  split(
    value: unknown,
    place: Steps,
    how: Parameters<Joiner['split']>[2],
  ): [unknown, Extracted[]] | undefined {
    if (!isObject(value) || !WriteBack.isNeeded(this.#graph, place[0].key, value)) return undefined
    const writeBack = new WriteBack(this.#graph, place, !!how.isAnswer)
    return [writeBack.run(value, how), writeBack.merges]
  }

  check({ populate }: CacheConfig): void {
    if (typeof populate !== 'boolean') parseSpecs(populate)
  }

  clear(): void {
    this.#graph.standIns.clear()
  }

  /** `undefined` if there is nothing to populate. */
  #specsFor(value: unknown, place: Steps, { populate }: CacheConfig): Spec[] | undefined {
    if (populate === true) {
      return isObject(value) && this.#graph.relations.hasAuto(place[0].key) ? [] : undefined
    }
    const specs = populate === false ? undefined : parseSpecs(populate)
    return isObject(value) ? specs : undefined
  }
}

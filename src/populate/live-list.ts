// A populated list under a live read is updated, not recomputed.
import type { CacheConfig } from '../config/options.js'
import type { ReadPolicy } from '../engine/extension.js'
import { formatPath } from '../path/format.js'
import { refTarget } from '../read/refs.js'
import { isDocument } from '../values/field-paths.js'
import { nameOf, Target, type Graph } from './graph.js'
import { Plan } from './plan.js'
import { lookAt, optionsFor, runSync, settle } from './run.js'
import { lookAtSource } from './sources.js'
import type { Spec } from './spec.js'

/** A row of the list, or a target that was read for it. */
interface Part {
  readonly key: unknown
  readonly target?: Target
  /** The targets that it holds, and the parts that hold it. */
  readonly holds: Part[]
  readonly heldBy?: Set<Part>
}

/** Remembers which row holds which target, and populates again only the rows that a write concerns. */
export class LiveList {
  readonly collection: string
  readonly #graph: Graph
  readonly #specs: readonly Spec[]
  /** The rows by their cached value, and the targets by their cache and path. */
  readonly #rows = new Map<unknown, Part>()
  readonly #targets = new Map<string, Part>()
  readonly #graphs: Graph[] = []
  #source: readonly unknown[] = []
  #result: unknown[] = []
  #isComplete = true

  constructor(graph: Graph, specs: readonly Spec[], collection: string) {
    this.collection = collection
    this.#graph = graph
    this.#specs = specs
  }

  /** Whether it has had every target that it needs. If not, it must not be used again. */
  get isComplete(): boolean {
    return this.#isComplete
  }

  /** `undefined` if the list cannot be followed. This must then not be used again. */
  update(
    source: readonly unknown[],
    options: CacheConfig,
    policy: ReadPolicy,
  ): unknown[] | undefined {
    const [result, due] = this.#carryOver(source)
    const looks = [...this.#targets.values()].map((part) => {
      const old = part.target as Target
      const now = new Target(old.graph, old.steps, old.isList, old.source)
      if (now.source) {
        lookAtSource(now, optionsFor(now, this.#graph, options), policy)
        return { part, old, now }
      }
      const [reading, own] = lookAt(now, this.#graph, options)
      settle(now, reading, own)
      return { part, old, now, reading, own }
    })
    const count = this.#rows.size
    for (const { part, old, now } of looks) if (!old.isSameAs(now)) this.#drop(part)
    if (this.#rows.size < count) {
      source.forEach((row, at) => this.#rows.has(row) || due.add(at))
    }
    for (const { part, old, now, reading, own } of looks) {
      if (!reading || !this.#targets.has(part.key as string)) continue
      const served = policy.admit(now.graph.engine, reading, own)
      if (served !== reading && old.value !== undefined) return undefined
    }

    const rows = [...due].map((at) => source[at])
    for (const key of rows.filter(isDocument)) {
      if (this.#rows.has(key) || refTarget(key, options.referencedPathAttr)) return undefined
      this.#rows.set(key, { key, holds: [] })
    }
    const populated = this.#populate(rows, options, policy)
    let next = 0
    for (const at of due) result[at] = populated[next++]
    this.#source = source
    return (this.#result = result)
  }

  /** The new list with the results of the rows that were there before, and the positions of the others. */
  #carryOver(source: readonly unknown[]): [unknown[], Set<number>] {
    const old = this.#source
    const shorter = Math.min(old.length, source.length)
    let [start, tail] = [0, 0]
    // Unlike `===`, `Object.is` does not look into two objects that are the same.
    while (start < shorter && Object.is(old[start], source[start])) start++
    while (
      tail < shorter - start &&
      Object.is(old[old.length - tail - 1], source[source.length - tail - 1])
    ) {
      tail++
    }

    const between = new Map<unknown, unknown>()
    for (let at = start; at < old.length - tail; at++) between.set(old[at], this.#result[at])
    const result =
      old.length === source.length
        ? this.#result.slice()
        : this.#result
            .slice(0, start)
            .concat(new Array(source.length - start - tail), this.#result.slice(old.length - tail))
    const due = new Set<number>()
    for (let at = start; at < source.length - tail; at++) {
      result[at] = between.get(source[at])
      if (!(at in source)) delete result[at]
      else if (!between.delete(source[at])) due.add(at)
    }
    for (const row of between.keys()) this.#drop(this.#rows.get(row))
    return [result, due]
  }

  #populate(rows: unknown[], options: CacheConfig, policy: ReadPolicy): unknown[] {
    const parts = new Map<unknown, Part>()
    const partOf = (target: Target): Part => {
      let part = parts.get(target)
      if (part) return part
      const { graph, steps, isList, source } = target
      if (!this.#graphs.includes(graph)) this.#graphs.push(graph)
      const key = `${this.#graphs.indexOf(graph)} ${isList} ${formatPath(steps)} ${nameOf(source)}`
      part = this.#targets.get(key) ?? { key, target, holds: [], heldBy: new Set() }
      this.#targets.set(key, part)
      parts.set(target, part)
      return part
    }
    const onUse = (owner: unknown, target: Target): void => {
      const holder = owner instanceof Target ? partOf(owner) : this.#rows.get(owner)
      const held = partOf(target)
      if (!holder || held.heldBy?.has(holder)) return
      held.heldBy?.add(holder)
      holder.holds.push(held)
    }
    const onUnreached = (): void => {
      this.#isComplete = false
      policy.noteIncomplete()
    }
    const plan = new Plan(this.#graph, options, onUnreached, onUse)
    const place = [{ key: this.collection }]
    return runSync(plan.run(rows, this.#specs, place), this.#graph, options, policy) as unknown[]
  }

  /** Forgets a part, all that holds it, and what only those held. */
  #drop(first: Part | undefined): void {
    const dropped = new Set(first && [first])
    // The loop also reaches the parts that are added while it runs.
    for (const part of dropped) {
      ;(part.target ? this.#targets : this.#rows).delete(part.key as string)
      for (const holder of part.heldBy ?? []) dropped.add(holder)
      for (const held of part.holds)
        if (held.heldBy?.delete(part) && held.heldBy.size === 0) dropped.add(held)
    }
  }
}

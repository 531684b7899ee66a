// What the parts of one population share.
import type { Doc } from '../values/kinds.js'
import type { Graph, Target, Targets } from './graph.js'
import type { SlotFinder } from './slots.js'
import type { Spec } from './spec.js'

/** A document that is being populated. */
export interface Parent {
  /** A working copy. */
  readonly doc: Doc
  readonly graph: Graph
  /** Its place and the parent that led to it, for `autopopulate` to notice a cycle. */
  readonly path: string | undefined
  readonly above: Parent | undefined
  /** The cached row or the target whose result it is part of. */
  readonly owner: unknown
  /** The keys of the spec that led to it and what it is a copy of, if that spec may recur. */
  readonly via?: readonly [unknown, unknown]
}

/** Documents of one collection that get the same specs. */
export interface Group {
  readonly graph: Graph
  readonly collection: string | undefined
  readonly specs: readonly Spec[]
  readonly parents: Parent[]
  /** The keys from the entity down to what was asked for, if that is only a part of it. */
  readonly within: readonly string[]
}

/** One population, as its fields see it. */
export interface Run {
  readonly graph: Graph
  readonly keepUnresolved: boolean
  /** If given, a target that is needed and not reached stays a ref, and this is called. */
  readonly onUnreached: (() => void) | undefined
  readonly returnClones: boolean
  /** Hears of each target that a row or another target holds. */
  readonly onUse: ((owner: unknown, target: Target) => void) | undefined
  readonly targets: Targets
  readonly slots: SlotFinder
  /** Adds the copy of a target to the next level, if anything is to be populated on it. */
  queue(spec: Spec, target: Target, doc: Doc, above: Parent, source: Doc): void
}

// Marks the parts that a migration has added by the old parts that they may be made from.
import { IMPLICIT, PARTIAL, type Node } from '../../tree/node.js'
import { LONG_EXPIRED, type Stamp } from '../../tree/stamp.js'
import { isEqual } from '../../values/equal.js'
import { isObject, type Doc } from '../../values/kinds.js'

/** A node, and the stamp that it has or inherits. */
interface Part {
  readonly node: Node
  readonly stamp: Stamp
}

/**
 * The parts without a match in a collection, or in one row of a list. A value may move to any depth,
 * and into or out of a row, but is taken not to move from one row to another.
 */
export interface Scope {
  readonly lost: Part[]
  readonly added: Part[]
  readonly rows: Scope[]
}

/** The worst that holds for any of some old parts. */
interface Doubt {
  readonly stamp: Stamp | undefined
  readonly isPartial: boolean
}

/** Keeps a migration that changes every id from comparing each row with every other. */
const MAX_COMPARED = 20
const NO_DOUBT: Doubt = { stamp: undefined, isPartial: false }

export function newScope(): Scope {
  return { lost: [], added: [], rows: [] }
}

/** Returns what holds for the parts that the scope and its rows have lost. */
export function markNewParts(scope: Scope, idAttr: string, outer: Doubt = NO_DOUBT): Doubt {
  const own = scope.lost.map(doubtOf).reduce(worse, NO_DOUBT)
  const around = worse(outer, own)
  const within = scope.rows.map((row) => markNewParts(row, idAttr, around)).reduce(worse, own)
  const { stamp: first, isPartial } = worse(outer, within)
  const lasting = scope.lost
    .filter((part) => doubtOf(part).stamp?.expiry === Infinity)
    .slice(0, MAX_COMPARED)
  for (const { node, stamp } of scope.added) {
    // What was to last for ever has only moved, and no sweep may take it.
    const same = lasting.find((part) => isEqual(part.node.value, node.value))
    if (same) node.stamp = same.stamp
    else if (first && first.expiry < stamp.expiry) {
      node.stamp = first
      node.flags &= ~IMPLICIT
    }
    if (isPartial) markPartial(node, idAttr)
  }
  return within
}

function doubtOf({ node: top, stamp }: Part): Doubt {
  let first = stamp
  // The loop also reaches the nodes that are added while it runs.
  const all = new Set([top])
  for (const node of all) {
    if (node.stamp && node.stamp.expiry < first.expiry) first = node.stamp
    for (const [, child] of node.children()) {
      // Nothing tells where a partial value from further in has gone, so all of it is fetched again.
      if (child.flags & PARTIAL) first = LONG_EXPIRED
      all.add(child)
    }
  }
  return { stamp: first, isPartial: !!(top.flags & PARTIAL) }
}

function worse(one: Doubt, other: Doubt): Doubt {
  const isOtherFirst = !one.stamp || (!!other.stamp && other.stamp.expiry < one.stamp.expiry)
  return {
    stamp: isOtherFirst ? other.stamp : one.stamp,
    isPartial: one.isPartial || other.isPartial,
  }
}

/** The partial value may be wrapped in any number of containers, so it goes down to the entities. */
function markPartial(top: Node, idAttr: string): void {
  const seen = new Set<unknown>()
  const all = [top]
  for (const node of all) {
    if (!(node.isList || node.isDoc) || seen.has(node.value)) continue
    seen.add(node.value)
    node.flags |= PARTIAL
    if (node.id(idAttr) !== undefined) continue
    for (const inner of containersIn(node, idAttr)) {
      if (inner.id(idAttr) === undefined) all.push(inner)
    }
  }
}

function containersIn(node: Node, idAttr: string): Node[] {
  if (node.isList) return node.items(idAttr).nodes.flatMap((row) => row ?? [])
  return Object.entries(node.value as Doc).flatMap(([key, value]) =>
    isObject(value) ? (node.field(key, true) ?? []) : [],
  )
}

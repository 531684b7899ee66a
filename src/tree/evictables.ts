import { ownerOf } from '../path/hidden.js'
import { lastStep, picksElement, withElement, type Steps } from '../path/step.js'
import { datedStamp } from './field-stamps.js'
import { IMPLICIT, PARTIAL, type Node } from './node.js'
import { resourcesIn } from './resources.js'
import { isHeld } from './set-records.js'
import { FOR_EVER, later, type Stamp } from './stamp.js'
import type { Tree } from './tree.js'

/** A value that can be evicted on its own. */
export interface Evictable {
  readonly steps: Steps
  readonly stamp: Stamp
  readonly node: Node
}

/**
 * What can be evicted from a collection, inner values before their containers. Nothing that lasts
 * for ever or is in a synced set is listed, nor anything that holds such a value.
 */
export function evictablesOf(tree: Tree, name: string): Evictable[] {
  const { idAttr } = tree.attributes
  const evictables: Evictable[] = []
  const root = tree.collection(name)

  /** Returns the stamp of the longest-lived value at or below `node`. */
  function visit(node: Node, steps: Steps, inherited: Stamp, isEvictable: boolean): Stamp {
    const stamp = node.stamp ?? inherited
    const isList = node.isList && !picksElement(lastStep(steps))
    const items = isList ? node.items(idAttr) : undefined
    let longest = stamp
    for (const [key, child] of node.children()) {
      const id = items?.idOf(child)
      const childSteps = items
        ? withElement(steps, id === undefined ? { index: key as number } : { id })
        : [...steps, { key: key as string }]
      if (node === root && isHeld(tree, name, id)) {
        // Only what was fetched at a path of its own is no part of a synced set's row.
        for (const [place, resource] of resourcesIn(child, childSteps, idAttr))
          if (place.length === 2) visit(resource, place, child.stamp ?? stamp, true)
        longest = FOR_EVER
        continue
      }
      // What a later row has had of an entity goes only with it, or that row would have gaps.
      const isOfRow = (datedStamp(child)?.expiry ?? -Infinity) >= stamp.expiry
      const isOwn = child.stamp ? !isOfRow : isEvictable && id !== undefined
      if (isOwn || child.stamp || child.branch)
        longest = later(longest, visit(child, childSteps, stamp, isOwn))
    }
    // An implicit entity is the exception: without its fields it would be a bare id.
    const isShell = node.flags & IMPLICIT && lastStep(steps).id === undefined && !isBare(node)
    // So is a query, whose key can be larger than its pages.
    const isQuery = steps.length === 2 && ownerOf(name) !== name
    if (isEvictable && (!isShell || isQuery) && longest.expiry !== Infinity) {
      evictables.push({ steps, node, stamp: isList || node.flags & IMPLICIT ? longest : stamp })
    }
    return longest
  }

  if (root?.stamp) visit(root, [{ key: name }], root.stamp, true)
  return evictables
}

/** A container that an earlier eviction has left with nothing in it. */
function isBare(node: Node): boolean {
  if (!(node.flags & PARTIAL)) return false
  const [child] = node.children()
  return !child && Object.keys(node.value as object).length === 0
}

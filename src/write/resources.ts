// A field that was fetched at its own path is a resource: an answer that lacks it says nothing of it.
import { withElement, type Steps } from '../path/step.js'
import { RESOURCE, type Node } from '../tree/node.js'
import type { Stamp } from '../tree/stamp.js'

/** The resources below the node at `steps`, each before those that it holds. */
export function resourcesIn(node: Node, steps: Steps, idAttr: string): [Steps, Node][] {
  return [...node.children()].flatMap(([key, child]) => {
    const place =
      typeof key === 'string' ? [...steps, { key }] : withElement(steps, { id: child.id(idAttr) })
    const inner = resourcesIn(child, place, idAttr)
    return child.flags & RESOURCE ? [[place, child], ...inner] : inner
  })
}

/** The stamp of the part of a node that expires first. */
export function firstToExpire(node: Node, inherited: Stamp): Stamp {
  let first = node.stamp ?? inherited
  for (const [, child] of node.children()) {
    const stamp = firstToExpire(child, first)
    if (stamp.expiry < first.expiry) first = stamp
  }
  return first
}

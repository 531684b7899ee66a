// A field that was fetched at its own path is a resource: an answer that lacks it says nothing of it.
import type { Save } from '../engine/commit.js'
import { withElement, type Steps } from '../path/step.js'
import type { Change } from '../tree/change.js'
import { knownNow } from '../tree/confirmations.js'
import { RESOURCE, type Node } from '../tree/node.js'
import type { Stamp } from '../tree/stamp.js'
import type { Doc } from '../values/kinds.js'
import type { WriterHost } from '../write/writer.js'

/** The resources below the node at `steps`, each before those that it holds. */
export function resourcesIn(node: Node, steps: Steps, idAttr: string): [Steps, Node][] {
  return [...node.children()].flatMap(([key, child]) => {
    const place =
      typeof key === 'string' ? [...steps, { key }] : withElement(steps, { id: child.id(idAttr) })
    const inner = resourcesIn(child, place, idAttr)
    return child.flags & RESOURCE ? [[place, child], ...inner] : inner
  })
}

/** The fields of an entity without its resources, which its own answers do not have. */
export function ownFields(node: Node | undefined): Doc {
  if (!node?.isDoc) return {}
  const isOwn = ([key]: [string, unknown]): boolean =>
    !((node.field(key, false)?.flags ?? 0) & RESOURCE)
  return Object.fromEntries(Object.entries(node.value as Doc).filter(isOwn))
}

/** Saves a Change, and then again each resource that it took from an entity which is still there. */
export function saveKeeping(
  host: WriterHost,
  save: Save,
  change: Change,
  persist: boolean,
  resources: readonly [Steps, Node][],
): void {
  const { tree } = host
  const unsaved = new Set(resources.filter(([steps]) => host.hasUnsaved(steps)))
  save(change, persist)
  for (const lost of resources.filter(([steps]) => !tree.find(steps))) {
    const [steps, node] = lost
    const owner = tree.find(steps.slice(0, -1))
    if (!owner || tree.isRef(owner)) continue
    const stamp = firstToExpire(node, change.stamp)
    // It is what this tab knows now, however old the answer is that took it.
    const moment = knownNow(tree, steps[0].key)
    save(
      { ...change, ...moment, op: 'set', steps, value: node.value, stamp, origin: 'response' },
      persist && !unsaved.has(lost),
    )
  }
}

/** The stamp of the part of a node that expires first. */
function firstToExpire(node: Node, inherited: Stamp): Stamp {
  let first = node.stamp ?? inherited
  for (const [, child] of node.children()) {
    const stamp = firstToExpire(child, first)
    if (stamp.expiry < first.expiry) first = stamp
  }
  return first
}

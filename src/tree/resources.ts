// A field that was fetched at its own path is a resource: an answer that lacks it says nothing of it.
// That is part of applying a Change, so it also holds if the tab that stored the answer had not
// loaded the resource.
import { lastStep, picksElement, startsWith, withElement, type Steps } from '../path/step.js'
import { isDoc, type Doc } from '../values/kinds.js'
import { isFromBackend, isWrite, type Change } from './change.js'
import { RESOURCE, type Node } from './node.js'
import { levelsOf, type Level, type Tree } from './tree.js'

export type Resource = readonly [steps: Steps, node: Node]

/** A long list is saved in parts. By list, the resources of entities that a later part may bring. */
const waiting = new WeakMap<Node, readonly Resource[]>()

export function isFieldOfEntity(levels: readonly Level[], depth: number = levels.length): boolean {
  const outer = levels[depth - 2]
  return (
    typeof levels[depth - 1] === 'string' && typeof outer === 'object' && outer.id !== undefined
  )
}

/** The resources below the node at `steps`, each before those that it holds. */
export function resourcesIn(node: Node, steps: Steps, idAttr: string): Resource[] {
  const found: Resource[] = []
  for (const [key, child] of node.children()) {
    if (!child.branch && !(child.flags & RESOURCE)) continue
    const place =
      typeof key === 'string' ? [...steps, { key }] : withElement(steps, { id: child.id(idAttr) })
    if (child.flags & RESOURCE) found.push([place, child])
    for (const inner of resourcesIn(child, place, idAttr)) found.push(inner)
  }
  return found
}

/** The resources that a Change must not take. Call it before applying that, and `putBack` after. */
export function resourcesAtRisk(tree: Tree, change: Change): readonly Resource[] | undefined {
  const { op, steps } = change
  if (!isFromBackend(change) || !isWrite(change) || op === 'order') return undefined
  const { idAttr } = tree.attributes
  const top = tree.collection(steps[0].key)
  if (!top?.branch && op === 'set') return top && void waiting.delete(top)
  const isEntity = steps.length === 1 && picksElement(steps[0])
  const node = isEntity ? top?.element(steps[0], idAttr) : tree.find(steps)
  if (op === 'extend') return node && waiting.get(node)
  if (node?.isList) waiting.delete(node)
  return node?.branch && resourcesIn(node, steps, idAttr)
}

/** Gives each resource back to its entity, if that is still there and lacks the field. */
export function putBack(tree: Tree, { steps: place }: Change, all: readonly Resource[]): void {
  const homeless = all.filter(([steps, node]) => {
    const levels = levelsOf(steps)
    const trail = tree.trail(levels)
    const owner: Node | undefined = trail[levels.length - 1]
    if (trail[levels.length] || !owner?.isDoc || tree.isRef(owner)) return !owner
    owner.fields().set(lastStep(steps).key, node)
    for (const each of trail) each.touch()
    return false
  })
  const list = tree.find(place)
  if (list?.isList) waiting.set(list, homeless)
}

/** Whether a Change that writes over a place may leave it as it is, for being in a resource. */
export function mayLeave(change: Change, place: Steps): boolean {
  const { steps, value } = change
  if (!isFromBackend(change) || !isWrite(change) || !startsWith(place, steps)) return false
  const isGiven = (at: number): boolean =>
    at === steps.length && isDoc(value) && Object.hasOwn(value, place[at].key)
  return place.some((_, at) => at >= steps.length && place[at - 1].id !== undefined && !isGiven(at))
}

/** Whether a place is in a resource of its own, which an answer for `outer` has left as it was. */
export function isLeftBy(tree: Tree, outer: Steps, place: Steps): boolean {
  const below = tree.trail(levelsOf(place)).slice(levelsOf(outer).length + 1)
  return below.some(({ flags }) => flags & RESOURCE)
}

/** The fields of an entity without its resources, which its own answers do not have. */
export function ownFields(node: Node | undefined): Doc {
  if (!node?.isDoc) return {}
  const isOwn = ([key]: [string, unknown]): boolean =>
    !((node.field(key, false)?.flags ?? 0) & RESOURCE)
  return Object.fromEntries(Object.entries(node.value as Doc).filter(isOwn))
}

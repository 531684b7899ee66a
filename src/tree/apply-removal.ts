// Taking values out, for the app and for housekeeping.
import { lastStep, picksElement, type Steps } from '../path/step.js'
import { refuseIdChange } from './apply-write.js'
import type { Change } from './change.js'
import { evictablesOf, type Evictable } from './evictables.js'
import { cutDown, freshFields } from './field-stamps.js'
import type { Items } from './items.js'
import { markGap } from './gaps.js'
import { PARTIAL, SUMMARY, type Node } from './node.js'
import { ORIGINS } from './origins.js'
import { isExpired } from './stamp.js'
import { levelsOf, type Level, type Tree } from './tree.js'

export function applyRemoval(tree: Tree, change: Change, levels: Level[], trail: Node[]): void {
  refuseIdChange(change, levels, tree.attributes.idAttr)
  const { op, steps, origin } = change
  const isGuarded = !ORIGINS[origin].takesInUse && !!trail[levels.length]
  if (isGuarded && tree.guard?.(steps[0].key)(steps) === false) return
  // The list becomes partial even if it never had the element, and so does what holds the list.
  if (op === 'evict' && picksElement(lastStep(steps)) && trail[levels.length - 1]?.isList) {
    markGap(trail.slice(0, levels.length), change.stamp.at)
  } else if (op === 'evict' && origin === 'response' && trail[levels.length]) {
    // An answer that is not saved takes the older copy of a field, which its holder then lacks.
    markGap(trail, change.stamp.at)
  }
  takeOut(tree, op, levels, trail)
}

export function applySweep(tree: Tree, { steps: [{ key }], stamp: { at: now } }: Change): void {
  const expired = evictablesOf(tree, key).filter(({ stamp }) => isExpired(stamp, now))
  const mayTake = expired.length > 0 ? tree.guard?.(key) : undefined
  // Going backwards, no eviction moves an element that another finds by its position.
  for (const evictable of expired.reverse()) {
    if (mayTake?.(evictable.steps) ?? true) evict(tree, evictable, now)
  }
}

/** Takes a value out. Of an expired entity it leaves the fields that are still fresh. */
export function evict(tree: Tree, { steps, stamp, node }: Evictable, now: number): void {
  const levels = levelsOf(steps)
  const trail = tree.trail(levels)
  if (trail[levels.length] !== node) return
  const kept = isEntity(steps) && isExpired(stamp, now) ? freshFields(node, now) : []
  if (kept.length === 0) {
    markGap(trail, now)
    return takeOut(tree, 'evict', levels, trail)
  }
  cutDown(node, kept, tree.attributes.idAttr)
  if (!(node.flags & SUMMARY)) {
    trail[levels.length - 1].flags |= PARTIAL
    markGap(trail.slice(0, -1), now)
  }
  for (const each of trail) each.touch()
}

function isEntity(steps: Steps): boolean {
  return lastStep(steps).id !== undefined
}

function takeOut(tree: Tree, op: Change['op'], levels: Level[], trail: Node[]): void {
  const { idAttr } = tree.attributes
  const level = levels[levels.length - 1]
  const parent: Node | undefined = trail[levels.length - 1]
  const target: Node | undefined = trail[levels.length]

  if (typeof level === 'string') {
    if (!target) return
    const oldId = parent.id(idAttr)
    parent.fields().set(level, undefined)
    parent.touch()
    const outer = trail[levels.length - 2]
    if (outer?.isList) outer.items(idAttr).reindex(parent, oldId)
  } else if (parent?.isList) {
    if (op === 'evict') parent.flags |= PARTIAL
    if (!target) return
    const items = parent.branch as Items
    if (op === 'remove' || (op !== 'delete' && level.id !== undefined)) {
      items.remove(target)
    } else {
      const oldId = target.id(idAttr)
      target.reset(undefined)
      items.reindex(target, oldId)
    }
  } else return
  for (const node of trail.slice(0, levels.length)) node.touch()
}

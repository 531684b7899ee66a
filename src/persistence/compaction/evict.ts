import { isLocal } from '../../config/collections.js'
import type { CacheConfig } from '../../config/options.js'
import { lastStep, type Steps } from '../../path/step.js'
import { evict } from '../../tree/apply-removal.js'
import { forgetToFit } from '../../tree/confirmations.js'
import { keepLast } from '../../tree/edit-log.js'
import { evictablesOf, type Evictable } from '../../tree/evictables.js'
import { overlapsAny } from '../../tree/guard.js'
import { PARTIAL } from '../../tree/node.js'
import { isExpired, type Stamp } from '../../tree/stamp.js'
import { levelsOf, type Tree } from '../../tree/tree.js'
import { bytesOfKey, Survey } from '../../values/survey.js'
import type { Stored } from '../format/snapshot.js'
import { overheadOf } from '../format/store-snapshot.js'

/** The most that remembered confirmations may take of a store that is too large, and edits likewise. */
const NOTES_SHARE = 0.05
const EDIT_BYTES = 20

export interface Eviction {
  /** How many bytes to take from a store of some size. `Infinity` takes just what has expired. */
  excessOf(storedBytes: number): number
  /** The places in a collection that this tab's live reads show. */
  inUse(name: string): Steps[]
}

interface Plan extends Eviction {
  readonly shape: Pick<CacheConfig, 'collections' | 'maxBytes'>
  readonly excess: number
  readonly now: number
}

interface Candidate {
  readonly stored: Stored
  readonly stamp: Stamp
  readonly isInUse: boolean
  /** Returns the bytes that it has freed. */
  take(): number
}

/**
 * Takes out expired entries first, then the oldest, and last those in use, until the excess is
 * freed. Returns whether it took anything.
 */
export function evictFrom(tree: Tree, collections: readonly Stored[], plan: Plan): boolean {
  const { shape, excess, now } = plan
  const byName = new Map(collections.map((stored) => [stored.name, stored]))
  const room = (shape.maxBytes ?? Infinity) * NOTES_SHARE
  const forgotten = forgetToFit(tree, [...byName.keys()], room)
  let freed = 0
  for (const [name, bytes] of forgotten) {
    freed += bytes
    ;(byName.get(name) as Stored).isChanged = true
  }

  for (const [name, log] of tree.edits) {
    const count = Math.floor(room / tree.edits.size / EDIT_BYTES)
    const stored = byName.get(name)
    if (!stored || log.edits.length <= count) continue
    keepLast(log, count)
    stored.isChanged = true
  }

  const candidates = collections
    .flatMap((stored) => (isLocal(shape, stored.name) ? [] : candidatesOf(tree, stored, plan)))
    .map((candidate) => ({ ...candidate, isStale: isExpired(candidate.stamp, now) }))
    .filter(({ isStale }) => isStale || excess < Infinity)
    .sort(
      (one, other) =>
        +one.isInUse - +other.isInUse ||
        +other.isStale - +one.isStale ||
        one.stamp.at - other.stamp.at,
    )
  for (const { stored, take } of candidates) {
    if (freed >= excess) break
    const bytes = take()
    freed += bytes
    stored.isChanged ||= bytes > 0
  }
  return freed > 0 || forgotten.length > 0
}

function candidatesOf(tree: Tree, stored: Stored, { inUse, now }: Plan): Candidate[] {
  const isInUse = overlapsAny(inUse(stored.name))
  const absences = tree.absences.get(stored.name)
  const forget = (path: string, stamp: Stamp): number =>
    absences?.delete(path) ? new Survey().add([path, stamp]).bytes : 0
  return [
    // Also one that lasts for ever: it is no value, and without it a read just asks again.
    ...Array.from(absences ?? [], ([path, stamp]) => ({
      stored,
      stamp,
      isInUse: false,
      take: () => forget(path, stamp),
    })),
    ...evictablesOf(tree, stored.name).map((evictable) => ({
      stored,
      stamp: evictable.stamp,
      isInUse: isInUse(evictable.steps),
      take: () => evictOne(tree, evictable, stored, now),
    })),
  ]
}

function evictOne(tree: Tree, evictable: Evictable, stored: Stored, now: number): number {
  const { steps, node } = evictable
  const levels = levelsOf(steps)
  const trail = tree.trail(levels)
  if (trail[levels.length] !== node) return 0
  // A list's entities that were written after it have a turn of their own.
  if (node.isList && [...node.children()].some(([, child]) => child.stamp)) return 0

  const { bytes } = new Survey().add(node.value)
  if (tree.guard?.(stored.name)(steps) === false) return 0
  evict(tree, evictable, now)
  const left = lastStep(steps).id === undefined ? undefined : tree.find(steps)
  if (left === node) return Math.max(1, bytes - new Survey().add(node.value).bytes)
  trail[levels.length - 1].flags |= PARTIAL
  const level = levels.at(-1)
  if (levels.length === 1) return bytes + overheadOf(stored)
  return bytes + (typeof level === 'string' ? bytesOfKey(level) : 0)
}

import { lastStep } from '../../path/step.js'
import { evict } from '../../tree/apply-removal.js'
import { evictablesOf, type Evictable } from '../../tree/evictables.js'
import { PARTIAL } from '../../tree/node.js'
import { isExpired, type Stamp } from '../../tree/stamp.js'
import { levelsOf, type Tree } from '../../tree/tree.js'
import { bytesOfKey, Survey } from '../../values/survey.js'
import type { Stored } from '../format/snapshot.js'
import { overheadOf } from '../format/store-snapshot.js'

interface Candidate {
  readonly stored: Stored
  readonly stamp: Stamp
  /** Returns the bytes that it has freed. */
  take(): number
}

/**
 * Takes out expired entries first, then the oldest, until `excessBytes` are freed. With `Infinity`
 * it takes out all that has expired and nothing else. Returns whether it took any.
 */
export function evictFrom(
  tree: Tree,
  collections: readonly Stored[],
  excessBytes: number,
  now: number,
): boolean {
  const candidates = collections
    .flatMap((stored): Candidate[] => {
      const absences = tree.absences.get(stored.name)
      const forget = (path: string, stamp: Stamp): number =>
        absences?.delete(path) ? new Survey().add([path, stamp]).bytes : 0
      return [
        ...[...(absences ?? [])]
          .filter(([, stamp]) => stamp.expiry !== Infinity)
          .map(([path, stamp]) => ({ stored, stamp, take: () => forget(path, stamp) })),
        ...evictablesOf(tree, stored.name).map((evictable) => ({
          stored,
          stamp: evictable.stamp,
          take: () => evictOne(tree, evictable, stored, now),
        })),
      ]
    })
    .map((candidate) => ({ ...candidate, isStale: isExpired(candidate.stamp, now) }))
    .sort((one, other) => +other.isStale - +one.isStale || one.stamp.at - other.stamp.at)

  let freed = 0
  for (const { stored, take, isStale } of candidates) {
    if (freed >= excessBytes || (excessBytes === Infinity && !isStale)) break
    const bytes = take()
    freed += bytes
    stored.isChanged ||= bytes > 0
  }
  return freed > 0
}

function evictOne(tree: Tree, evictable: Evictable, stored: Stored, now: number): number {
  const { steps, node } = evictable
  const levels = levelsOf(steps)
  const trail = tree.trail(levels)
  if (trail[levels.length] !== node) return 0
  // A list's entities that were written after it have a turn of their own.
  if (node.isList && [...node.children()].some(([, child]) => child.stamp)) return 0

  const { bytes } = new Survey().add(node.value)
  evict(tree, evictable, now)
  const left = lastStep(steps).id === undefined ? undefined : tree.find(steps)
  if (left === node) return Math.max(1, bytes - new Survey().add(node.value).bytes)
  trail[levels.length - 1].flags |= PARTIAL
  const level = levels.at(-1)
  if (levels.length === 1) return bytes + overheadOf(stored)
  return bytes + (typeof level === 'string' ? bytesOfKey(level) : 0)
}

import { evict } from '../../tree/apply.js'
import { PARTIAL } from '../../tree/node.js'
import { isExpired } from '../../tree/stamp.js'
import { levelsOf } from '../../tree/tree.js'
import { unitsOf } from '../../tree/units.js'
import { Survey } from '../../values/survey.js'
import type { Stored } from '../format/load.js'

/**
 * Takes out expired entries first, then the oldest, until `excessBytes` are freed. With `Infinity`
 * it takes out all that has expired and nothing else. Returns the collections it changed.
 */
export function evictFrom(collections: Stored[], excessBytes: number, now: number): Set<Stored> {
  const candidates = collections
    .flatMap((stored) =>
      unitsOf(stored.tree, stored.name).map((unit) => ({
        ...unit,
        stored,
        isStale: isExpired(unit.stamp, now),
      })),
    )
    .sort((one, other) => +other.isStale - +one.isStale || one.stamp.at - other.stamp.at)

  const changed = new Set<Stored>()
  let freed = 0
  for (const { stored, steps, stamp, node, isStale } of candidates) {
    if (freed >= excessBytes || (excessBytes === Infinity && !isStale)) break
    const levels = levelsOf(steps)
    const trail = stored.tree.trail(levels)
    if (trail[levels.length] !== node) continue
    // A list's entities that were written after it have a turn of their own.
    if (node.isList && [...node.children()].some(([, child]) => child.stamp)) continue

    freed += new Survey().add(node.value).bytes
    evict(stored.tree, steps, stamp)
    trail[levels.length - 1].flags |= PARTIAL
    changed.add(stored)
  }
  return changed
}

// The last few indexes of a cache, so that a larger `limit` or a second read does not sort again.
import type { Engine } from '../engine/engine.js'
import { isEqual } from '../values/equal.js'
import { isPlain } from '../values/kinds.js'
import type { RowIndex } from './row-index.js'

const KEPT_INDEXES = 4

type Recent = [identity: unknown, index: RowIndex][]

const byEngine = new WeakMap<Engine, Recent>()

/** @param identity All that the index follows from. */
export function sharedIndex(engine: Engine, identity: unknown, create: () => RowIndex): RowIndex {
  // A function may read a variable that has changed since.
  if (holdsFunction(identity)) return create()
  const recent = recentOf(engine)
  const at = recent.findIndex(([known]) => isEqual(known, identity))
  const [found] = at < 0 ? [[identity, create()] as Recent[0]] : recent.splice(at, 1)
  recent.unshift(found)
  recent.splice(KEPT_INDEXES)
  return found[1]
}

function recentOf(engine: Engine): Recent {
  const known = byEngine.get(engine)
  if (known) return known
  const recent: Recent = []
  byEngine.set(engine, recent)
  engine.feed.add({ onClear: () => void recent.splice(0) })
  return recent
}

function holdsFunction(root: unknown): boolean {
  const parts = new Set([root])
  // The loop also reaches the parts that are added while it runs.
  for (const part of parts) {
    if (typeof part === 'function') return true
    if (isPlain(part) || Array.isArray(part))
      for (const each of Object.values(part)) parts.add(each)
  }
  return false
}

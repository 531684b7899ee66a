import type { CacheOptions, CoreCache } from '../core/index.js'
import { engines } from '../extension.js'
import { applyChange } from '../tree/apply.js'
import type { Change } from '../tree/change.js'

const twins = new WeakMap<readonly Change[], { twin: CoreCache; length: number }>()

/**
 * The cache as a server can have had it: with what the app put or fetched before its first live
 * read, and nothing from the disk. A boundary that hydrates late has to render from that.
 */
export function asOnServer(cache: CoreCache): CoreCache {
  const changes = engines.get(cache)?.seed.changes
  if (!changes || typeof document === 'undefined') return cache
  const known = twins.get(changes)
  if (known?.length === changes.length) return known.twin

  const Cache = cache.constructor as new (options: CacheOptions) => CoreCache
  // The seed was as fresh on the server as when it was written here, however long ago that is.
  const now = (): number => changes.at(-1)?.stamp.at ?? 0
  const twin = new Cache({ ...cache.config, storage: undefined, now })
  const tree = engines.get(twin)?.tree
  try {
    for (const change of changes) if (tree) applyChange(tree, change)
  } catch {
    // The seed was written into data from the disk, so no server had it.
  }
  twins.set(changes, { twin, length: changes.length })
  return twin
}

import { unlessThrown } from '../base/errors.js'
import type { CacheOptions, CoreCache } from '../core/index.js'
import type { Engine } from '../engine/engine.js'
import { engines } from '../engine/extension.js'
import { AnswerDiff } from '../fetch/answer-diff.js'
import type { Change } from '../tree/change.js'

const replicas = new WeakMap<readonly Change[], CoreCache>()

/**
 * The cache as a server can have had it: with what the app put or fetched before its first live
 * read, and nothing from the disk. A boundary that hydrates late has to render from that.
 */
export function asOnServer(cache: CoreCache): CoreCache {
  const changes = engines.get(cache)?.seed.changes
  if (!changes || typeof document === 'undefined') return cache
  const known = replicas.get(changes)
  if (known) return known

  const Cache = cache.constructor as new (options: CacheOptions) => CoreCache
  // The seed was as fresh on the server as when it was written here, however long ago that is.
  const now = (): number => changes.at(-1)?.stamp.at ?? 0
  const replica = new Cache({ ...cache.config, storage: undefined, now })
  const engine = engines.get(replica) as Engine
  const inOrder = [...changes].sort((one, other) => one.sequence - other.sequence)
  // A write that does not fit went into data from the disk, so no server had it.
  for (const change of inOrder) unlessThrown(() => replay(engine, change))
  replicas.set(changes, replica)
  return replica
}

/** Does to an empty cache what the app has done to one that may have had data from the disk. */
function replay(engine: Engine, change: Change): void {
  if (change.origin === 'app') return engine.commit([{ ...change, known: 0 }])
  const isNotModified = change.op === 'renew' || change.op === 'expire'
  const answer: Change = isNotModified ? { ...change, op: 'set' } : change
  engine.commit([answer], {
    store: (save) => new AnswerDiff(engine, save, engine.config, false, false).save(answer),
  })
}

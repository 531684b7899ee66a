import type { CacheOptions, CoreCache } from '../core/index.js'
import type { Engine } from '../engine.js'
import { unlessThrown } from '../errors.js'
import { engines } from '../extension.js'
import { FETCHED, type Change } from '../tree/change.js'
import { AnswerDiff } from '../write/answer-diff.js'

const twins = new WeakMap<readonly Change[], CoreCache>()

/**
 * The cache as a server can have had it: with what the app put or fetched before its first live
 * read, and nothing from the disk. A boundary that hydrates late has to render from that.
 */
export function asOnServer(cache: CoreCache): CoreCache {
  const changes = engines.get(cache)?.seed.changes
  if (!changes || typeof document === 'undefined') return cache
  const known = twins.get(changes)
  if (known) return known

  const Cache = cache.constructor as new (options: CacheOptions) => CoreCache
  // The seed was as fresh on the server as when it was written here, however long ago that is.
  const now = (): number => changes.at(-1)?.stamp.at ?? 0
  const twin = new Cache({ ...cache.config, storage: undefined, now })
  const engine = engines.get(twin) as Engine
  const inTurn = [...changes].sort((one, other) => one.turn - other.turn)
  // A write that does not fit went into data from the disk, so no server had it.
  for (const change of inTurn) unlessThrown(() => replay(engine, change))
  twins.set(changes, twin)
  return twin
}

/** Does to an empty cache what the app has done to one that may have had data from the disk. */
function replay(engine: Engine, change: Change): void {
  if (change.known !== FETCHED) return engine.save({ ...change, known: 0 }, false)
  const isNotModified = change.op === 'renew' || change.op === 'expire'
  const answer: Change = isNotModified ? { ...change, op: 'set' } : change
  new AnswerDiff(engine, engine.config, false, false).save(answer)
}

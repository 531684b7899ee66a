// The rows that have changed on the device, and that a run has not listed. If the backend has
// ignored a write, or never got one, it has no change to list.
import { ignore } from '../base/errors.js'
import { settingsOf } from '../config/collections.js'
import { FORCE_BACKEND_CALL, type CacheConfig } from '../config/options.js'
import type { Id } from '../path/id.js'
import { isInvalidated } from '../tree/metadata.js'
import { IMPLICIT } from '../tree/node.js'
import type { HeldSet } from './held-set.js'
import type { Run, StoredSet } from './set-state.js'

/**
 * Decides on those that had changed before a run began.
 * @param lacked The rows that the run has shown not to belong.
 */
export function settleRows(
  set: HeldSet,
  run: Run,
  lacked: Id[],
): Record<'joined' | 'left' | 'settled', Id[]> {
  const { written, members, doubts } = set.record as StoredSet
  const left = new Set(lacked)
  const [joined, settled]: Id[][] = [[], [...left]]
  for (const [id, revision] of written) {
    if (revision > run.revision || left.has(id)) continue
    const belongs = admits(set, id, members.has(id))
    if (belongs) joined.push(id)
    else left.add(id)
    const isForeign = !belongs && doubts.get(id)?.own?.wasMember === false
    if (isForeign || !isUnsure(set, id)) settled.push(id)
  }
  // A listing has had each row that the backend holds.
  for (const [id, { revision, own }] of doubts) {
    const isMoot = run.since === undefined && own && !members.has(id)
    if (revision <= run.revision && (isMoot || !isUnsure(set, id))) settled.push(id)
  }
  return { joined, left: [...left], settled }
}

/** Those that have to be asked for by themselves, now that a run has ended. */
export function rowsToCheck(set: HeldSet, now: number): Id[] {
  const { record } = set
  if (!record || record.state.run) return []
  return [...record.doubts].flatMap(([id, { revision, own }]) => {
    const isDue = !own || own.expiry <= now || revision < record.invalidatedAt
    return isDue && revision <= (record.state.revision ?? 0) && isUnsure(set, id) ? id : []
  })
}

/** One that fails stays stale, and is tried again after the next run. */
export async function checkRow(set: HeldSet, id: Id, options: CacheConfig): Promise<void> {
  const { engine, record, collection: key } = set
  const { revision: asOf, own } = record?.doubts.get(id) ?? {}
  const forced = {
    ...options,
    callBackend: FORCE_BACKEND_CALL,
    populate: false,
    isAbandoned: undefined,
  }
  const settle = (): void => {
    if (set.record !== record) return
    const place = own && { [admits(set, id, own.wasMember) ? 'joined' : 'left']: [id] }
    set.update({ asOf, ...place, settled: [id] }, options)
  }
  await engine.reader.read([{ key, id }], forced).then(settle).catch(ignore)
}

function admits(set: HeldSet, id: Id, isMember: boolean): boolean {
  const node = set.engine.tree.find([{ key: set.collection, id }])
  // An entity that was made only to hold a field is no row.
  return !!node?.isDoc && !(node.flags & IMPLICIT) && set.admits(id, node.value, isMember)
}

function isUnsure({ engine, record, collection: key }: HeldSet, id: Id): boolean {
  const doubt = record?.doubts.get(id)
  const isShort = settingsOf(engine.config, key)?.summaries
  return !!doubt?.isUnsure && !!(doubt.own || isShort || isInvalidated(engine.tree, [{ key, id }]))
}

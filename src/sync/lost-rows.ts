// The members of a set that memory has no row for: the disk has lost them, or never had them.
import type { Engine } from '../engine/engine.js'
import type { Id } from '../path/id.js'
import { isGone } from '../tree/absences.js'
import { IMPLICIT, PARTIAL, SUMMARY } from '../tree/node.js'
import { ChangeCursor } from '../view/change-log.js'
import type { StoredSet } from './set-state.js'

const known = new WeakMap<StoredSet, { changes: ChangeCursor; lost: Set<Id> }>()

/** It looks at all members once, and then only at those that change. */
export function lostRowsOf(engine: Engine, key: string, record: StoredSet): ReadonlySet<Id> {
  const { tree, config } = engine
  let tally = known.get(record)
  if (!tally)
    known.set(record, (tally = { changes: new ChangeCursor(engine, key), lost: new Set() }))
  const { changes, lost } = tally
  const changed = changes.take()
  if (!changed) lost.clear()
  const list = tree.collection(key)
  for (const id of changed ?? record.members) {
    const node = list?.element({ key, id }, config.idAttr)
    // A later edit may have left a fragment in the place of a lost row.
    const hasRow = node?.isDoc && (node.flags & SUMMARY || !(node.flags & (PARTIAL | IMPLICIT)))
    if (!hasRow && record.members.has(id) && !isGone(tree.absences, [{ key, id }])) lost.add(id)
    else if (changed) lost.delete(id)
  }
  return lost
}

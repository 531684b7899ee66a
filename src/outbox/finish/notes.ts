// What a tab knew when it stored an answer, and which confirmations that may have undone.
import { isHidden } from '../../path/hidden.js'
import { canonicalId, identityOf, type Id } from '../../path/id.js'
import { isRemoval, isWrite, type Change } from '../../tree/change.js'
import { ENDS, isNote, type Confirmation, type End, type Records } from '../store/records.js'
import { placesOf, type Written } from '../store/write.js'

export interface Basis {
  readonly isFetch?: true
  /** The slot of the last confirmation known when asking: `''` for none, absent if not loaded. */
  readonly after?: string
  /** The last one that the fetch has been told of since. */
  readonly told?: string
  /** A confirmation up to this time is in the answer, even if the tab had not heard of it. */
  readonly askedAt: number
}

export interface Note extends Omit<Basis, 'isFetch' | 'told'> {
  readonly collection: string
  readonly tab: string
  readonly version: number
  /** The entities that the answer wrote. */
  readonly ids: Id[]
  /** The entities that it left in the list, if it took any others out. */
  kept?: Id[]
  /** It replaced the whole collection. */
  isWhole?: true
  hasQueries?: true
}

export interface Finding {
  readonly key: string
  readonly note: Note
  /** The first confirmation in its collection that the note's tab had missed, and all since. */
  readonly missed: Confirmation[]
}

/** Returns false for a Change that can undo nothing. */
export function addChange(note: Note, change: Change): boolean {
  const [{ key, id }] = change.steps
  if (isHidden(key)) note.hasQueries = true
  else if (!isWrite(change) && !isRemoval(change)) return false
  else if (id !== undefined) note.ids.push(canonicalId(id))
  else if (change.op === 'order') note.kept = change.value as Id[]
  else note.isWhole = true
  return true
}

/** It goes by the entity alone, so a write that is stored again is followed by the later ones to it. */
export function mayUndo({ collection, ids, kept, isWhole }: Note, write: Written): boolean {
  return placesOf(write).some(([{ key, id }]) => {
    if (key !== collection) return false
    const own = identityOf(id)
    return isWhole || own === undefined || ids.includes(own) || (!!kept && !kept.includes(own))
  })
}

export function notesIn(records: Records): Finding[] {
  const confirmed: End[] = []
  /** How many confirmations there are up to each key. */
  const counts = new Map<string | undefined, number>()
  const keys = records.keys(ENDS).filter((key) => {
    const end = records.get(ENDS, key) as End
    if (end.write) confirmed.push(end)
    counts.set(key, confirmed.length)
    return isNote(key)
  })
  return keys.map((key) => {
    const note = records.get(ENDS, key) as Note
    const { after, askedAt, collection } = note
    const missed: Finding['missed'] = []
    for (let next = counts.get(after) ?? 0; next < confirmed.length; next++) {
      const end = confirmed[next] as Confirmation
      const { write, tab, at } = end
      if (!missed[0] && next >= (counts.get(key) as number)) break
      // With only the clock to go by, one from the future is an old one from before it was set back.
      const isNew = tab !== note.tab && at > askedAt && (after !== undefined || at <= Date.now())
      if ((missed[0] || isNew) && placesOf(write).some(([first]) => first.key === collection))
        missed.push(end)
    }
    return { key, note, missed }
  })
}

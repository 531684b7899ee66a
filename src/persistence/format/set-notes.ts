// Synced sets and edit logs as they are stored: in arrays, which every adapter keeps.
import type { Id } from '../../path/id.js'
import type { EditLog } from '../../tree/edit-log.js'
import type { Doubt, SetRecord } from '../../tree/set-records.js'
import type { Tree } from '../../tree/tree.js'

interface StoredSet extends Omit<
  SetRecord,
  'members' | 'listed' | 'missed' | 'written' | 'doubts'
> {
  readonly key: string
  readonly members: Id[]
  readonly listed: Id[]
  readonly missed: Id[]
  readonly written: [Id, number][]
  readonly doubts: [Id, Doubt][]
}

interface StoredEdits extends Omit<EditLog, 'edits'> {
  /** The id of an entity that was not cached before is in an array. */
  readonly ids: (Id | [Id])[]
}

export interface SetNotes {
  readonly sets?: StoredSet[]
  readonly edits?: StoredEdits
}

export function setNotesOf(tree: Tree, name: string): SetNotes | undefined {
  const records = tree.sets.get(name)
  // With no entity left, every query of the collection is fetched again.
  const log = tree.collection(name) && tree.edits.get(name)
  if (!records && !log) return undefined
  const sets = Array.from(
    records ?? [],
    ([key, { members, listed, missed, written, doubts, ...rest }]) => ({
      ...rest,
      key,
      members: [...members],
      listed: [...listed],
      missed: [...missed],
      written: [...written],
      doubts: [...doubts],
    }),
  )
  return { ...(records && { sets }), ...(log && { edits: toStored(log) }) }
}

export function restoreSetNotes(tree: Tree, name: string, { sets, edits }: SetNotes): void {
  const records = sets?.map(
    ({ key, members, listed, missed, written, doubts, ...rest }): [string, SetRecord] => [
      key,
      {
        ...rest,
        members: new Set(members),
        listed: new Set(listed),
        missed: new Set(missed),
        written: new Map(written),
        doubts: new Map(doubts),
      },
    ],
  )
  if (records) tree.sets.set(name, new Map(records))
  if (!edits) return
  const { ids, ...rest } = edits
  const all = ids.map((id) =>
    Array.isArray(id) ? { id: id[0], isNew: true } : { id, isNew: false },
  )
  tree.edits.set(name, { ...rest, edits: all })
}

function toStored({ edits, ...rest }: EditLog): StoredEdits {
  return { ...rest, ids: edits.map(({ id, isNew }) => (isNew ? [id] : id)) }
}

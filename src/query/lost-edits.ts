import type { Tree } from '../tree/tree.js'
import { isGone } from '../tree/absences.js'
import { editsAfter, type Edit } from '../tree/edit-log.js'
import type { Page } from './pages.js'
import type { Query } from './query.js'

/** Whether a row that has joined a query since its first page came may be missing. */
export function hasLostEdits(tree: Tree, query: Query, { revision = 0 }: Page): boolean {
  const { collection: key, match, sort } = query
  if (!match && !sort) return false
  const log = tree.edits.get(key)
  const isLost = ({ id }: Edit): boolean =>
    !tree.find([{ key, id }]) && !isGone(tree.absences, [{ key, id }])
  return !log || revision < log.forgotten || editsAfter(log, revision).some(isLost)
}

import type { Tree } from '../tree/tree.js'
import { isGone } from '../tree/absences.js'
import { editsAfter, type Edit } from '../tree/edit-log.js'
import type { Page } from './pages.js'
import { isPosition } from './positions.js'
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

/** Whether the pages of a query with `match` or `sort` may lack a row that lies among them. */
export function isOutOfStep(tree: Tree, query: Query, pages: readonly Page[]): boolean {
  // A row has gone from an earlier page before word of it came, and the offset has skipped another.
  const hasShrunk = ({ total = Infinity, from }: Page, at: number): boolean =>
    total < (pages[at - 1]?.total ?? 0) && isPosition(from)
  return (
    !!(query.match || query.sort) &&
    pages.length > 0 &&
    (hasLostEdits(tree, query, pages[0]) || pages.some(hasShrunk))
  )
}

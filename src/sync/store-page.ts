// Puts the rows of one page of a set into the tree, and notes what they say of their run.
import { CacheError } from '../base/errors.js'
import { isForced, type CacheConfig } from '../config/options.js'
import type { Answered } from '../fetch/requests.js'
import { formatPath } from '../path/format.js'
import { idOf, type Id } from '../path/id.js'
import type { FetchedPage } from '../query/page-run.js'
import { isPosition } from '../query/positions.js'
import { isGone } from '../tree/absences.js'
import { noteGone } from '../tree/removed-rows.js'
import { hasUpdatedAt, leadOver, updatedAtOf } from '../tree/updated-at.js'
import { isDoc } from '../values/kinds.js'
import type { HeldSet } from './held-set.js'
import type { Run } from './set-state.js'

export interface StoredPage {
  readonly listed: Id[]
  readonly unlisted: Id[]
  readonly run: Run
}

/** @param isWider The page may have rows that the set's own params would not list. */
export function storePage(
  set: HeldSet,
  page: FetchedPage,
  before: Run,
  isWider: boolean,
  options: CacheConfig,
  request: Answered,
): StoredPage {
  const { engine, collection: key } = set
  const match = set.selection.test
  const { tree, answers } = engine
  const at = (id: Id): [{ key: string; id: Id }] => [{ key, id }]
  const [listed, unlisted]: Id[][] = [[], []]
  const gone: [Id, row: unknown][] = []
  const rows: unknown[] = []
  let { firstLeft } = before
  for (const row of page.items) {
    const id = isDoc(row) ? idOf(row, options.idAttr) : undefined
    if (id === undefined) throw withoutId(set, row)
    const isOlder = !isForced(options) && leadOver(tree, at(id), row) < 0
    const newest = isOlder ? tree.find(at(id))?.value : row
    const isDeleted = !!set.options.isDeleted?.(newest)
    const belongs = !isDeleted && (!match || !(isWider || isOlder) || match(newest))
    ;(belongs ? listed : unlisted).push(id)
    if (!belongs && set.record?.members.has(id))
      firstLeft = least(firstLeft, updatedAtOf(options, key, newest))
    // A listing may have a great many rows that were deleted long ago.
    if (isDeleted && (before.since !== undefined || tree.find(at(id)))) gone.push([id, newest])
    else if (belongs || tree.find(at(id))) rows.push(row)
  }

  // A newer list that lacks a row, or the removal of all, does not say that the row is gone.
  const overtakingAt: Answered['overtakingAt'] = (place, sequence) => {
    const overtaking = request.overtakingAt(place, sequence)
    const isMoot =
      overtaking.outcome !== 'stored' && !tree.find(place) && !isGone(tree.absences, place)
    return isMoot ? { outcome: 'stored', later: [] } : overtaking
  }
  // Until a row is a member, another tab's housekeeping may be taking it from the disk.
  const hasUnsaved =
    listed.some((id) => !set.record?.members.has(id) && tree.find(at(id))) || undefined
  const removed = answers.storeRows(
    key,
    rows,
    options,
    { ...request, overtakingAt },
    { hasUnsaved },
  )
  for (const [id, row] of gone) {
    noteGone(tree, at(id), row, true)
    const { outcome, later } = request.overtakingAt(at(id))
    if (outcome === 'stored') answers.store(at(id), undefined, options, { ...request, later })
  }
  const times = { ...timesOf(set, page, before, options), firstLeft }
  const run = { ...before, ...pagingOf(page, before), ...times }
  if (removed.size === 0) return { listed, unlisted, run }
  return {
    listed: listed.filter((id) => !removed.has(id)),
    unlisted: [...unlisted, ...removed],
    run,
  }
}

function pagingOf({ items, next, total }: FetchedPage, run: Run): Partial<Run> {
  const count = typeof total === 'number' ? total : undefined
  const fall = (run.total ?? 0) - (count ?? Infinity)
  const countsTheRest = fall === run.rowsOnLastPage
  return {
    pages: run.pages + 1,
    rows: run.rows + items.length,
    cursor: next ?? undefined,
    total: count ?? run.total,
    lowestTotal: least(run.lowestTotal, count),
    isByPosition: run.isByPosition || isPosition(next),
    hasShrunk: run.hasShrunk || (fall > 0 && !countsTheRest),
    rowsOnLastPage: items.length,
    endsInGap: undefined,
  }
}

/** Call it once the rows are stored. */
function timesOf(
  { engine, collection: key, options: own }: HeldSet,
  page: FetchedPage,
  run: Run,
  options: CacheConfig,
): Partial<Run> {
  if (!hasUpdatedAt(options, key)) return { hasUndatedRow: true }
  let { newest, oldest, unstored, hasUndatedRow, hasSeenEdit } = run
  const now = options.now()
  for (const row of page.items) {
    const time = updatedAtOf(options, key, row)
    if (time === undefined) {
      hasUndatedRow ||= !own.isDeleted?.(row)
      continue
    }
    newest = Math.max(newest ?? time, time)
    oldest = least(oldest, time)
    hasSeenEdit ||= run.pages > 0 && time > run.startedAt && time <= now
    // A write that was confirmed meanwhile has kept it out, although it is newer still.
    if (leadOver(engine.tree, [{ key, id: idOf(row, options.idAttr) }], row) > 0)
      unstored = least(unstored, time)
  }
  const firstNewest = run.pages === 0 ? newest : run.firstNewest
  return { newest, oldest, firstNewest, unstored, hasUndatedRow, hasSeenEdit }
}

function least(one: number | undefined, other: number | undefined): number | undefined {
  return one === undefined || other === undefined ? (one ?? other) : Math.min(one, other)
}

function withoutId({ engine, place }: HeldSet, row: unknown): CacheError {
  const other = ['id', '_id'].find((name) => idOf(row, name) !== undefined)
  const mend = other ? `; set idAttr: '${other}'` : ''
  const message = `Each row of a synced set needs an id in "${engine.config.idAttr}"${mend}`
  return new CacheError('ID_MISMATCH', message, formatPath(place.path))
}

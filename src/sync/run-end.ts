// What a run has shown, once its last page has come.
import type { Id } from '../path/id.js'
import { nextCheckpoints } from './checkpoint.js'
import type { Run, SetState, StoredSet } from './set-state.js'

/** Three listings of a backend that keeps changing have all but surely had each row once. */
const MAX_REPEATS = 2
/** A run that is quicker than this, and shows no sign of a change, is taken to have seen none. */
const SNAPSHOT_MS = 100

export interface RunEnd {
  readonly state: SetState
  /** The rows that the backend no longer lists. */
  readonly left: Id[]
  /** The rows that the run has lacked, but may have skipped. */
  readonly missed: Id[]
  /** Another run has to follow at once. */
  readonly mustRepeat: boolean
}

/** @param fresh What the state gets if the run counts as a refresh. */
export function endRun(
  record: StoredSet,
  run: Run,
  overlap: number,
  fresh: Required<Pick<SetState, 'stamp' | 'syncedAt'>>,
): RunEnd {
  const { members, state: last } = record
  const { repeats = 0 } = last
  const now = fresh.syncedAt
  const isListing = run.since === undefined
  const lacked = isListing ? lackedBy(run, record) : []
  const shift = shiftIn(run, record, now)
  // Where pages may have shifted, a row leaves only when two listings in a row have lacked it.
  const missed = shift === 'none' ? [] : lacked.filter((id) => !record.missed.has(id))
  const hasMovedOn = shift !== 'none' && lacked.length > 0 && run.newest !== last.repeatedAt
  // A page that has gone missing is hardly back a moment later, so the next refresh checks on it.
  const isInDoubt = !run.endsInGap && (missed.length > 0 || hasMovedOn)
  if ((shift === 'certain' || isInDoubt) && repeats < MAX_REPEATS) {
    const repeat = { repeats: repeats + 1, repeatedAt: run.newest, needsListing: isListing }
    const state = { ...last, ...repeat, run: undefined }
    return { state, left: [], missed, mustRepeat: true }
  }

  const lacksRows = record.listed.size < (run.lowestTotal ?? 0)
  // What a listing may have skipped, one before it has had, or the next one will.
  const hasListedBefore = last.listedAt !== undefined && !(run.endsInGap && missed.length > 0)
  const isChecked = shift !== 'likely' || repeats > 0 || hasListedBefore
  const isSuspect = shift === 'possible' ? !isListing && isSlow(run, now) : shift !== 'none'
  const spared = new Set(missed)
  const left = lacked.filter((id) => !spared.has(id))
  const isFirst = last.listedAt === undefined && repeats === 0
  const kept = members.size - left.filter((id) => members.has(id)).length
  const isShort = lacksRows && kept < (run.lowestTotal ?? 0)
  // It may be short only because the backend has changed under each listing.
  const mayFill = isShort && run.newest !== last.repeatedAt
  const listing = isListing && {
    listedAt: now,
    isPaged: run.pages > 1,
    isShort,
    listedUntil: isFirst && run.isByPosition ? endOf(run, now) : undefined,
  }
  const hasShiftedBefore = !isListing && (run.firstLeft ?? Infinity) <= (last.listedUntil ?? -1)
  const mustList = hasShiftedBefore || (!isListing && lacksRows && !last.isShort)
  const state: SetState = {
    ...last,
    ...fresh,
    ...listing,
    revision: run.revision,
    ...nextCheckpoints(last, run, isSuspect, overlap, now),
    repeats: 0,
    needsListing: isListing ? !isChecked || mayFill : mustList,
    run: undefined,
  }
  // A row without a time may have changed unlisted, and so may others.
  const mustRepeat = !isListing && (!!run.hasUndatedRow || mustList)
  return { state, left, missed, mustRepeat }
}

/** The rows of the set that a listing has not had, but for those that were written since it began. */
function lackedBy({ revision }: Run, { members, listed, written }: StoredSet): Id[] {
  const isSpared = (id: Id): boolean => listed.has(id) || (written.get(id) ?? 0) > revision
  const lacked = new Set<Id>()
  for (const ids of [members, written.keys()])
    for (const id of ids) if (!isSpared(id)) lacked.add(id)
  return [...lacked]
}

/** Whether rows have moved from page to page while a run was under way. */
function shiftIn(
  run: Run,
  { listed, state }: StoredSet,
  now: number,
): 'certain' | 'likely' | 'possible' | 'none' {
  const isShort = listed.size < (run.total ?? 0)
  // A row may have gone between the backend's count and its select.
  if (run.pages === 1)
    return isShort && run.since === undefined && !state.isShort && !state.repeats
      ? 'certain'
      : 'none'
  if (isShort || (run.hasShrunk && run.isByPosition)) return 'certain'
  // A token may hide an offset.
  if (run.hasShrunk) return 'likely'
  // With the newest first, a row that is edited moves to a page that has come already.
  const isNewestFirst =
    run.since === undefined && run.newest !== undefined && run.newest === run.firstNewest
  if (!run.isByPosition) return isNewestFirst && isSlow(run, now) ? 'possible' : 'none'
  // One row that goes and one that comes leave the count as it was, and some backends give none.
  const hasSign = run.rows > listed.size || run.endsInGap
  if (run.total === undefined ? isSlow(run, now) || hasSign : isSlow(run, now) && run.hasSeenEdit)
    return 'likely'
  const knownBefore = Math.max(run.firstNewest ?? -Infinity, state.checkpoint?.newest ?? -Infinity)
  const mayHaveGained = run.hasUndatedRow
    ? isSlow(run, now)
    : (run.newest ?? -Infinity) > knownBefore
  return mayHaveGained ? 'possible' : 'none'
}

function isSlow({ startedAt }: Run, now: number): boolean {
  return now - startedAt >= SNAPSHOT_MS
}

/** If its newest row came during a run, the latest time by the backend's clock at which that ended. */
function endOf({ newest, startedAt }: Run, now: number): number | undefined {
  return newest === undefined || now - startedAt < SNAPSHOT_MS ? newest : newest + now - startedAt
}

// What a run has shown, once its last page has come.
import type { Id } from '../path/id.js'
import { nextCheckpoint } from './checkpoint.js'
import type { Run, SetState, StoredSet } from './set-state.js'

/** Three listings of a backend that keeps changing have all but surely had each row once. */
const MAX_REPEATS = 2
/** A run that is quicker than this is taken to have seen one state of the backend. */
const SNAPSHOT_MS = 100

export interface RunEnd {
  readonly state: SetState
  /** The members that the backend no longer lists. */
  readonly left: Id[]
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
  const { members, listed, written, state: last } = record
  const { repeats = 0 } = last
  const now = fresh.syncedAt
  const isListing = run.since === undefined
  const isSpared = (id: Id): boolean => listed.has(id) || (written.get(id) ?? 0) > run.revision
  const lacked = isListing
    ? [...new Set([...members, ...written.keys()])].filter((id) => !isSpared(id))
    : []

  const isShort = listed.size < (run.total ?? 0)
  const hasSkipped = run.pages > 1 && (isShort || (!!run.hasShrunk && !!run.isByPosition))
  // One row that goes and one that comes leave the count as it was, and some backends give none.
  const mayHaveSkipped =
    repeats === 0 &&
    !!run.isByPosition &&
    now - run.startedAt >= SNAPSHOT_MS &&
    (run.total === undefined || !!run.hasSeenEdit)
  const wouldDrop = lacked.some((id) => members.has(id))
  if ((hasSkipped && repeats < MAX_REPEATS) || (mayHaveSkipped && wouldDrop)) {
    const state = { ...last, run: undefined, repeats: repeats + 1, needsListing: isListing }
    return { state, left: [], mustRepeat: true }
  }

  const isChecked = !mayHaveSkipped || (isListing && last.listedAt !== undefined)
  const keepsCheckpoint = !isListing && !run.hasUndatedRow && (!isChecked || !!run.hasShrunk)
  const checkpoint = keepsCheckpoint
    ? last.checkpoint
    : nextCheckpoint(last.checkpoint, run, overlap, now)
  const listing = isListing && {
    listedAt: now,
    isPaged: run.pages > 1,
    isShort: isShort && (!run.hasShrunk || members.size < (run.total ?? 0)),
  }
  const state: SetState = {
    ...last,
    ...fresh,
    ...listing,
    revision: run.revision,
    checkpoint,
    repeats: isChecked ? 0 : 1,
    needsListing: isListing && !isChecked,
    run: undefined,
  }
  // A row without a time may have changed unlisted, and so may others.
  const mustRepeat = !isListing && !!run.hasUndatedRow
  return { state, left: hasSkipped && run.hasShrunk ? [] : lacked, mustRepeat }
}

// Where the next request for changes begins. Times come from the rows; the device only measures spans.
import type { Checkpoint, Run, SetState } from './set-state.js'

/** Past the rounding of a backend that reads or keeps only whole seconds. */
const COARSE_RESOLUTION_MS = 2000

/**
 * @param isSuspect The run may have skipped a row. Then `since` moves only as far as the run before
 * has proposed, so that each change has had two chances.
 */
export function nextCheckpoints(
  { checkpoint, proposed }: SetState,
  run: Run,
  isSuspect: boolean,
  overlap: number,
  now: number,
): Pick<SetState, 'checkpoint' | 'proposed'> {
  const last = proposed ?? checkpoint
  const next = nextCheckpoint(last, run, overlap, now)
  // A listing that has nothing newer moves `since` past no change.
  const isNews = !!last && !!next && (run.since !== undefined || next.newest > last.newest)
  return isSuspect && isNews
    ? { checkpoint: last, proposed: next }
    : { checkpoint: next, proposed: undefined }
}

/** `undefined` if the rows do not tell, so that everything has to be listed. */
function nextCheckpoint(
  last: Checkpoint | undefined,
  run: Run,
  overlap: number,
  now: number,
): Checkpoint | undefined {
  const before = run.since === undefined ? undefined : last
  const newest = Math.max(run.newest ?? -Infinity, before?.newest ?? -Infinity)
  if (run.hasUndatedRow || newest === -Infinity) return undefined
  const isQuiet = last?.newest === newest
  const seenAt = isQuiet ? Math.min(last.seenAt, now) : now
  const hasListedAgain =
    !!before && (run.since as number) > before.newest && (run.oldest ?? Infinity) <= before.newest
  const resolution = hasListedAgain ? COARSE_RESOLUTION_MS : (last?.resolution ?? 1)

  // A run that began `overlap` after the newest row was seen has found every commit up to that row.
  const slack = isQuiet ? run.startedAt - seenAt - overlap : -1
  const reached =
    slack >= 0 ? newest + Math.min(resolution, slack + 1) : startOf(run, newest, now) - overlap
  const since = Math.max(
    Math.min(reached, (run.unstored ?? Infinity) - overlap - 1),
    before?.since ?? -Infinity,
  )
  return since === -Infinity ? undefined : { since, newest, seenAt, resolution }
}

/**
 * A time that the backend's clock had reached when a run began. A row on the first page may have
 * been edited any time after that, whatever the later pages have brought.
 */
function startOf(
  { pages, startedAt, firstNewest = -Infinity }: Run,
  newest: number,
  now: number,
): number {
  if (pages === 1) return newest
  return now < startedAt ? firstNewest : Math.max(firstNewest, newest - (now - startedAt))
}

// How far a synced set has got. It is plain data, and is saved with each page.
import type { SetFreshness, SetRecord } from '../tree/set-records.js'

export interface SetState extends SetFreshness {
  /** When the last run ended, and the last that listed everything, by the device's clock. */
  readonly syncedAt?: number
  readonly listedAt?: number
  /** That listing had more than one page. */
  readonly isPaged?: boolean
  /** It had fewer rows than the backend counted, however often it was repeated. */
  readonly isShort?: boolean
  /** A row that left up to this time, by the backend's clock, may have shifted the first download. */
  readonly listedUntil?: number
  /** Without one, the next run lists everything. */
  readonly checkpoint?: Checkpoint
  /** Where a run that may have skipped a row has got to. The next run makes it the checkpoint. */
  readonly proposed?: Checkpoint
  /** How often a run has been repeated at once. */
  readonly repeats?: number
  /** The latest `updatedAt` in the last run that had to be repeated. */
  readonly repeatedAt?: number
  /** The run that is under way, or was interrupted. */
  readonly run?: Run
}

/** What to ask for next. All but `seenAt` are by the backend's clock. */
export interface Checkpoint {
  readonly since: number
  /** The latest `updatedAt` that was listed. */
  readonly newest: number
  /** When the run that first brought it ended. */
  readonly seenAt: number
  /** How far past a time the backend has to be asked for it to leave out the rows of that time. */
  readonly resolution: number
}

/** One pass through the pages of a listing. */
export interface Run {
  /** Without it, everything is listed. */
  readonly since?: number
  readonly startedAt: number
  /** The set's revision when it began. */
  readonly revision: number
  readonly pages: number
  /** How many rows those had, with any that came twice. */
  readonly rows: number
  readonly rowsOnLastPage?: number
  /** For the next page. */
  readonly cursor?: unknown
  /** The backend's last count, and its lowest. */
  readonly total?: number
  readonly lowestTotal?: number
  /** The latest `updatedAt` on its first page, the latest on any, and the earliest. */
  readonly firstNewest?: number
  readonly newest?: number
  readonly oldest?: number
  /** The earliest `updatedAt` of a member that it has found to have left. */
  readonly firstLeft?: number
  /** The earliest `updatedAt` of a row that could not be stored, and has to be listed again. */
  readonly unstored?: number
  readonly hasUndatedRow?: boolean
  /** A cursor was a position, so a row is skipped if one before it goes. */
  readonly isByPosition?: boolean
  /** The backend has no count, and the page for `cursor` was not found. */
  readonly endsInGap?: boolean
  /** The count has fallen. */
  readonly hasShrunk?: boolean
  /** A later page had a row that, by the device's clock, was changed during the run. */
  readonly hasSeenEdit?: boolean
}

export type StoredSet = SetRecord<SetState>

import type { Tab } from '../../support/simulation/tabs'
import { withFilesAsText } from './blobs'

export type Row = Record<string, any>

/** One call of the outbox, and what has become of it. */
export interface Wish {
  /** Its value has a field of this name, by which it is found in a request that has several. */
  mark: string
  op: 'create' | 'update' | 'action'
  /** The entity's `name`, which outlasts its temporary id. */
  name: string
  value: Row
  show?: Row
  tab: Tab
  madeAt: number
  savedAt?: number
  /** How many edits by colleagues the row on screen had. */
  seenEdits: number
  /** The app has named the version itself. */
  isFromForm?: boolean
  /** Its tab was killed before `saved`, so it may be lost. It shares no field with another. */
  isUnsaved?: boolean
  isRefused?: boolean
  isRetried?: boolean
  isApplied?: boolean
  /** How its `sent` has settled. */
  sent?: { answer?: Row; error?: any }
}

export const marksIn = (value: Row = {}) => Object.keys(value).filter((key) => /^w\d+$/.test(key))

export const effectOf = ({ op, value, show }: Wish) =>
  withFilesAsText(op === 'action' ? show : { ...value, ...show })

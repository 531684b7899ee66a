// A write, as the app sees it and as it is stored.
import { normalizePath } from '../../path/format.js'
import type { Id } from '../../path/id.js'
import { lastStep, withElement, type PathElement, type Steps } from '../../path/step.js'
import type { Untyped } from '../../types/schema.js'
import type { Doc } from '../../values/kinds.js'
import { withoutFiles } from '../files/file-refs.js'

/** What a write does to the data that reads show. */
export type Effect = 'create' | 'update' | 'remove'
export type WriteOp = Effect | 'action'

/** What `send` gets. None of it changes from one attempt to the next. */
export interface Write {
  /** The same in every attempt, so that a backend can tell a repeat. */
  readonly key: string
  readonly op: WriteOp
  /** The entity, for a create its list, and for an action its endpoint. */
  readonly path: PathElement[]
  readonly value: Untyped
  readonly meta: Untyped
  /** The HTTP method of an action, if the app has named one. */
  readonly method?: string
}

/** A write in the outbox's state. */
export interface QueuedWrite extends Write {
  /** The entity's id, which may be a temporary one. */
  readonly id: Id | undefined
  /** The fields that reads show for it, if the app has given any. */
  readonly show?: Untyped
  readonly attempts: number
  /** Why the last attempt failed. */
  readonly error: Untyped
}

/** What of an error can be stored. */
export interface StoredError {
  readonly name: string
  readonly message: string
  readonly code?: string
  readonly status?: number
  readonly body?: unknown
}

/** A span of wall-clock time. Having both ends, it is not prolonged by a clock that is set back. */
export type Span = readonly [from: number, to: number]

/** What the app asked for. */
export interface Intent {
  readonly key: string
  readonly op: Effect
  /** The entity, also for a create. */
  readonly steps: Steps
  /** What is sent. */
  readonly value?: unknown
  /** What is shown on top of that, or for an action in its place. */
  readonly show?: Doc
  /** It is an update only in its effect. The request goes to `name` below the entity. */
  readonly action?: { readonly name?: string; readonly method?: string; readonly version?: unknown }
  /** Its `value` or `show` has refs to files. */
  readonly hasFiles?: boolean
  readonly meta?: unknown
  /** The queries and synced sets that show a created entity. */
  readonly into?: readonly { steps: Steps; params: unknown; isSet?: boolean }[]
  /** A create that only puts an existing entity into a nested list. */
  readonly isLink?: boolean
  /** Orders the writes as the user made them. Format 2 has none, which counts as 0. */
  readonly sequence: number
  /** It has failed before, and has joined the queue again at its end. */
  readonly isRetried?: boolean
}

/** What is kept of a write once it is confirmed. */
export type Written = Pick<
  Intent,
  'op' | 'steps' | 'value' | 'show' | 'action' | 'hasFiles' | 'into' | 'isLink'
>

/** How far sending has got. */
export interface Progress {
  /** Changes with each step, so that of two tabs that take the same step only one succeeds. */
  readonly turn?: string
  readonly attempts?: number
  /** Who is sending it, until when that holds, and which Web Lock shows that they are alive. */
  readonly claim?: { readonly tab: string; readonly span: Span; readonly lock?: string }
  readonly error?: StoredError
  /** The pause before the next attempt, and the part of it that the backend asked for. */
  readonly backoff?: Span
  readonly retryAfter?: Span
  /** An attempt may have reached the backend. */
  readonly isInDoubt?: boolean
  readonly conflicts?: number
  /** How many attempts in a row met a 401. */
  readonly denials?: number
  readonly isFailed?: boolean
  /** It has ended, and is stored only until no tab has a request for it under way. */
  readonly isOver?: boolean
  /** The key of the failed create that it needs. */
  readonly blockedBy?: string
  /** The whole entity that each attempt sends, for `updateBody: 'entity'`. */
  readonly body?: Record<string, unknown>
  /** The values that the user has given its fields since, which are sent in their place. */
  readonly newer?: Doc
  /** What was shown for those. */
  readonly newerShow?: Doc
  /** Later writes have left nothing for it to do, so it is not sent. */
  readonly isSuperseded?: boolean
  /** When a retry has changed each of these fields. */
  readonly correction?: Readonly<Record<string, number>>
  /** The keys of the updates that have become a part of it. */
  readonly mergedKeys?: readonly string[]
  /** An entity from the backend that looks like the result of this create. */
  readonly twin?: Id
}

export type NewWrite = Intent &
  Pick<Progress, 'newer' | 'newerShow' | 'isSuperseded' | 'correction' | 'isInDoubt'>

export interface StoredWrite extends Intent, Progress {
  /** The outbox that made it. */
  readonly tab?: string
  /** Its name in the outbox. A write that is retried keeps its key, but gets a new slot. */
  readonly slot: string
}

/**
 * docs/development.md has the table.
 * - `'queued'`: it has had no attempt.
 * - `'started'`: it has had one, and keeps its turn until it is confirmed or refused.
 * - `'failed'`: it waits for `retry` or `discard`.
 * - `'over'`: it has ended.
 */
export type WriteState = 'queued' | 'started' | 'failed' | 'over'

export function stateOf({ isOver, isFailed, attempts }: Progress): WriteState {
  if (isOver) return 'over'
  if (isFailed) return 'failed'
  return attempts ? 'started' : 'queued'
}

/** The fields that a write shows in its entity. */
export function effectOf({ value, show, action }: Written): Doc {
  if (action) return show ?? {}
  return (show ? { ...(value as Doc), ...show } : (value ?? {})) as Doc
}

/** Those of them that can outlast it. */
export function lastingEffectOf(write: Written): Doc {
  return write.hasFiles ? withoutFiles(effectOf(write)) : effectOf(write)
}

/** The fields that it asks the backend to store as they are. */
export function sentFieldsOf(write: Written): Doc {
  return lastingEffectOf({ ...write, show: undefined })
}

export function toWrite({ key, op, steps, value, meta, action }: Intent): Write {
  if (action) {
    const path = normalizePath(action.name === undefined ? steps : [...steps, { key: action.name }])
    return { key, op: 'action', path, value, meta, ...(action.method && { method: action.method }) }
  }
  return { key, op, path: normalizePath(op === 'create' ? withElement(steps) : steps), value, meta }
}

export function makesEntity({ op, isLink }: Pick<Intent, 'op' | 'isLink'>): boolean {
  return op === 'create' && !isLink
}

export function idOfWrite({ steps }: Written): Id | undefined {
  return lastStep(steps).id
}

export function spanFor(ms: number): Span {
  return [Date.now(), Date.now() + ms]
}

export function msLeft(span: Span | undefined): number {
  const now = Date.now()
  return span && now >= span[0] ? Math.max(0, span[1] - now) : 0
}

// What the app gives the outbox, and what its `send` gets.
import type { FetchHints } from '../../fetch/hints.js'
import type { Write } from '../store/write.js'
import type { RetryOptions } from './verdict.js'

export interface SendContext {
  /** Aborted at the timeout, by `clear()` and by `close()`, and for an upload by `discard`. */
  readonly signal: AbortSignal
  /** For `restSender`. A `send` that wraps it passes on the whole context. */
  readonly hints?: SendHints
}

export interface SendHints extends FetchHints {
  /** What the cache has of the entity, without the write. */
  cachedFields(): Record<string, unknown>
  /** The cached entity with an update's fields on top, the same in every attempt. */
  wholeEntity(): Promise<unknown>
  /** Looks on the disk for a `clear()` that this tab has not heard of, which aborts the signal. */
  checkForLogout(): Promise<void>
  /** Once the backend has said yes, not even a timeout makes the write go out again. */
  setAccepted(isAccepted: boolean): void
  /** The backend may have done something else than was sent. */
  markUnsure(): void
  /** Tells the app that the answer to an accepted write is of no use. */
  reportAnswer(cause: unknown): void
}

/** Delivers one write. It resolves with the backend's entity, or with nothing to keep ours. */
export type Send = ((write: Write, context: SendContext) => unknown) & {
  /** `restSender` passes on its dialect's here. */
  readonly cumulativeFields?: readonly string[]
}

export interface OutboxOptions extends RetryOptions {
  send: Send
  /** The fields that the backend adds to, such as a log's notes. No later value replaces one in a retry. */
  cumulativeFields?: readonly string[]
  /** Send unsent updates of one entity that follow each other as one, with its unsent create. @default false */
  coalesce?: boolean
}

// What a failed attempt means for a write.
import { CacheError, callListener, unlessThrown, type Report } from '../../base/errors.js'
import { answererOf, retryAfterOf, statusOf } from '../../fetch/failures.js'
import type { Untyped } from '../../types/schema.js'
import { verdictOn, type Verdict } from '../finish/meaning.js'
import {
  spanFor,
  type Progress,
  type StoredError,
  type StoredWrite,
  type Write,
} from '../store/write.js'

export interface RetryOptions {
  /** The pause before the next attempt, in ms. @default 1 s, doubling to 60 s, with jitter */
  retryDelay?: number | ((attempts: number, error: Untyped) => number)
  /** Overrules what an error's status means. `undefined` leaves that as it is. */
  classify?: (error: Untyped, write: Write) => Verdict | undefined | void
}

const FIRST_DELAY_MS = 1000
const LAST_DELAY_MS = 60_000
/** A 409 may mean that the backend is still at work on an earlier attempt, but not for ever. */
const MAX_CONFLICTS = 3
export const DENIALS_TO_PAUSE = 2

/**
 * How a write goes on after an error, or `undefined` if it counts as confirmed.
 * @param before The write as it was before this attempt.
 */
export function afterError(
  { error, isAccepted }: { error: unknown; isAccepted: boolean },
  write: Write,
  before: StoredWrite,
  { classify, retryDelay }: RetryOptions,
  report: Report,
): Partial<Progress> | undefined {
  const status = statusOf(error) ?? 0
  const attempts = (before.attempts ?? 0) + 1
  const answeredBy = answererOf(error)
  let verdict = verdictOn({
    op: write.op,
    answeredBy,
    status,
    code: codeOf(error),
    isAccepted: isAccepted || answeredBy === 'backend',
    mayBeBusy: !!before.isInDoubt && (before.conflicts ?? 0) < MAX_CONFLICTS,
  })
  const { isFromCallback, cause } = Object(error)
  let delay = Math.min(
    FIRST_DELAY_MS * 2 ** (attempts - 1) * (1 + Math.random() / 2),
    LAST_DELAY_MS,
  )
  callListener(() => {
    const given = classify?.(isFromCallback ? cause : error, write) ?? verdict
    if (!/^(retry|fail|pause|confirm)$/.test(given)) {
      throw new CacheError(
        'INVALID_OPTION',
        'classify returns "retry", "fail", "pause" or "confirm"',
      )
    }
    verdict = given
    const own = typeof retryDelay === 'function' ? retryDelay(attempts, error) : retryDelay
    if (own !== undefined && own >= 0) delay = own
  }, report)
  if (verdict === 'confirm') return undefined

  const asked = retryAfterOf(error)
  return {
    claim: undefined,
    error: toStored(error),
    isFailed: verdict === 'fail',
    isInDoubt: before.isInDoubt || status < 400 || status >= 500 || answeredBy === 'redirect',
    conflicts: (before.conflicts ?? 0) + +(status === 409),
    denials: verdict === 'pause' ? (before.denials ?? 0) + 1 : 0,
    backoff: verdict === 'retry' ? spanFor(delay) : undefined,
    retryAfter: asked > 0 ? spanFor(asked) : undefined,
  }
}

function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | undefined)?.code
  return typeof code === 'string' ? code : undefined
}

/** An error may hold anything, and storage would refuse much of that. */
export function toStored(error: Untyped): StoredError {
  const body = unlessThrown(() => JSON.stringify(error.body ?? error.response?.data))
  return {
    name: unlessThrown(() => `${error.name ?? 'Error'}`) ?? 'Error',
    message: unlessThrown(() => `${error.message ?? error}`) ?? '',
    code: codeOf(error),
    status: Number(error?.status ?? statusOf(error)) || undefined,
    body: body && JSON.parse(body),
  }
}

export function fromStored({ message, ...rest }: StoredError): Error {
  return Object.assign(new Error(message), rest)
}

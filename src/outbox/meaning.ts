// What an answer means: whether it ends a write, and what the cache keeps of it.
// docs/outbox.md has the same two tables.
import { canonicalId, identityOf, idOf, plainId, type Id } from '../path/id.js'
import type { AnsweredBy } from '../rest/reply.js'
import { isEqual } from '../values/equal.js'
import { getOwn, isDoc, tagOf, type Doc } from '../values/kinds.js'
import { isTemporaryId } from './temporary-ids.js'
import { idOfWrite, type WriteOp, type Written } from './write.js'

/** Try again, move it to `failed`, treat it as a 401, or count it as delivered. */
export type Verdict = 'retry' | 'fail' | 'pause' | 'confirm'

/** What is known of an attempt that ended in an error. */
export interface Attempt {
  readonly op: WriteOp
  /** An app's own `send` does not say, and its statuses are taken for the backend's. */
  readonly answeredBy: AnsweredBy | undefined
  /** 0 if there was no answer. */
  readonly status: number
  readonly code: string | undefined
  /** The backend had said yes before the error came. */
  readonly isAccepted: boolean
  /** The backend may still be at work on an earlier attempt. */
  readonly mayBeBusy: boolean
}

type Row = [applies: (attempt: Attempt) => boolean, verdict: Verdict]

/** No request can ever be made of a write that has one of these. */
const UNSENDABLE = ['INVALID_PATH', 'UNSENDABLE_VALUE']
/** Request Timeout, Too Early and Too Many Requests. */
const NOT_NOW = [408, 425, 429]
/** Not Implemented and HTTP Version Not Supported. */
const NOT_EVER = [501, 505]

/** The first row that applies decides. With none, the write is tried again. */
const VERDICTS: Row[] = [
  [({ code }) => UNSENDABLE.includes(code as string), 'fail'],
  [({ status }) => status === 401, 'pause'],
  // It may have been applied, so each further attempt could make another copy.
  [({ answeredBy }) => answeredBy === 'list', 'pause'],
  [({ answeredBy = 'backend' }) => answeredBy !== 'backend', 'retry'],
  [({ isAccepted, status }) => isAccepted && status < 300, 'confirm'],
  [({ op, status }) => op === 'remove' && (status === 404 || status === 410), 'confirm'],
  [({ status, mayBeBusy }) => status === 409 && mayBeBusy, 'retry'],
  [({ status }) => NOT_NOW.includes(status), 'retry'],
  [({ status }) => (status >= 400 && status < 500) || NOT_EVER.includes(status), 'fail'],
]

export function verdictOn(attempt: Attempt): Verdict {
  return VERDICTS.find(([applies]) => applies(attempt))?.[1] ?? 'retry'
}

/** A write's confirmation, as `send` gave it. */
export interface Receipt {
  readonly answer: unknown
  /** The backend may have done something else than was sent, or than the answer says. */
  readonly isUnsure: boolean
  /** It may be the stored answer to an earlier attempt, and older than what is cached. */
  readonly mayBeReplay: boolean
}

/** What the cache keeps of a confirmed write. */
export interface Result {
  /** It is still the temporary one after a create whose answer gave none. */
  readonly id: Id | undefined
  /** The whole entity, which replaces the cached one. */
  readonly entity?: Doc
  /** Without that, the fields to merge into it. */
  readonly fields?: Doc
  readonly isStale: boolean
}

/** @param cached The fields that the cache has of the entity, apart from those with their own path. */
export function resultOf(write: Written, receipt: Receipt, cached: Doc, idAttr: string): Result {
  const own = idOfWrite(write)
  if (write.op === 'remove') return { id: own, isStale: false }
  const sent = write.value as Doc
  const answer = isDoc(receipt.answer) ? receipt.answer : {}
  const id = write.op === 'create' ? (plainId(answer[idAttr]) ?? own) : own
  if (isTemporaryId(id)) return { id, fields: sent, isStale: true }

  const isOwn =
    id === undefined
      ? describes(answer, sent, cached, idAttr)
      : identityOf(answer[idAttr]) === canonicalId(id)
  const said = isOwn ? answer : {}
  const isSilent = Object.keys(said).every((field) => field === idAttr)
  const isShort = !isSilent && lacksFields(said, sent, cached)
  // An answer that is not plainly the entity's is not stored, but it can cast doubt.
  const isStale =
    receipt.isUnsure || isShort || (isSilent ? !agrees(answer, sent) : receipt.mayBeReplay)

  if (!isSilent && !isShort && (write.op === 'create' || !isStale))
    return { id, entity: said, isStale }
  if (write.op === 'create') return { id, entity: { ...sent, [idAttr]: id, ...said }, isStale }
  return { id, fields: isSilent ? sent : isShort ? { ...sent, ...said } : said, isStale }
}

/** Whether an answer has some of the fields that were sent, and none with another value. */
export function echoes(answer: unknown, sent: unknown): boolean {
  const fields = Object.keys(sent as Doc)
  return isDoc(answer) && agrees(answer, sent as Doc) && fields.some((field) => field in answer)
}

function agrees(answer: Doc, sent: Doc): boolean {
  return Object.keys(sent).every(
    (field) => !(field in answer) || isAsSent(answer[field], sent[field]),
  )
}

function isAsSent(answered: unknown, sent: unknown): boolean {
  if (tagOf(sent) === 'Date') return +new Date(answered as string) === +(sent as Date)
  return isEqual(answered, sent) || (identityOf(sent) ?? NaN) === identityOf(answered)
}

/** For a path with no id, such as `me`: whether an answer is its value, as `{ok: true}` is not. */
function describes(answer: Doc, sent: Doc, cached: Doc, idAttr: string): boolean {
  const id = idOf(cached, idAttr)
  if (id !== undefined && idAttr in answer) return idOf(answer, idAttr) === id
  return Object.keys(answer).some(
    (field) =>
      (field in sent && isAsSent(answer[field], sent[field])) ||
      ((field in sent || field in cached) && !/^(ok|success|status|message|code)$/.test(field)),
  )
}

/** A backend may leave out an empty field, and answer `status_id` with `status`. */
function lacksFields(answer: Doc, sent: Doc, cached: Doc): boolean {
  const isAnswered = (field: string): boolean => {
    const stem = field.replace(/(_id|Id)(s?)$/, '$2')
    return field in answer || (field in sent && stem in answer)
  }
  return Object.keys({ ...cached, ...sent }).some(
    (field) => !isAnswered(field) && getOwn(field in sent ? sent : cached, field) != null,
  )
}

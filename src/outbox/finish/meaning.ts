// What an answer means: whether it ends a write, and what the cache keeps of it.
// docs/outbox.md has the same two tables.
import { canonicalId, identityOf, idOf, plainId, type Id } from '../../path/id.js'
import { isTemporaryId } from '../../path/temporary-ids.js'
import type { AnsweredBy } from '../../rest/reply.js'
import { isDoc, type Doc } from '../../values/kinds.js'
import {
  idOfWrite,
  lastingEffectOf,
  sentFieldsOf,
  type WriteOp,
  type Written,
} from '../store/write.js'
import { agrees, hasField, isAsSent, isParent, mayBeReport } from './likeness.js'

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
  /** The entity is only what a create has sent. */
  readonly isAsSent?: boolean
  readonly isStale: boolean
}

/** What the cache has of the entity that a write is about. */
export interface Cached {
  /** Without those that were fetched at their own path. */
  readonly fields: Doc
  readonly isWhole: boolean
}

/** @param isVersioned Each write gives the entity another version, which only an answer tells. */
export function resultOf(
  write: Written,
  receipt: Receipt,
  cached: Cached,
  idAttr: string,
  isVersioned: boolean,
): Result {
  const own = idOfWrite(write)
  if (write.op === 'remove') return { id: own, isStale: false }
  if (write.action) return resultOfAction(write, receipt, cached, idAttr)
  const isCreate = write.op === 'create'
  const sent = sentFieldsOf(write)
  const shown = lastingEffectOf(write)
  if (write.isLink) {
    // The answer may be the link's own record, with another id.
    const told = idOf(receipt.answer, idAttr) === identityOf(own) && (receipt.answer as Doc)
    return { id: own, fields: { ...cached.fields, ...shown, ...told }, isStale: true }
  }
  const isHolder = isCreate && isParent(receipt.answer, write.steps, sent, idAttr)
  const answer = isDoc(receipt.answer) && !isHolder ? receipt.answer : {}
  const id = isCreate ? (plainId(answer[idAttr]) ?? own) : own
  if (isTemporaryId(id)) return { id, fields: sent, isStale: true }

  // `users/me` is another name of some entity, and must not become one of its own.
  const isAlias = !isCreate && id !== undefined && isOtherEntity(answer, sent, idAttr, id)
  if (isAlias && Object.keys(cached.fields).length === 0) return { id, isStale: true }

  const { isUnsure, mayBeReplay } = receipt
  const given = isCreate ? { ...shown, [idAttr]: id } : shown
  // With only files sent, no field shows whether an answer has left something out.
  const isAck =
    write.hasFiles &&
    Object.entries(answer).every(
      ([name, value]) => name === idAttr || (mayBeReport(name, value) && !(name in sent)),
    )
  const kind = isAck ? 'report' : kindOf(answer, sent, cached, idAttr, id)
  if (kind === 'part') return { id, fields: { ...given, ...answer }, isStale: true }
  if (kind === 'entity') {
    const isStale = isUnsure || mayBeReplay
    return isStale && !isCreate ? { id, fields: answer, isStale } : { id, entity: answer, isStale }
  }
  // What is not plainly the entity's is not stored, but it can cast doubt on what was sent.
  const known = Object.entries(cached.fields).filter(([name]) => !mayBeReport(name, answer[name]))
  const expected = { ...Object.fromEntries(known), [idAttr]: answer[idAttr], ...sent }
  const isGuess = isUnsure || isVersioned || !!write.show || !!write.hasFiles
  const isStale = isGuess || kind === 'report' || !agrees(answer, expected)
  return isCreate && !isStale
    ? { id, entity: given, isAsSent: true, isStale }
    : { id, fields: given, isStale }
}

/** An action may answer with anything, so only the whole entity counts. */
function resultOfAction(write: Written, receipt: Receipt, cached: Cached, idAttr: string): Result {
  const id = idOfWrite(write)
  const { answer, isUnsure, mayBeReplay } = receipt
  const own = id ?? idOf(cached.fields, idAttr)
  const isEntity =
    own !== undefined &&
    write.action?.method !== 'DELETE' &&
    isDoc(answer) &&
    kindOf(answer, {}, cached, idAttr, own) === 'entity' &&
    Object.entries(answer).some(
      ([name, value]) => name !== idAttr && (name in cached.fields || !mayBeReport(name, value)),
    )
  // A list has no fields to show.
  const hasFields = id !== undefined || Object.keys(cached.fields).length > 0
  if (!isEntity)
    return {
      id,
      fields: hasFields ? write.show && lastingEffectOf(write) : undefined,
      isStale: true,
    }
  // Only beside a whole entity does it show that it lacks nothing.
  return isUnsure || mayBeReplay || !cached.isWhole
    ? { id, fields: answer, isStale: true }
    : { id, entity: answer, isStale: false }
}

function isOtherEntity(answer: Doc, sent: Doc, idAttr: string, id: Id): boolean {
  const answered = idOf(answer, idAttr)
  const hasSentField = Object.keys(sent).some((field) => field in answer)
  return answered !== undefined && typeof answered !== typeof canonicalId(id) && hasSentField
}

/** A `'report'` has the entity's id, and otherwise only words such as `status: 'success'`. */
function kindOf(
  answer: Doc,
  sent: Doc,
  cached: Cached,
  idAttr: string,
  id: Id | undefined,
): 'entity' | 'part' | 'report' | 'none' {
  const isOwn =
    id === undefined
      ? describes(answer, sent, cached.fields, idAttr)
      : identityOf(answer[idAttr]) === canonicalId(id)
  const fields = Object.keys(answer).filter((field) => field !== idAttr)
  if (!isOwn || fields.length === 0) return 'none'
  if (!lacksFields(answer, sent, cached)) return 'entity'
  return fields.every((field) => mayBeReport(field, answer[field])) ? 'report' : 'part'
}

/** For a path with no id, such as `me`: whether an answer is its value, as `{ok: true}` is not. */
function describes(answer: Doc, sent: Doc, cached: Doc, idAttr: string): boolean {
  const id = idOf(cached, idAttr)
  if (id !== undefined && idAttr in answer) return idOf(answer, idAttr) === id
  return Object.entries(answer).some(([field, value]) =>
    mayBeReport(field, value)
      ? field in sent && isAsSent(value, sent[field])
      : field in sent || field in cached,
  )
}

/** A backend may leave out an empty field. One that a whole entity lacked may be only for writing. */
function lacksFields(answer: Doc, sent: Doc, { fields, isWhole }: Cached): boolean {
  const hasOthers = Object.keys(fields).length > 1
  return Object.entries({ ...fields, ...sent }).some(([field, value]) => {
    if (value == null || field in answer) return false
    return field in fields || !((isWhole && hasOthers) || hasField(answer, field))
  })
}

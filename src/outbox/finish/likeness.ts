// How an answer's fields compare with those that a write has sent.
import { identityOf, idOf } from '../../path/id.js'
import { lastStep, type Steps } from '../../path/step.js'
import { isEqual } from '../../values/equal.js'
import { getOwn, isDoc, tagOf, type Doc } from '../../values/kinds.js'

const REPORT = /^(ok|success|status|state|message|msg|code|result|detail)$/
const TALLY = /^(updated|created|saved|modified|changed|affected|matched|acknowledged)/
const ISO_DATE = /^\d{4}-\d\d-\d\d/

/** Whether a field may be about the request, as `status: 'ok'` and `updated: true` are. */
export function mayBeReport(field: string, value: unknown): boolean {
  return REPORT.test(field) || (TALLY.test(field) && (typeof value === 'boolean' || value === 1))
}

/** Whether an answer has some of the fields that were sent, and none with another value. */
export function echoes(answer: unknown, sent: Doc): boolean {
  return isDoc(answer) && agrees(answer, sent) && Object.keys(sent).some((field) => field in answer)
}

/** Whether it has all of them, and they are more than a job's status would share with them. */
export function repeats(answer: unknown, sent: Doc): boolean {
  const fields = Object.keys(sent).filter((field) => sent[field] !== null)
  return (
    isDoc(answer) &&
    fields.every((field) => hasField(answer, field)) &&
    resembles(answer, sent) &&
    fields.some((field) => !mayBeReport(field, sent[field]))
  )
}

/** As `echoes`, but it allows for a backend's own spelling of names, texts and dates. */
export function resembles(answer: unknown, sent: Doc): boolean {
  if (!isDoc(answer)) return false
  const shared = Object.keys(sent).filter((field) => hasField(answer, field))
  const isAlike = (field: string): boolean =>
    isRespelt(field in answer ? answer[field] : answer[withoutId(field)], sent[field])
  return shared.length > 0 && shared.every(isAlike)
}

/** Whether the answer to a create in `list` is what holds the new row, as an issue holds a comment. */
export function isParent(answer: unknown, list: Steps, sent: Doc, idAttr: string): boolean {
  const id = idOf(answer, idAttr)
  if (id === undefined || !isDoc(answer)) return false
  const { key } = lastStep(list)
  const rows = key in sent ? undefined : answer[key]
  const parent = list.slice(0, -1).find((step) => identityOf(step.id) === id)
  if (Array.isArray(rows)) {
    // A cart may have merged the new row into another, so that none repeats it.
    const mayBeNew = (row: unknown): boolean =>
      repeats(row, sent) || (list.length > 1 && !resembles(answer, sent) && isDoc(row))
    return !!parent || (!repeats(answer, sent) && rows.some(mayBeNew))
  }
  if (!parent || repeats(answer, sent)) return false
  // The new row may have the same id by chance. It shows that by pointing at its parent.
  const fields = Object.keys(answer).filter(
    (field) => field !== idAttr && !mayBeReport(field, answer[field]),
  )
  const pointsAtParent = (field: string): boolean =>
    stemOf(withoutId(field)) === stemOf(parent.key) &&
    (idOf(answer[field], idAttr) ?? identityOf(answer[field])) === id
  return fields.length > 0 && !fields.some(pointsAtParent)
}

/** A name without the ending that differs between its singular and its plural. */
export function stemOf(name: string): string {
  return name.replace(/(ies|y|e?s|e)?(\.json)?$/i, '').toLowerCase()
}

function isRespelt(answered: unknown, sent: unknown): boolean {
  if (isAsSent(answered, sent) || isAsSent(getOwn(answered, 'id') ?? NaN, sent)) return true
  if (typeof answered !== 'string' || typeof sent !== 'string') return false
  if (ISO_DATE.test(sent) && Date.parse(answered) === Date.parse(sent)) return true
  return answered.trim().toLowerCase() === sent.trim().toLowerCase()
}

export function agrees(answer: Doc, sent: Doc): boolean {
  return Object.keys(sent).every(
    (field) => !(field in answer) || isAsSent(answer[field], sent[field]),
  )
}

/** A backend may answer `status_id` with `status`. */
export function hasField(answer: Doc, sentField: string): boolean {
  return sentField in answer || withoutId(sentField) in answer
}

function withoutId(field: string): string {
  return field.replace(/(_id|Id)(s?)$/, '$2')
}

export function isAsSent(answered: unknown, sent: unknown): boolean {
  if (tagOf(sent) === 'Date') return +new Date(answered as string) === +(sent as Date)
  // A decimal comes back as text, such as '10.00'.
  if (typeof sent === 'number' && typeof answered === 'string') return parseFloat(answered) === sent
  return isEqual(answered, sent) || (identityOf(sent) ?? NaN) === identityOf(answered)
}

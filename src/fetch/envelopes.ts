// Tells an answer that is the data from one that only wraps it, or only points at it.
import { CacheError } from '../base/errors.js'
import { settingsOf } from '../config/collections.js'
import type { CacheConfig } from '../config/options.js'
import type { Joiner } from '../engine/extension.js'
import { formatPath } from '../path/format.js'
import { KEEPS_ROWS, queriesOf } from '../path/hidden.js'
import { canonicalId, idOf, type Id } from '../path/id.js'
import { lastStep, picksElement, type Steps } from '../path/step.js'
import type { Tree } from '../tree/tree.js'
import { getOwn, isDoc, isPlain, type Doc } from '../values/kinds.js'

export const UNWRAP =
  'If the backend wraps its answers, unwrap them with the parse option of restFetcher, or a dialect'

const ROWS = /^(data|results?|rows|records|docs|value|content|(hydra:)?member)$/
/** These hold the rows of a page, but also those of a value such as a cart. */
const MAYBE_ROWS = /^(items|objects|values|entries|elements|hits|list)$/
const COUNT = /^(count|total|pages)$/
const PAGING =
  /^(next_?(page)?_?(token|cursor|link|url)?|cursor|prev(ious)?|limit|skip|offset|page|per_?page|page_?size|paging|pagination|meta|total_?(count|pages|elements)|has_?more)$/i
const ENTITY = /^(data|result|record|entity|payload|response)$/
const BESIDE_AN_ENTITY = /^(meta|_?links|included|jsonapi|status|success|ok|code|message|errors?)$/
const MESSAGE_FIELD =
  /^(ok|success|errors?\w*|status\w*|code|message|msg|details?|reason|data|request_?id|timestamp)$/i
const REASON = /^(errors?|message|msg|details?|reason)$/
const POINTER = /^(self|_?links|_?type|__typename|@[\w.]+|object|resource_type|documentId)$/
const ADDRESS = /^(href|url|uri)$/

interface Known {
  readonly tree: Tree
  readonly config: CacheConfig
  readonly joiner: Joiner | undefined
}

/** Whether a path names a collection that the cache knows to be a list of entities. */
export function isKnownList({ tree, config, joiner }: Known, steps: Steps): boolean {
  if (picksElement(lastStep(steps))) return false
  if (holdsEntities(tree, steps)) return true
  const [{ key }, inner] = steps
  const queries = (): string[] => Object.keys(tree.collection(queriesOf(key))?.value ?? {})
  return (
    !inner &&
    (!!settingsOf(config, key)?.summaries ||
      !!joiner?.isTarget(key) ||
      queries().some((query) => !query.endsWith(KEEPS_ROWS)))
  )
}

/** Throws for an answer that, stored at its path, would break the reads of it. */
export function refuseEnvelope(known: Known, steps: Steps, answer: unknown): void {
  if (!isDoc(answer)) return refuseScalar(known, steps, answer)
  const { tree, config } = known
  const { key, id } = lastStep(steps)
  if (tree.attributes.referencedPathAttr in answer || '$ref' in answer) return
  if (isExcuse(known, steps, answer)) {
    const message = `The answer is not the data but a message: ${JSON.stringify(answer).slice(0, 300)}`
    throw new CacheError('FETCH_FAILED', message, formatPath(steps))
  }
  const mayBeList = (): boolean => !!settingsOf(config, key) || isKnownList(known, [{ key }])
  const isEnvelope =
    id === undefined
      ? isKnownList(known, steps) || (wrapsList(answer, key, config.idAttr) && mayBeList())
      : wrapsEntity(answer, config.idAttr, id) || listsEntity(answer, key, config.idAttr, id)
  if (!isEnvelope) return
  const fields = Object.keys(answer).slice(0, 8).join(', ')
  const message = `The answer is not ${id === undefined ? 'a list' : 'the entity'} but {${fields}}. ${UNWRAP}`
  throw new CacheError('FETCH_FAILED', message, formatPath(steps))
}

/** A field that held a list may well become `null`, whereas a collection cannot. */
function refuseScalar(known: Known, steps: Steps, answer: unknown): void {
  const isScalar = answer === null || /string|number|boolean/.test(typeof answer)
  if (!isScalar || steps.length > 1 || !isKnownList(known, steps)) return
  const what = answer === null ? 'null' : `a ${typeof answer}`
  const message = `The answer is not a list but ${what}. If that means "no rows", return [] from fetchFunc, or from the parse option of restFetcher`
  throw new CacheError('FETCH_FAILED', message, formatPath(steps))
}

/** Whether a value looks like a page of the list `name`, such as `{total, skip, data}`. */
export function wrapsList(value: unknown, name: string, idAttr: string): boolean {
  if (!isDoc(value) || idOf(value, idAttr) !== undefined) return false
  // HAL, JSend and Laravel have a second wrapper.
  if ([value._embedded, value.data].some((inner) => wrapsList(inner, name, idAttr))) return true
  const hasPaging = Object.keys(value).some((field) => PAGING.test(field))
  // Only its name tells `issues` as `{items, count}` from a `cart`.
  const isCounted = name.endsWith('s') && Object.keys(value).some((field) => COUNT.test(field))
  const mayHoldRows = (field: string, rows: unknown[]): boolean =>
    field === name ||
    (ROWS.test(field) && (hasPaging || 'total' in value || rows.length > 0)) ||
    (MAYBE_ROWS.test(field) && (hasPaging || isCounted))
  return Object.entries(value).some(
    ([field, rows]) =>
      Array.isArray(rows) &&
      mayHoldRows(field, rows) &&
      rows.every((row) => idOf(row, idAttr) !== undefined),
  )
}

/** Whether a value holds a list of entities, as any envelope does, but so does a cart. */
export function holdsRows(value: unknown, idAttr: string): boolean {
  if (!isDoc(value) || idOf(value, idAttr) !== undefined) return false
  return Object.values(value).some(
    (rows) => Array.isArray(rows) && rows.every((row) => idOf(row, idAttr) !== undefined),
  )
}

/** Whether a value is a wrapper of an entity, such as `{data: {id: 7}, meta}` or `{issue: {id: 7}}`. */
export function wrapsEntity(value: unknown, idAttr: string, id?: Id): boolean {
  if (!isDoc(value) || idOf(value, idAttr) !== undefined) return false
  const fields = Object.keys(value).filter((field) => !BESIDE_AN_ENTITY.test(field))
  const holder = fields.length === 1 ? fields[0] : fields.find((field) => ENTITY.test(field))
  const inner = holder === undefined ? holder : idOf(value[holder], idAttr)
  return inner !== undefined && (id === undefined || inner === canonicalId(id))
}

/** Whether a value is a page of the list `name` with just one entity, such as `{data: [{id: 7}]}`. */
function listsEntity(value: Doc, name: string, idAttr: string, id: Id): boolean {
  const isEntityAlone = (rows: unknown): boolean =>
    Array.isArray(rows) && rows.length === 1 && idOf(rows[0], idAttr) === canonicalId(id)
  const mayHoldIt = (field: string): boolean => ENTITY.test(field) || wrapsList(value, name, idAttr)
  return (
    idOf(value, idAttr) === undefined &&
    Object.entries(value).some(([field, rows]) => isEntityAlone(rows) && mayHoldIt(field))
  )
}

/** Whether an embedded document only says which entity is meant, as `{id: 62}` does. */
export function isStub(doc: unknown, idAttr: string): boolean {
  // Parse
  if (getOwn(doc, '__type') === 'Pointer') return true
  const id = String(idOf(doc, idAttr))
  // The `url` of an image is its content, whereas that of a stub is where the entity is.
  const isOwnAddress = (url: unknown): boolean =>
    String(url)
      .replace(/(\/|\.json)?(\?.*)?$/, '')
      .endsWith(`/${id}`)
  return Object.entries(doc as object).every(
    ([field, value]) =>
      field === idAttr || POINTER.test(field) || (ADDRESS.test(field) && isOwnAddress(value)),
  )
}

/** Whether a body has nothing but the fields with which a backend explains itself. */
export function isMessage(body: unknown): boolean {
  const fields = isPlain(body) ? Object.keys(body) : []
  return fields.length > 0 && fields.every((field) => MESSAGE_FIELD.test(field))
}

/** Whether an answer only gives a reason, as `{code: 401, msg}` does, where there should be data. */
function isExcuse({ tree, config }: Known, steps: Steps, answer: Doc): boolean {
  const hasReason = Object.keys(answer).some((field) => REASON.test(field) && answer[field])
  if (!hasReason || !isMessage(answer)) return false
  const cached = tree.find(steps)?.value
  // The status of a job, say, may well look like this.
  if (isDoc(cached))
    return Object.keys(cached).some(
      (field) => field !== config.idAttr && !MESSAGE_FIELD.test(field),
    )
  return !!settingsOf(config, steps[0].key) && (answer.ok ?? answer.success) === false
}

function holdsEntities(tree: Tree, steps: Steps): boolean {
  const { idAttr } = tree.attributes
  return tree.find(steps)?.element({ key: '', index: 0 }, idAttr)?.id(idAttr) !== undefined
}

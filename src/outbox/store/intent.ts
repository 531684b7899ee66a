// Checks what the app asks of the outbox, and makes a write of it that nothing can change later.
import { CacheError } from '../../base/errors.js'
import type { Engine } from '../../engine/engine.js'
import { READ_TARGET } from '../../engine/extension.js'
import { formatPath } from '../../path/format.js'
import { describe, hexOf, plainId } from '../../path/id.js'
import { parsePlace } from '../../path/parse.js'
import { hasIndex, lastStep, withElement, type AnyPath, type Steps } from '../../path/step.js'
import { temporaryId } from '../../path/temporary-ids.js'
import type { Query } from '../../query/query.js'
import type { SyncedSet } from '../../sync/synced.js'
import type { Untyped } from '../../types/schema.js'
import { ID_CHANGE } from '../../tree/apply-write.js'
import { extendedJson } from '../../values/bson.js'
import { clone } from '../../values/clone.js'
import { isDoc, isPlain, toArray, type Doc } from '../../values/kinds.js'
import { randomId } from '../../values/random.js'
import { FAULTY, Survey, tooDeep } from '../../values/survey.js'
import type { View } from '../../view/view.js'
import type { Effect, Intent } from './write.js'

const WRITING_METHOD = /^(?!(get|head|options|trace|connect)$)[a-z]+$/i

export interface WriteOptions {
  /** Anything storable that `send` or the app's own pages need. */
  meta?: unknown
}

export interface UpdateOptions<Shown = Untyped> extends WriteOptions {
  /** The fields that reads show until it is confirmed, where they differ from what is sent. */
  show?: Shown
}

export interface ActionOptions<Shown = Untyped> extends UpdateOptions<Shown> {
  /** For `restSender`. @default 'POST' */
  method?: string
}

type Listing = Query | SyncedSet | View<Query | SyncedSet>

export interface CreateOptions<Shown = Untyped> extends UpdateOptions<Shown> {
  /** The queries in which the new entity is shown first, and the synced sets that it joins. */
  into?: Listing | readonly Listing[]
}

export function toIntent(
  engine: Engine,
  op: Effect,
  path: AnyPath,
  given: unknown,
  { meta, show, into = [] }: CreateOptions = {},
): Omit<Intent, 'sequence'> {
  let steps: Steps = parsePlace(path)
  const last = lastStep(steps)
  const refuse = (code: CacheError['code'], message: string): never => {
    throw new CacheError(code, message, formatPath(steps))
  }
  if (hasIndex(steps)) refuse('INVALID_PATH', 'A backend knows entities by id, not by position')
  if (op === 'create' && last.id !== undefined)
    refuse('INVALID_PATH', 'Create in a list, and give the id in the document')
  const queries = toArray(into).map((given) => {
    const query = ((given as View | undefined)?.source ?? given) as Query & Partial<SyncedSet>
    if (!query?.[READ_TARGET] || query.collection !== last.key || query.keepsRows) {
      refuse(
        'INVALID_OPTION',
        `"into" takes queries and synced sets of the collection "${last.key}"`,
      )
    }
    return {
      steps: parsePlace(query.path),
      params: query.params,
      ...(query.isSet && { isSet: true }),
    }
  })
  const value = op === 'remove' ? undefined : toValue(engine, steps, given)

  const { idAttr } = engine.config
  const id = plainId(value?.[idAttr])
  if (value?.[idAttr] != null && id === undefined)
    refuse('ID_MISMATCH', `${describe(value[idAttr])} is no id`)
  if (op === 'create') steps = withElement(steps, { id: id ?? temporaryId() })
  else if (id !== undefined && last.id !== undefined) {
    const [own, named] = engine.layer?.withRealPath([{ ...last, id }, last]) ?? []
    if (`${own.id}` !== `${named.id}`) refuse('ID_MISMATCH', ID_CHANGE)
  }
  if (value && id === undefined) delete value[idAttr]
  const shown = op === 'remove' ? undefined : toShown(engine, steps, show)
  return { key: newKey(), op, steps, value, ...shown, meta: storable(meta, steps), into: queries }
}

/** `issues/7.close` is about `issues/7`. A path that ends in an id, or has one step, is about itself. */
export function toAction(
  engine: Engine,
  path: AnyPath,
  body: unknown,
  options?: ActionOptions,
): Omit<Intent, 'sequence'> {
  const { meta, show, method } = options ?? {}
  const given = parsePlace(path)
  const refuse = (code: CacheError['code'], message: string): never => {
    throw new CacheError(code, message, formatPath(given))
  }
  if (hasIndex(given)) refuse('INVALID_PATH', 'A backend knows entities by id, not by position')
  if (method != null && (typeof method !== 'string' || !WRITING_METHOD.test(method)))
    refuse(
      'INVALID_OPTION',
      '"method" must be an HTTP method that writes, such as POST, PUT or DELETE',
    )
  const { key: name, id } = lastStep(given)
  const hasName = id === undefined && given.length > 1
  const steps = hasName ? given.slice(0, -1) : given
  return {
    key: newKey(),
    op: 'update',
    steps,
    value: storable(body, given),
    ...toShown(engine, steps, show),
    action: { ...(hasName && { name }), ...(method && { method: method.toUpperCase() }) },
    meta: storable(meta, given),
  }
}

export function toShown(
  engine: Engine,
  steps: Steps,
  given: unknown,
): Pick<Intent, 'show'> | undefined {
  if (given == null) return undefined
  if (!isDoc(given))
    throw new CacheError('INVALID_OPTION', '"show" takes an object of fields', formatPath(steps))
  const show = toValue(engine, steps, given)
  delete show[engine.config.idAttr]
  return { show }
}

/** A copy with populated fields turned back into ids, and without the fields that are `undefined`. */
export function toValue({ joiner }: Engine, steps: Steps, given: unknown): Doc {
  if (!isDoc(given))
    throw new CacheError('TYPE_MISMATCH', 'A write needs an object', formatPath(steps))
  const place = lastStep(steps).id === undefined && steps[1] ? steps : steps.slice(-1)
  const splitAt = (at: Steps): unknown => joiner?.split(given, at, { merge: true })?.[0] ?? given
  // At the field of a relation, the whole document would become its id.
  const own = splitAt(place)
  const value = (isDoc(own) ? own : splitAt(steps.slice(-1))) as Doc
  const fields = Object.entries(storable(value, steps)).filter(([, field]) => field !== undefined)
  return Object.fromEntries(fields)
}

/** A UUID, which is what backends expect of an idempotency key. */
export function newKey(): string {
  return randomId(30, 16).replace(/(.{8})(.{4})(...)(...)/, '$1-$2-4$3-8$4-')
}

/** An ObjectId becomes the text that JSON makes of it, so that a restart does not change the body. */
export function storable<Value>(value: Value, steps: Steps): Value {
  const survey = new Survey().add([[value]])
  if (survey.tooDeep) throw tooDeep(formatPath(steps))
  if (!survey.fault)
    return clone(value, (each) => (isPlain(each) ? undefined : (hexOf(each) ?? extendedJson(each))))
  const message = `${FAULTY} cannot be queued, at "${survey.fault.slice(2).join('.')}"`
  throw new CacheError('UNSTORABLE_VALUE', message, formatPath(steps))
}

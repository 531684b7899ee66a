// Tells an answer that is the data from one that only wraps it, or only points at it.
import { settingsOf } from '../collections.js'
import { CacheError } from '../errors.js'
import type { Joiner } from '../extension.js'
import type { CacheConfig } from '../options.js'
import { formatPath } from '../path/format.js'
import { queriesOf } from '../path/hidden.js'
import { canonicalId, idOf, type Id } from '../path/id.js'
import { lastStep, picksElement, type Steps } from '../path/step.js'
import type { Tree } from '../tree/tree.js'
import { isDoc } from '../values/kinds.js'

export const UNWRAP =
  'If the backend wraps its answers, unwrap them with the parse option of restFetcher, or a dialect'

const ROWS = /^(data|results|rows|records|docs|value|content)$/
const PAGING = /^(next|prev|count|limit|skip|offset|page|total_?(count|pages|elements)|has_?more)/i
const BESIDE_AN_ENTITY = /^(meta|_?links|included|jsonapi|status|success|ok|code|message|errors?)$/
const POINTER = /^(href|url|uri|self|_?links|_?type|__typename|@\w+)$/

interface Known {
  readonly tree: Tree
  readonly config: CacheConfig
  readonly joiner: Joiner | undefined
}

/** Whether a path names a collection that the cache knows to be a list of entities. */
export function isKnownList({ tree, config, joiner }: Known, steps: Steps): boolean {
  const [step, inner] = steps
  if (inner || picksElement(step)) return false
  const { key } = step
  return (
    holdsEntities(tree, steps) ||
    !!tree.collection(queriesOf(key)) ||
    !!settingsOf(config, key)?.summaries ||
    !!joiner?.isTarget(key)
  )
}

/** Throws for an answer that, stored at its path, would break the reads of it. */
export function refuseEnvelope(known: Known, steps: Steps, answer: unknown): void {
  if (!isDoc(answer)) return
  const { tree, config } = known
  const { key, id } = lastStep(steps)
  if (tree.attributes.referencedPathAttr in answer || '$ref' in answer) return
  const mayBeList = (): boolean =>
    !!settingsOf(config, key) || isKnownList(known, [{ key }]) || holdsEntities(tree, steps)
  const isEnvelope =
    id === undefined
      ? isKnownList(known, steps) || (wrapsList(answer, key, config.idAttr) && mayBeList())
      : wrapsEntity(answer, config.idAttr, id)
  if (!isEnvelope) return
  const fields = Object.keys(answer).slice(0, 8).join(', ')
  const message = `The answer is not ${id === undefined ? 'a list' : 'the entity'} but {${fields}}. ${UNWRAP}`
  throw new CacheError('FETCH_FAILED', message, formatPath(steps))
}

/** Whether a value looks like a page of the list `name`, such as `{total, skip, data}`. */
export function wrapsList(value: unknown, name: string, idAttr: string): boolean {
  if (!isDoc(value) || idOf(value, idAttr) !== undefined) return false
  const hasPaging = Object.keys(value).some((field) => PAGING.test(field))
  return Object.entries(value).some(
    ([field, rows]) =>
      Array.isArray(rows) &&
      rows.every((row) => idOf(row, idAttr) !== undefined) &&
      (rows.length > 0
        ? hasPaging || field === name || ROWS.test(field)
        : field === name || (hasPaging && (field === 'items' || ROWS.test(field)))),
  )
}

/** Whether a value is nothing but a wrapper of an entity, such as `{data: {id: 7}, meta}`. */
export function wrapsEntity(value: unknown, idAttr: string, id?: Id): boolean {
  if (!isDoc(value) || idOf(value, idAttr) !== undefined) return false
  const [only, other] = Object.keys(value).filter((field) => !BESIDE_AN_ENTITY.test(field))
  const inner = other === undefined ? idOf(value[only], idAttr) : undefined
  return inner !== undefined && (id === undefined || inner === canonicalId(id))
}

/** Whether an embedded document only says which entity is meant, as `{id: 62}` does. */
export function isStub(doc: unknown, idAttr: string): boolean {
  return Object.keys(doc as object).every((field) => field === idAttr || POINTER.test(field))
}

function holdsEntities(tree: Tree, steps: Steps): boolean {
  const { idAttr } = tree.attributes
  return tree.find(steps)?.element({ key: '', index: 0 }, idAttr)?.id(idAttr) !== undefined
}

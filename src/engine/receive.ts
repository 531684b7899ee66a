// Stores what the backend has pushed, as the answer to a fetch that took no time.
import { CacheError } from '../base/errors.js'
import { CALL_BACKEND_WHEN_EXPIRED, type CacheConfig } from '../config/options.js'
import { isKnownList, refuseEnvelope } from '../fetch/envelopes.js'
import { instantAnswer } from '../fetch/requests.js'
import { formatPath } from '../path/format.js'
import { canonicalId, describe, idOf } from '../path/id.js'
import { hasIndex, lastStep, withElement, type Steps } from '../path/step.js'
import { askedNow } from '../tree/confirmations.js'
import { hasUpdatedAt, leadOver } from '../tree/updated-at.js'
import { isDoc } from '../values/kinds.js'
import type { Engine } from './engine.js'

export interface ReceiveOptions {
  /** The row has only the fields that have changed. @default false */
  merge?: boolean
}

export function receive(engine: Engine, path: Steps, row: unknown, given?: ReceiveOptions): void {
  const { merge = false, ...unknown } = given ?? {}
  const refuse = (code: CacheError['code'], message: string): never => {
    throw new CacheError(code, message, formatPath(path))
  }
  for (const name in unknown) refuse('INVALID_OPTION', `Unknown option "${name}"; use merge`)
  if (hasIndex(path)) refuse('INVALID_PATH', 'A backend knows entities by id, not by position')
  if (row !== null && !isDoc(row))
    refuse('TYPE_MISMATCH', 'receive takes one row as an object, or null for one that is gone')
  const { config } = engine
  const steps = engine.layer?.withRealPath(path) ?? path
  const { id } = lastStep(steps)
  const own = idOf(row, config.idAttr)
  if (id === undefined && isList(engine, steps, own !== undefined)) {
    if (own === undefined)
      refuse('INVALID_PATH', `receive needs the row's id, in the path or as "${config.idAttr}"`)
    return receive(engine, withElement(steps, { id: own }), row, given)
  }
  if (id !== undefined && own !== undefined && own !== canonicalId(id))
    refuse('ID_MISMATCH', `ID mismatch: the row has ${config.idAttr} ${describe(own)}`)
  if (row !== null && id !== undefined && own === undefined) {
    if (!merge) refuseEnvelope(engine, steps, row)
    row = { ...(row as object), [config.idAttr]: id }
  }
  store(engine, steps, row, { ...config, merge, callBackend: CALL_BACKEND_WHEN_EXPIRED })
}

/** Where nothing is cached, only the plural tells `issues` from one value such as `me`. */
function isList(engine: Engine, steps: Steps, hasId: boolean): boolean {
  const node = engine.tree.find(steps)
  if (node?.scalar != null) return node.isList
  const isCollection =
    !steps[1] && (engine.tree.sets.has(steps[0].key) || hasUpdatedAt(engine.config, steps[0].key))
  return isCollection || isKnownList(engine, steps) || (hasId && lastStep(steps).key.endsWith('s'))
}

function store(engine: Engine, steps: Steps, row: unknown, options: CacheConfig): void {
  const { tree, answers, writer } = engine
  const [first, inner] = steps
  const request = instantAnswer('response', askedNow(tree, engine.isLoaded(first)))
  if (row === null) return answers.store(steps, undefined, { ...options, merge: false }, request)
  if (leadOver(tree, steps, row) < 0) return
  if (inner || first.id === undefined) {
    // Some fields of a value that is not cached would pass for all of it.
    if (!options.merge || tree.find(steps)) answers.store(steps, row, options, request)
    return
  }
  writer.note('receive', steps, undefined, options)
  if (options.merge) answers.storeRows(first.key, [row], options, request, { areParts: true })
  else answers.store(steps, row, options, request)
}

// Checks what the backend has pushed, and finds its place.
import { CacheError } from '../base/errors.js'
import { settingsOf } from '../config/collections.js'
import { isKnownList, refuseEnvelope } from '../fetch/envelopes.js'
import { formatPath } from '../path/format.js'
import { queriesOf } from '../path/hidden.js'
import { canonicalId, describe, idOf } from '../path/id.js'
import { hasIndex, lastStep, withElement, type Steps } from '../path/step.js'
import { clone } from '../values/clone.js'
import { isDoc } from '../values/kinds.js'
import type { Engine } from './engine.js'
import { NestedLists } from './nested-lists.js'
import { doubt, storePush } from './store-push.js'

export interface ReceiveOptions {
  /** The row has only the fields that have changed. @default false */
  merge?: boolean
}

const PLURAL = /(?<!s|u|setting|preference)s$/i

export function receive(engine: Engine, path: Steps, row: unknown, given?: ReceiveOptions): void {
  const { merge = false, ...unknown } = given ?? {}
  for (const name in unknown) refuse('INVALID_OPTION', `Unknown option "${name}"; use merge`, path)
  if (hasIndex(path))
    refuse('INVALID_PATH', 'A backend knows entities by id, not by position', path)
  if (row !== null && !isDoc(row))
    refuse(
      'TYPE_MISMATCH',
      'receive takes one row as an object, or null for one that is gone',
      path,
    )
  engine.refuseIfClosed(path)
  const { idAttr } = engine.config
  const steps = engine.layer?.withRealPath(path) ?? path
  const { id } = lastStep(steps)
  const own = idOf(row, idAttr)
  if (id !== undefined && own !== undefined && own !== canonicalId(id))
    refuse('ID_MISMATCH', `ID mismatch: the row has ${idAttr} ${describe(own)}`, path)
  if (id !== undefined && own === undefined && row !== null && !merge)
    refuseEnvelope(engine, steps, row)

  const { key } = lastStep(steps)
  const names = steps[1] ? [steps[0].key, key, queriesOf(key)] : [key]
  // A whole entity means the same whatever is stored.
  const needsDisk = !!steps[1] || id === undefined || merge
  const copy = engine.config.returnClones ? clone(row) : row
  engine.pushes.add(names, needsDisk, () => place(engine, steps, copy, merge))
}

function place(engine: Engine, steps: Steps, row: unknown, merge: boolean): void {
  const { idAttr } = engine.config
  const { id } = lastStep(steps)
  const own = idOf(row, idAttr)
  if (id !== undefined) {
    if (row === null || own !== undefined) return storePush(engine, steps, row, merge)
    // A path does not tell 7 from '7'.
    const spelt = engine.tree.find(steps)?.attribute(idAttr) ?? id
    return storePush(engine, steps, { ...(row as object), [idAttr]: spelt }, merge)
  }
  const kind = kindAt(engine, steps, own !== undefined)
  if (kind === 'value') return storePush(engine, steps, row, merge)
  if (kind === 'unknown') return doubt(engine, steps)
  if (own === undefined)
    refuse('INVALID_PATH', `receive needs the row's id, in the path or as "${idAttr}"`, steps)
  storePush(engine, withElement(steps, { id: own }), row, merge)
}

/** Where nothing is cached, only the name tells a list such as `issues` from one value such as `me`. */
function kindAt(engine: Engine, steps: Steps, hasId: boolean): 'list' | 'value' | 'unknown' {
  const { tree, config } = engine
  const { key } = lastStep(steps)
  const node = tree.find(steps)
  if (node?.scalar != null) return node.isList ? 'list' : 'value'
  const isListed = steps[1] ? !new NestedLists(engine, steps).isEmpty : tree.sets.has(key)
  if (
    isListed ||
    isKnownList(engine, steps) ||
    ((hasId || settingsOf(config, key)) && PLURAL.test(key))
  )
    return 'list'
  return hasId && key !== 'me' ? 'unknown' : 'value'
}

function refuse(code: CacheError['code'], message: string, path: Steps): never {
  throw new CacheError(code, message, formatPath(path))
}

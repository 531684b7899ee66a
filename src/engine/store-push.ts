// Stores a pushed row, as the answer to a fetch that took no time.
import { isLocal, persists } from '../config/collections.js'
import { CALL_BACKEND_WHEN_EXPIRED, forCall } from '../config/options.js'
import { instantAnswer } from '../fetch/requests.js'
import { queriesOf } from '../path/hidden.js'
import { canonicalId, type Id } from '../path/id.js'
import { isOwnedBy } from '../path/parents.js'
import { lastStep, withElement, type Steps } from '../path/step.js'
import { askedNow } from '../tree/confirmations.js'
import { IMPLICIT, PARTIAL } from '../tree/node.js'
import { noteGone, predatesRemoval } from '../tree/removed-rows.js'
import type { SetUpdate } from '../tree/set-records.js'
import { leadOver, standInFor } from '../tree/updated-at.js'
import type { Doc } from '../values/kinds.js'
import type { Engine } from './engine.js'
import { NestedLists } from './nested-lists.js'

/** @param merge The row has only some of its entity's fields. */
export function storePush(engine: Engine, steps: Steps, row: unknown, merge: boolean): void {
  const { id } = lastStep(steps)
  if (!steps[1]) return storeAt(engine, steps, row, merge)
  // A parent that is made for it would be a row of its own list, with nothing else in it.
  if (engine.tree.find(id === undefined ? steps.slice(0, -1) : withElement(steps)))
    storeAt(engine, steps, row, merge)
  else doubt(engine, withElement(steps))
  if (id !== undefined) storeInCollection(engine, steps, row, merge)
}

/** Makes a place stale, for a push that cannot be stored there. A running fetch may be older. */
export function doubt({ writer, config }: Engine, steps: Steps): void {
  writer.mark('invalidate', steps, config, 'response')
}

/** The queries and sets of a nested list keep their rows in the collection of its last key. */
function storeInCollection(engine: Engine, nested: Steps, row: unknown, merge: boolean): void {
  const steps = nested.slice(-1)
  const isCached = !!engine.tree.find(steps)
  if (isLocal(engine.config, steps[0].key)) return
  const lists = new NestedLists(engine, withElement(nested))
  const id = canonicalId(steps[0].id as Id)
  const isOlder = leadOver(engine.tree, steps, row) < 0
  // A row with many parents may only have been taken off this one's list.
  const isLinkGone =
    row === null &&
    !isOwnedBy(withElement(nested), engine.tree.find(steps)?.value, engine.config.idAttr)
  if (lists.isEmpty || isLinkGone) {
    if (isLinkGone) lists.remove(id)
    return isCached ? doubt(engine, steps) : undefined
  }
  storeAt(engine, steps, row, merge)
  if (!isOlder && engine.tree.find(steps)) lists.add(id, row, isCached)
}

function storeAt(engine: Engine, steps: Steps, given: unknown, merge: boolean): void {
  const { tree, answers, writer, config } = engine
  const [first, inner] = steps
  const isEntity = !inner && first.id !== undefined
  if (predatesRemoval(tree, steps, given)) return
  const isOlder = leadOver(tree, steps, given) < 0
  const isDeleted = isEntity && !isOlder && !!given && engine.setReads?.isDeleted(first.key, given)
  if (isDeleted) noteGone(tree, steps, given, true)
  const row = isDeleted ? null : given
  const options = {
    ...config,
    merge: merge && row !== null,
    callBackend: CALL_BACKEND_WHEN_EXPIRED,
  }
  // Some fields would pass for all.
  if (options.merge && !tree.find(steps)) return noteUnknownRow(engine, steps, row)
  writer.note('receive', steps, undefined, options)
  if (isOlder && !standInFor(tree, steps, row as Doc, merge).isStale) return
  const request = instantAnswer('response', askedNow(tree, engine.isLoaded(first)))
  if (isEntity && options.merge)
    answers.storeRows(first.key, [row], options, request, { areParts: true })
  else answers.store(steps, row ?? undefined, options, request)
}

/** The backend has a row that the device lacks, so whatever might list it is stale. */
function noteUnknownRow(engine: Engine, steps: Steps, fields: unknown): void {
  const { tree, writer, requests, config } = engine
  const [first, inner] = steps
  if (!engine.isLoaded(first) || inner || first.id === undefined) doubt(engine, steps)
  else {
    // If an answer that is on its way brings the row, they go on top of that.
    const patch = writer.create('summary', steps, fields, 'response', config)
    requests.note({ ...patch, yieldsToNewer: true, needsEntity: true }, persists(config, first.key))
  }
  const list = withElement(steps)
  const flags = tree.find(list)?.flags ?? PARTIAL
  if (!(flags & (IMPLICIT | PARTIAL)))
    writer.mark('expire', list, forCall(config, { ttl: 0 }), 'response')
  if (inner || first.id === undefined) return
  if (engine.mayHave(queriesOf(first.key))) doubt(engine, [{ key: queriesOf(first.key) }])
  const update: SetUpdate = { key: undefined, mark: 'outdate' }
  if (tree.sets.has(first.key)) writer.note('sync', list, update, config)
}

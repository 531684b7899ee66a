// Stores a pushed row, as the answer to a fetch that took no time.
import { isLocal } from '../config/collections.js'
import { CALL_BACKEND_WHEN_EXPIRED, forCall } from '../config/options.js'
import { instantAnswer } from '../fetch/requests.js'
import { queriesOf } from '../path/hidden.js'
import { canonicalId, type Id } from '../path/id.js'
import { lastStep, withElement, type Steps } from '../path/step.js'
import { askedNow } from '../tree/confirmations.js'
import { IMPLICIT, PARTIAL } from '../tree/node.js'
import { predatesRemoval } from '../tree/removed-rows.js'
import type { SetUpdate } from '../tree/set-records.js'
import { leadOver } from '../tree/updated-at.js'
import type { Engine } from './engine.js'
import { bareKeyOf, nestedKeysOf } from './nested-queries.js'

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
  const { queries, sets } = nestedKeysOf(engine, withElement(nested))
  if (queries.length + sets.length === 0) return isCached ? doubt(engine, steps) : undefined
  storeAt(engine, steps, row, merge)
  if (row === null || isCached || !engine.tree.find(steps)) return

  // With no params they list all that is at this path. Any other goes by its `match`.
  const { writer, config } = engine
  const [{ key: name, id }] = steps
  const key = bareKeyOf(withElement(nested))
  const update: SetUpdate = { key, joined: [canonicalId(id as Id)] }
  if (sets.includes(key)) writer.note('sync', [{ key: name }], update, config)
  const firstPage = [{ key: queriesOf(name) }, { key }, { key: '0' }]
  if (engine.tree.find(firstPage))
    writer.write(writer.create('prepend', firstPage, id, 'response', config), config)
}

function storeAt(engine: Engine, steps: Steps, given: unknown, merge: boolean): void {
  const { tree, answers, writer, requests, config } = engine
  const [first, inner] = steps
  const isEntity = !inner && first.id !== undefined
  if (predatesRemoval(tree, steps, given)) return
  const isOlder = leadOver(tree, steps, given) < 0
  const isDeleted = isEntity && !isOlder && !!given && engine.setReads?.isDeleted(first.key, given)
  const row = isDeleted ? null : given
  if (merge && row !== null && !tree.find(steps)) {
    noteUnknownRow(engine, steps)
    // Some fields would pass for all, unless an answer that is on its way brings the others.
    if (!isEntity || !requests.covers(steps)) return
  }
  const options = {
    ...config,
    merge: merge && row !== null,
    callBackend: CALL_BACKEND_WHEN_EXPIRED,
  }
  if (isEntity) writer.note('receive', steps, undefined, options)
  if (isOlder) return
  const request = instantAnswer('response', askedNow(tree, engine.isLoaded(first)))
  if (isEntity && options.merge)
    answers.storeRows(first.key, [row], options, request, { areParts: true })
  else answers.store(steps, row ?? undefined, options, request)
}

/** The backend has a row that the device lacks, so whatever might list it is stale. */
function noteUnknownRow(engine: Engine, steps: Steps): void {
  const { tree, writer, config } = engine
  const list = withElement(steps)
  const flags = tree.find(list)?.flags ?? PARTIAL
  if (!(flags & (IMPLICIT | PARTIAL)))
    writer.mark('expire', list, forCall(config, { ttl: 0 }), 'response')
  if (steps[1] || steps[0].id === undefined) return doubt(engine, steps)
  const { key } = steps[0]
  if (engine.mayHave(queriesOf(key))) doubt(engine, [{ key: queriesOf(key) }])
  const update: SetUpdate = { key: undefined, mark: 'outdate' }
  if (tree.sets.has(key)) writer.note('sync', list, update, config)
}

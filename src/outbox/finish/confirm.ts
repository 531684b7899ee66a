// Turns a confirmed write into the backend's data.
import { forCall } from '../../config/options.js'
import type { Engine } from '../../engine/engine.js'
import type { Overtaking } from '../../fetch/later-writes.js'
import { ownFields } from '../../fetch/resources.js'
import { queriesOf } from '../../path/hidden.js'
import { lastStep, withElement, type Steps } from '../../path/step.js'
import { isTemporaryId } from '../../path/temporary-ids.js'
import { keyOf } from '../../query/key.js'
import { pageSteps } from '../../query/pages.js'
import { skipped } from '../../tree/apply.js'
import type { Operation } from '../../tree/operations.js'
import type { Answered } from '../../fetch/requests.js'
import { IMPLICIT, PARTIAL } from '../../tree/node.js'
import { HOLDER } from '../show/layer.js'
import { IDS, type Records } from '../store/records.js'
import { idOfWrite, placesOf, type Written } from '../store/write.js'
import type { Cached, Result } from './meaning.js'

type Confirmed = { readonly intent: Written; readonly stored?: object }

/** The collections that have to be loaded for a write to be confirmed. */
export function collectionsFor(entry: Confirmed): string[] {
  const { intent } = entry
  // An update's answer has to leave the fields that were fetched at their own paths.
  const isBlind = intent.op !== 'update' && !intent.steps[1]
  const places = [...(isBlind ? [] : placesOf(intent)), ...holdersOf(entry)]
  const names = places.map(([{ key }]) => key)
  return intent.into?.length ? [...names, queriesOf(lastStep(intent.steps).key)] : names
}

/** What the cache has of the entity of an update, in either of a nested entity's places. */
export function cachedOf({ tree }: Engine, write: Written): Cached {
  const nodes =
    write.op === 'update' ? placesOf(write).flatMap((steps) => tree.find(steps) ?? []) : []
  const isWhole = nodes.some(({ flags }) => !(flags & PARTIAL))
  return { fields: Object.assign({}, ...nodes.map(ownFields)), isWhole }
}

/**
 * Stores what is kept of a confirmed write.
 * @param only Of a nested entity's two copies, the collection of the one to store.
 */
export function storeConfirmed(
  engine: Engine,
  records: Records,
  entry: Confirmed,
  { id, entity, fields, isStale }: Result,
): void {
  const { config, tree, writer } = engine
  const { intent } = entry
  const { op } = intent
  const own = idOfWrite(intent)
  const value = normalized(engine, intent.steps, fields)
  if (isTemporaryId(id)) return expireLists(engine, intent)

  const attempt = (act: () => void): void => {
    try {
      act()
    } catch (cause) {
      engine.report(skipped(intent, cause))
    }
  }

  if (op === 'create' && id !== own && isTemporaryId(own)) records.set(IDS, own, id)
  const real = { ...intent, steps: withElement(intent.steps, { id }) }
  const places = placesOf(real)
  for (const steps of places) {
    // A nested list is not made for an entity that has a collection to go to, but a fetch may bring it.
    const lacksList = steps[1] && places[1] && !tree.find(withElement(steps))
    attempt(() => {
      if (lacksList)
        write(
          engine,
          op === 'remove' ? 'gone' : 'amend',
          steps,
          op === 'remove'
            ? undefined
            : { row: normalized(engine, steps, entity) ?? value, isWhole: !!entity },
        )
      else if (op === 'remove') write(engine, 'gone', steps)
      else if (entity) engine.answers.store(steps, entity, { ...config, merge: false }, CONFIRMED)
      else if (value) write(engine, 'summary', steps, value)
      if (isStale) expireEntity(engine, steps)
    })
  }
  if (op === 'create' && id !== own) {
    // What was put under the old id, or holds it, follows.
    if (isTemporaryId(own) && tree.find(intent.steps))
      writer.mark('remove', intent.steps, config, 'app')
    for (const steps of holdersOf(entry)) {
      const node = tree.find(steps)
      const next = records.withRealIds(node?.value)
      if (!node || next === node.value || engine.hasUnsaved([{ key: steps[0].key }])) continue
      const change = writer.create('set', steps, next, 'app', config)
      attempt(() => writer.write({ ...change, stamp: node.stamp ?? change.stamp }, config))
    }
  }
  listConfirmed(engine, real)
}

/** A list that was fetched whole would otherwise go on showing the entity as fresh. */
function expireEntity({ tree, writer, config }: Engine, steps: Steps): void {
  writer.mark('invalidate', steps, config, 'confirmation')
  const list = withElement(steps)
  const node = lastStep(steps).id === undefined ? undefined : tree.find(list)
  if (node && !(node.flags & (IMPLICIT | PARTIAL)))
    writer.mark('expire', list, forCall(config, { ttl: 0 }), 'confirmation')
}

/** After a create whose id is not known, only the backend can list the entity. */
function expireLists(engine: Engine, create: Written): void {
  const { tree, writer, config } = engine
  for (const steps of placesOf(create)) {
    if (tree.find(steps)) writer.mark('remove', steps, config, 'app')
    writer.mark('invalidate', withElement(steps), config, 'confirmation')
  }
  listConfirmed(engine, create)
}

/** The entity as its own collection holds it, without the documents that `normalize` takes out. */
export function normalized({ config, joiner }: Engine, steps: Steps, entity: unknown): unknown {
  return (
    (entity && config.normalize && joiner?.split(entity, steps, { isAnswer: true })?.[0]) || entity
  )
}

/** Adds a created entity to the queries that showed it, and makes all of its collection's stale. */
export function listConfirmed(engine: Engine, intent: Written): void {
  const queries = { key: queriesOf(lastStep(intent.steps).key) }
  const into = isTemporaryId(idOfWrite(intent)) ? [] : intent.into
  for (const { steps, params } of into ?? []) {
    const first = pageSteps([queries, { key: keyOf(steps, params) }], 0)
    write(engine, 'prepend', first, idOfWrite(intent))
  }
  // Also if this tab knows of none: another may be fetching its first.
  engine.writer.mark('invalidate', [queries], engine.config, 'confirmation')
}

function write({ writer, config }: Engine, op: Operation, steps: Steps, value?: unknown): void {
  writer.write(writer.create(op, steps, value, 'confirmation', config), config)
}

const overtakingAt = (): Overtaking => ({ outcome: 'stored', later: [] })
const CONFIRMED: Answered = {
  ...overtakingAt(),
  origin: 'confirmation',
  sequence: Infinity,
  momentIn: () => ({}),
  overtakingAt,
}

function holdersOf({ stored = {} }: Confirmed): Steps[] {
  return Object.entries(stored).flatMap(([key, steps]) => (key.startsWith(HOLDER) ? [steps] : []))
}

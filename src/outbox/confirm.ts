// Turns a confirmed write into the backend's data.
import type { Engine } from '../engine.js'
import { CacheError } from '../errors.js'
import { formatPath } from '../path/format.js'
import { queriesOf } from '../path/hidden.js'
import { canonicalId, plainId, type Id } from '../path/id.js'
import { lastStep, withElement, type Steps } from '../path/step.js'
import { keyOf } from '../query/key.js'
import { pageAt, pageSteps } from '../query/pages.js'
import type { Fate } from '../read/later-writes.js'
import { FETCHED, type Operation } from '../tree/change.js'
import { isDoc, type Doc } from '../values/kinds.js'
import { HOLDER } from './layer.js'
import { IDS, type Records } from './records.js'
import { isTemporaryId } from './temporary-ids.js'
import { idOfWrite, placesOf, type Intent } from './write.js'

type Confirmed = { readonly intent: Intent; readonly stored?: object }

/** The collections that have to be loaded for a write to be confirmed. */
export function collectionsFor(entry: Confirmed): string[] {
  const { intent } = entry
  const places = [...(intent.steps[1] ? placesOf(intent) : []), ...holdersOf(entry)]
  const names = places.map(([{ key }]) => key)
  return intent.into?.length ? [...names, queriesOf(lastStep(intent.steps).key)] : names
}

/** Stores the answer, or else the write itself. Returns the whole entity, if these two give it. */
export function storeConfirmed(
  engine: Engine,
  records: Records,
  entry: Confirmed,
  answer: unknown,
): unknown {
  const { config, tree, writer } = engine
  const { intent } = entry
  const { op, value } = intent
  const own = idOfWrite(intent)
  const given = isDoc(answer) ? plainId(answer[config.idAttr]) : undefined
  const id = op === 'create' ? (given ?? own) : own
  const isEntity =
    op !== 'remove' &&
    isDoc(answer) &&
    (id === undefined || (given !== undefined && canonicalId(given) === canonicalId(id)))
  // An answer that holds nothing but the id says nothing of the fields.
  const isWhole = isEntity && Object.keys(answer).length > +(id !== undefined)
  const ours =
    op === 'create' ? { ...(value as Doc), [config.idAttr]: id, ...(isEntity && answer) } : value

  const attempt = (act: () => void): void => {
    try {
      act()
    } catch (cause) {
      const message = 'A confirmed write does not fit the cached data'
      engine.report(new CacheError('CHANGE_SKIPPED', message, formatPath(intent.steps), cause))
    }
  }

  if (op === 'create' && id !== own && isTemporaryId(own)) records.set(IDS, own, id)
  const real = { ...intent, steps: withElement(intent.steps, id === undefined ? {} : { id }) }
  const places = placesOf(real)
  for (const steps of places) {
    // A nested place is not made for an entity that has a collection to go to.
    if (steps[1] && places[1] && !tree.find(withElement(steps))) continue
    attempt(() => {
      if (op === 'remove') write(engine, 'gone', steps)
      else if (op === 'update' && !isWhole) write(engine, 'summary', steps, value)
      else
        engine.answers.store(steps, isWhole ? answer : ours, { ...config, merge: false }, CONFIRMED)
    })
  }
  if (op === 'create' && id !== own) {
    // What was put under the old id, or holds it, follows.
    if (tree.find(intent.steps) && isTemporaryId(own)) writer.mark('remove', intent.steps, config)
    for (const steps of holdersOf(entry)) {
      const node = tree.find(steps)
      const next = records.withRealIds(node?.value)
      if (!node || next === node.value || engine.hasUnsaved(steps[0].key)) continue
      const change = writer.create('set', steps, next, 0, config)
      attempt(() => writer.write({ ...change, stamp: node.stamp ?? change.stamp }, steps, config))
    }
  }
  listConfirmed(engine, real)
  return isWhole ? answer : op === 'create' ? ours : undefined
}

/** Adds a created entity to the queries that showed it, and makes all of its collection's stale. */
export function listConfirmed(engine: Engine, intent: Intent): void {
  const queries = { key: queriesOf(lastStep(intent.steps).key) }
  for (const { steps, params } of intent.into ?? []) {
    const query = [queries, { key: keyOf(steps, params) }]
    const page = pageAt(engine, query, 0)
    const row = canonicalId(idOfWrite(intent) as Id)
    if (page?.rows.includes(row)) continue
    write(engine, 'set', pageSteps(query, 0), { ...page, rows: [row, ...(page?.rows ?? [])] })
  }
  if (engine.mayHave(queries.key)) engine.writer.mark('invalidate', [queries], engine.config)
}

function write({ writer, config }: Engine, op: Operation, steps: Steps, value?: unknown): void {
  writer.write(writer.create(op, steps, value, FETCHED, config), steps, config)
}

const fate = (): Fate => ({ outcome: 'stored', later: [] })
/** A confirmation is later than every fetch that is running. */
const CONFIRMED = { ...fate(), order: Infinity, fateAt: fate }

function holdersOf({ stored = {} }: Confirmed): Steps[] {
  return Object.entries(stored).flatMap(([key, steps]) => (key.startsWith(HOLDER) ? [steps] : []))
}

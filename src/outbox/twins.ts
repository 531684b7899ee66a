// A fetch can bring a created entity before its confirmation does, and it would show twice.
import type { Engine } from '../engine.js'
import { formatPath } from '../path/format.js'
import { idOf } from '../path/id.js'
import { withElement, type Steps } from '../path/step.js'
import type { Change } from '../tree/change.js'
import { isEqual } from '../values/equal.js'
import { getOwn, isDoc, tagOf, toArray } from '../values/kinds.js'
import type { Queue } from './queue.js'
import type { Records } from './records.js'
import { isTemporaryId } from './temporary-ids.js'
import { idOfWrite, placesOf } from './write.js'

/** The entities of an answer that were not cached, and their list. */
export type Arrival = readonly [list: Steps, rows: unknown[]]

/** Call it before the Change is applied. */
export function arrivalOf({ tree, config }: Engine, { steps, value }: Change): Arrival {
  const list = withElement(steps)
  const node = tree.find(list)
  const isNew = (row: unknown): boolean => {
    const id = isDoc(row) ? idOf(row, config.idAttr) : undefined
    return id !== undefined && !node?.element({ key: '', id }, config.idAttr)
  }
  return [list, toArray(value).filter(isNew)]
}

/** Hides a new entity that has all the fields of the create whose outcome is unknown. */
export function markTwin(
  { config }: Engine,
  records: Records,
  { head }: Queue,
  arrivals: readonly Arrival[],
): void {
  if (!arrivals[0] || !head?.stored.isInDoubt || head.twin || head.intent.op !== 'create') return
  const { intent, stored } = head
  if (!isTemporaryId(idOfWrite(intent))) return
  const lists = placesOf(intent).map((place) => formatPath(withElement(place)))
  const asSent = (field: unknown): unknown =>
    tagOf(field) === 'Date' ? (field as Date).toJSON() : field
  const fields = Object.entries(intent.value as object)
  const twin = arrivals
    .flatMap(([list, rows]) => (lists.includes(formatPath(list)) ? rows : []))
    .find((row) => fields.every(([key, field]) => isEqual(asSent(getOwn(row, key)), asSent(field))))
  if (twin) records.annotate(stored, { twin: idOf(twin, config.idAttr) })
}

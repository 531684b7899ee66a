// Makes the writes that take the place of failed ones.
import { identityOf, plainId } from '../path/id.js'
import { withElement } from '../path/step.js'
import { isEqual } from '../values/equal.js'
import type { Doc } from '../values/kinds.js'
import { passOn } from './finish/dependents.js'
import type { OutcomeParts } from './finish/outcomes.js'
import { newKey, storable, toValue } from './store/intent.js'
import { correctedFields } from './store/newer-values.js'
import { isBefore } from './store/order.js'
import type { Entry, Queue } from './store/queue.js'
import { idOfWrite, makesEntity, type NewWrite } from './store/write.js'

/** A failed write as it was, for another try. It keeps its place among the user's edits. */
export function asRetry({ stored, intent, position }: Entry): NewWrite {
  const { newer, correction, isSuperseded, isInDoubt } = stored
  const sequence = intent.sequence || position
  return { ...intent, sequence, isRetried: true, newer, correction, isSuperseded, isInDoubt }
}

/** A failed write with another value. The fields that differ are the user's newest. */
export function asCorrected(parts: OutcomeParts, entry: Entry, given: object): NewWrite {
  const { engine, records, queue, files } = parts
  const { steps, action } = entry.intent
  if (action)
    return {
      ...asRetry(entry),
      key: newKey(),
      value: files.withRefsOf(entry.intent, storable(given, steps)),
    }
  const refused = entry.intent.value
  const { newer = {}, correction } = entry.stored
  const { idAttr } = engine.config
  const value = files.withRefsOf(entry.intent, records.withRealIds(toValue(engine, steps, given)))
  // The id may be the very thing that was refused, as a slug that is taken is.
  const isOwn = makesEntity(entry.intent) && (refused as Doc)[idAttr] !== undefined
  const id = isOwn ? plainId(value[idAttr]) : undefined
  const isMoved = id !== undefined && identityOf(id) !== identityOf(idOfWrite(entry.intent))
  if (isMoved) passOn(parts, entry, id)
  else value[idAttr] = (refused as Doc)[idAttr]
  if (value[idAttr] === undefined) delete value[idAttr]

  const corrected = correctedFields(refused as Doc, value)
  const sequence = queue.nextSequence(parts.newerValues.lastSequenceOf(steps))
  const times = [
    ...Object.entries(correction ?? {}),
    ...corrected.map((name) => [name, sequence] as const),
  ]
  const stillNewer = Object.entries(newer).filter(
    ([name]) => name in value && !corrected.includes(name),
  )
  return {
    ...asRetry(entry),
    key: newKey(),
    steps: isMoved ? withElement(steps, { id }) : steps,
    value,
    newer: stillNewer.length > 0 ? Object.fromEntries(stillNewer) : undefined,
    correction: Object.fromEntries(times.filter(([name]) => name in value)),
    isSuperseded: undefined,
  }
}

/** A backend that has stored a key may refuse it with another body. */
export function withNewerValues({ newerValues }: OutcomeParts, write: NewWrite): NewWrite {
  const next = { ...write, ...newerValues.for(write) }
  const isAnother = write.op === 'update' && write.isInDoubt && !isEqual(next.newer, write.newer)
  return isAnother ? { ...next, key: newKey() } : next
}

/** The writes that have failed for want of a create, or of one of them, in the user's order. */
export function blockedBy(queue: Queue, create: Entry): Entry[] {
  const found = new Set([create])
  // The loop also reaches the entries that are added while it runs.
  for (const { intent } of found) for (const each of queue.blocked.get(intent.key)) found.add(each)
  found.delete(create)
  return [...found].sort((one, other) => (isBefore(one, other) ? -1 : 1))
}

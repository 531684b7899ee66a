// Makes the writes that take the place of failed ones.
import type { Doc } from '../values/kinds.js'
import type { OutcomeParts } from './finish/outcomes.js'
import { newKey, toValue } from './store/intent.js'
import { correctedFields } from './store/newer-values.js'
import { isBefore } from './store/order.js'
import type { Entry, Queue } from './store/queue.js'
import type { NewWrite } from './store/write.js'

/** A failed write as it was, for another try. It keeps its place among the user's edits. */
export function asRetry({ stored, intent, position }: Entry): NewWrite {
  const { newer, correction, isSuperseded, isInDoubt } = stored
  const sequence = intent.sequence || position
  return { ...intent, sequence, isRetried: true, newer, correction, isSuperseded, isInDoubt }
}

/** A failed write with another value. The fields that differ are the user's newest. */
export function asCorrected(
  { engine, records, queue }: OutcomeParts,
  entry: Entry,
  given: object,
): NewWrite {
  const { steps, value: refused } = entry.intent
  const { newer = {}, correction } = entry.stored
  const { idAttr } = engine.config
  const value = records.withRealIds(toValue(engine, steps, given))
  value[idAttr] = (refused as Doc)[idAttr]
  if (value[idAttr] === undefined) delete value[idAttr]

  const corrected = correctedFields(refused as Doc, value)
  const fields = [...new Set([...corrected, ...(correction?.fields ?? [])])]
  const stillNewer = Object.entries(newer).filter(
    ([name]) => name in value && !corrected.includes(name),
  )
  return {
    ...asRetry(entry),
    key: newKey(),
    value,
    newer: stillNewer.length > 0 ? Object.fromEntries(stillNewer) : undefined,
    correction: { sequence: queue.nextSequence(), fields: fields.filter((name) => name in value) },
    isSuperseded: undefined,
  }
}

/** The writes that have failed for want of a create, or of one of them, in the user's order. */
export function blockedBy(queue: Queue, create: Entry): Entry[] {
  const found = new Set([create])
  // The loop also reaches the entries that are added while it runs.
  for (const { intent } of found) for (const each of queue.blocked.get(intent.key)) found.add(each)
  found.delete(create)
  return [...found].sort((one, other) => (isBefore(one, other) ? -1 : 1))
}

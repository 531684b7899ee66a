// What a write waits for. Writes go out in the journal's order, but a retry joins the queue at its
// end, so those that were made after it and need it let it go first.
import type { Engine } from '../../engine/engine.js'
import type { Entry, Queue } from './queue.js'
import { entityKey, isSameEntity, missingIds, namedBy } from './references.js'

/** Whether the user made one write before another. */
export function isBefore(one: Entry, other: Entry): boolean {
  const isOutOfTurn = one.intent.isRetried || other.intent.isRetried
  const ahead = isOutOfTurn ? other.intent.sequence - one.intent.sequence : 0
  return (ahead || other.position - one.position) > 0
}

/** The write to send next. One that has had an attempt no longer lets a retry go first. */
export function headOf(engine: Engine, queue: Queue): Entry | undefined {
  let head: Entry | undefined = queue.pending.values().next().value
  const seen = new Set<Entry>()
  while (head?.state === 'queued' && !queue.overtaken.isEmpty) {
    seen.add(head)
    const awaited = [...createsNeededBy(engine, queue, head), ...earlierWrites(queue, head)]
    const first = earliest(awaited.filter((each) => each.state !== 'failed' && !seen.has(each)))
    if (!first) break
    head = first
  }
  return head
}

/** The creates, pending or failed, without whose entities a write cannot be sent. */
export function createsNeededBy(engine: Engine, queue: Queue, entry: Entry): Entry[] {
  const creates = (name: string): Entry[] => [...queue.creates.get(name)]
  const ofTemporaryIds = missingIds(entry.intent).flatMap(creates)
  if (queue.overtaken.isEmpty) return ofTemporaryIds
  // An id of the app's may also name an entity that the backend has, or is made again later.
  const isMissing = (create: Entry): boolean =>
    isBefore(create, entry) && (create.state !== 'failed' || !engine.tree.find(create.intent.steps))
  return [
    ...ofTemporaryIds,
    ...[...namedBy(engine, entry.intent)].flatMap(creates).filter(isMissing),
  ]
}

/** The failed and the retried writes to the same entity that the user made before a write. */
export function earlierWrites(queue: Queue, entry: Entry): Entry[] {
  const { steps } = entry.intent
  const found: Entry[] = []
  for (const other of queue.overtaken.get(entityKey(steps))) {
    if (isBefore(other, entry) && isSameEntity(other.intent.steps, steps)) found.push(other)
  }
  return found
}

function earliest(entries: readonly Entry[]): Entry | undefined {
  return entries.reduce((one, other) => (isBefore(other, one) ? other : one), entries[0])
}

// What a write waits for. Writes go out in the journal's order, but a retry joins the queue at its
// end, so those that were made after it and need it let it go first.
import type { Engine } from '../../engine/engine.js'
import type { Entry, Queue } from './queue.js'
import type { Records } from './records.js'
import { isSameEntity, missingIds, namedBy, namesOf, ownerKey, ownerOf } from './references.js'

interface OrderParts {
  readonly engine: Engine
  readonly queue: Queue
  readonly records: Records
}

/** Whether the user made one write before another. */
export function isBefore(one: Entry, other: Entry): boolean {
  const isOutOfTurn = one.intent.isRetried || other.intent.isRetried
  const ahead = isOutOfTurn ? other.intent.sequence - one.intent.sequence : 0
  return (ahead || other.position - one.position) > 0
}

/** The write to send next. One that has had an attempt no longer lets a retry go first. */
export function headOf({ engine, queue, records }: OrderParts): Entry | undefined {
  let head: Entry | undefined = queue.pending.values().next().value
  if (head && engine.persistence?.hasEnded) head = firstOwn({ engine, queue, records }) ?? head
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

/**
 * A tab that has lost its storage leaves the stored writes to the others, and never hears of their
 * end. Its own go past them, unless they concern the same entities.
 */
function firstOwn({ engine, queue, records }: OrderParts): Entry | undefined {
  const passed = new Set<string>()
  for (const entry of queue.pending.values()) {
    const { slot, intent } = entry
    if (records.isOnlyHere(slot)) {
      const names = [ownerKey(intent.steps), ...missingIds(intent)]
      if (passed.size > 0) names.push(...namedBy(engine, intent))
      return names.some((name) => passed.has(name)) ? undefined : entry
    }
    passed.add(ownerKey(intent.steps))
    if (intent.op === 'create') for (const name of namesOf(intent)) passed.add(name)
  }
  return undefined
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
function earlierWrites(queue: Queue, entry: Entry): Entry[] {
  const { steps } = entry.intent
  const found: Entry[] = []
  for (const other of queue.overtaken.get(ownerKey(steps))) {
    if (isBefore(other, entry) && isSameEntity(ownerOf(other.intent.steps), ownerOf(steps)))
      found.push(other)
  }
  return found
}

function earliest(entries: readonly Entry[]): Entry | undefined {
  return entries.reduce((one, other) => (isBefore(other, one) ? other : one), entries[0])
}

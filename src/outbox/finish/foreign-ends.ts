// What another tab's confirmation leaves for this one to do.
import { persists } from '../../config/collections.js'
import type { Doc } from '../../values/kinds.js'
import type { Entry } from '../store/queue.js'
import { ENDS, isConfirmed, type End } from '../store/records.js'
import { idOfWrite, type StoredWrite } from '../store/write.js'
import type { OutcomeParts } from './outcomes.js'

/** In format 2, begins the keys of the notes that were saved with each answer, among the ends. */
const ANSWER_NOTE = '@'

/**
 * A pending write has left the queue. In a collection that `persist` keeps off the disk no Change
 * brings its result, so this tab keeps the fields as they were sent.
 */
export function keepUnsaved(
  { engine, records, data }: OutcomeParts,
  { slot, intent }: Pick<Entry, 'slot' | 'intent'>,
): void {
  const { config } = engine
  const end = records.get<End>(ENDS, slot)
  if (!end || !isConfirmed(end) || end.tab === records.tab || engine.isClosed) return
  const write = records.withRealIds(intent)
  const id = end.id ?? idOfWrite(write)
  const fields = { ...(write.value as Doc), ...(write.op === 'create' && { [config.idAttr]: id }) }
  const result = { id, fields, isStale: write.op !== 'remove' }
  if (typeof config.persist === 'function')
    data.store(write, result, (name) => !persists(config, name))
}

/** A write was queued and ended in one batch of news, so the queue has never had it. */
export function noteMissed(parts: OutcomeParts, stored: StoredWrite): void {
  const { slot, value, newer } = stored
  keepUnsaved(parts, { slot, intent: { ...stored, value: value && { ...value, ...newer } } })
  // A live read by the temporary id has to find the real one.
  for (const steps of parts.copies.placesOf(stored)) parts.engine.watchers.touch(steps, 'change')
}

/** After a compaction, all that a tab may learn of a write is the collection. */
export function expireUnsaved({ engine, records }: OutcomeParts, slot: string): void {
  const end = records.get<End>(ENDS, slot)
  if (!end || !isConfirmed(end) || end.tab === records.tab || engine.isClosed) return
  for (const key of end.unsaved ?? []) {
    engine.writer.mark('invalidate', [{ key }], engine.config, 'confirmation')
  }
}

/** Format 2 mended an answer that had undone a confirmation afterwards, and may not have got to it. */
export function dropAnswerNotes({ engine, records }: OutcomeParts): void {
  let confirmed: { tab?: string; at: number }[] = []
  for (const key of engine.isClosed ? [] : records.keys(ENDS)) {
    const { collection, askedAt, ...end } = records.get<End & FormatTwoNote>(ENDS, key) as End &
      FormatTwoNote
    if (!key.startsWith(ANSWER_NOTE)) {
      if (end.write) confirmed = [...confirmed, { tab: end.tab, at: end.at }]
      continue
    }
    if (confirmed.some(({ tab, at }) => tab !== end.tab && at > askedAt))
      engine.writer.mark('invalidate', [{ key: collection }], engine.config, 'housekeeping')
    records.delete(ENDS, key)
  }
}

interface FormatTwoNote {
  readonly collection: string
  readonly askedAt: number
  readonly at: number
}

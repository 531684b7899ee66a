// What another tab's confirmation leaves for this one to do.
import { soon } from '../../base/environment.js'
import { persists } from '../../config/collections.js'
import type { Swap } from '../../tree/apply-edit.js'
import type { Change } from '../../tree/change.js'
import type { Entry } from '../store/queue.js'
import { ENDS, isConfirmed, type End } from '../store/records.js'
import { idOfWrite, lastingEffectOf, type Intent, type StoredWrite } from '../store/write.js'
import type { OutcomeParts } from './outcomes.js'

/** In format 2, begins the keys of the notes that were saved with each answer, among the ends. */
const ANSWER_NOTE = '@'

/**
 * A pending write has left the queue. In a collection that `persist` keeps off the disk no Change
 * brings its result, so this tab keeps the fields as they were sent.
 */
function keepUnsaved(
  { engine, records, data }: OutcomeParts,
  { slot, intent }: Pick<Entry, 'slot' | 'intent'>,
): void {
  const { config } = engine
  const end = records.get<End>(ENDS, slot)
  if (!end || !isConfirmed(end) || end.tab === records.tab || engine.isClosed) return
  const write = records.withRealIds(intent)
  const id = end.id ?? idOfWrite(write)
  const fields = {
    ...lastingEffectOf(write),
    ...(write.op === 'create' && { [config.idAttr]: id }),
  }
  const result = { id, fields, isStale: write.op !== 'remove' }
  if (typeof config.persist === 'function')
    data.store(write, result, (name) => !persists(config, name))
}

/**
 * Hands each write that leaves the queue to `keepUnsaved`. Other tabs' Changes are told once their
 * whole batch is applied, so the queue may never have had a write, or its last value.
 */
export class ForeignEnds {
  readonly #parts: OutcomeParts
  /** The writes that have ended in this batch. */
  readonly #ended = new Map<string, Intent>()

  constructor(parts: OutcomeParts) {
    this.#parts = parts
    parts.queue.listen(({ slot, intent, state }, before) => {
      if (state === 'over' && before !== 'failed') this.#keep(slot, intent)
    })
  }

  /** Call it for a Change of a write that is not in the queue. */
  noteChange(slot: string, { op, value }: Change): void {
    const { engine, copies } = this.#parts
    if (op === 'merge') {
      const stored = value as StoredWrite
      this.#keep(slot, {
        ...stored,
        value: stored.newer ? { ...(stored.value as object), ...stored.newer } : stored.value,
      })
      // A live read by the temporary id has to find the real one.
      for (const steps of copies.placesOf(stored)) engine.watchers.touch(steps, 'change')
    } else if (op === 'swap') {
      const [ended, { newer }] = [this.#ended.get(slot), (value as Swap).fields]
      if (ended && newer) this.#keep(slot, { ...ended, value: newer })
    }
  }

  #keep(slot: string, intent: Intent): void {
    if (this.#ended.size === 0) soon(() => this.#ended.clear())
    this.#ended.set(slot, intent)
    keepUnsaved(this.#parts, { slot, intent })
  }
}

/** After a compaction or a discard, all that a tab may learn of a write is the collection. */
export function expireUnsaved({ engine, records }: OutcomeParts, slot: string): void {
  const end = records.get<End>(ENDS, slot)
  if (!end || end.tab === records.tab || engine.isClosed) return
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

// A write that is sent out of turn must not undo what the user has entered since. So it is given
// the newer value of each such field. Leaving the field out would not do for a PUT, or a version.
import { isEqual } from '../../values/equal.js'
import type { Doc } from '../../values/kinds.js'
import type { Entry } from './queue.js'
import type { Records } from './records.js'
import type { Intent, StoredWrite } from './write.js'

export class NewerValues {
  readonly #records: Records
  readonly #cumulativeFields: readonly string[]

  /** @param cumulativeFields Each value of these adds to the entity, so none replaces another. */
  constructor(records: Records, cumulativeFields: readonly string[] = []) {
    this.#records = records
    this.#cumulativeFields = cumulativeFields
  }

  /** The backend has confirmed `write`, which the user made after `earlier`. */
  noteConfirmed(earlier: Entry, write: Intent): void {
    if (write.op === 'create') this.#records.annotate(earlier.stored, { isSuperseded: true })
    else if (write.op === 'update') this.note(earlier, write.value as Doc, write.sequence)
  }

  /** The user has given fields new values, at the time `sequence`. */
  note({ stored, state }: Entry, fields: Doc, sequence: number): void {
    const { value, correction } = stored
    const isCorrectedSince = (name: string): boolean =>
      !!correction && correction.sequence > sequence && correction.fields.includes(name)
    const shared = Object.entries(fields).filter(
      ([name]) =>
        Object.hasOwn(value ?? {}, name) &&
        !isCorrectedSince(name) &&
        !this.#cumulativeFields.includes(name),
    )
    if (shared.length === 0) return
    const newer = { ...stored.newer, ...Object.fromEntries(shared) }
    // A body must not change from one attempt to the next.
    if (state === 'queued') this.#records.advance(stored, { newer })
    else if (state === 'failed') this.#records.annotate(stored, { newer })
  }
}

/** Whether later writes have left nothing for a write to do. */
export function isSuperseded({ op, value, newer, isSuperseded }: StoredWrite): boolean {
  if (isSuperseded) return true
  return op === 'update' && !!newer && Object.keys(value as Doc).every((name) => name in newer)
}

/** The fields in which a corrected value differs from the refused one. */
export function correctedFields(refused: Doc, corrected: Doc): Doc {
  return Object.fromEntries(
    Object.entries(corrected).filter(([name, value]) => !isEqual(refused[name], value)),
  )
}

// Keys for rows on screen. One that was drawn under a temporary id keeps that as its key.
import { canonicalId, type Id } from '../../path/id.js'
import { lastStep } from '../../path/step.js'
import type { OutcomeParts } from '../finish/outcomes.js'
import { makesEntity } from '../store/write.js'

export class RowKeys {
  readonly #parts: OutcomeParts
  /** The first ids of the entities whose creates this page has seen: by real id, then by collection. */
  readonly #firstIds = new Map<Id, Map<string, Id>>()

  constructor(parts: OutcomeParts) {
    const { queue, records, placeholders } = (this.#parts = parts)
    queue.listen(({ stored, state }) => {
      if (state !== 'over' || !makesEntity(stored)) return
      const { key, id: first } = lastStep(stored.steps)
      const real = lastStep(placeholders.inPath(records.withRealSteps(stored.steps))).id as Id
      if (real === first) return
      const known = this.#firstIds.get(canonicalId(real)) ?? new Map<string, Id>()
      this.#firstIds.set(canonicalId(real), known.set(key, first as Id))
    })
  }

  /** @param collection Without it, of the new entities that have got one id, the last counts. */
  of(id: Id, collection?: string): string {
    const real = canonicalId(this.#parts.records.withRealIds(id))
    const known = this.#firstIds.get(real)
    const first =
      collection === undefined ? [...(known?.values() ?? [])].at(-1) : known?.get(collection)
    return String(real === canonicalId(id) || !first ? (first ?? real) : id)
  }
}

// Keys for rows on screen. One that was drawn under a temporary id keeps that as its key.
import { canonicalId, type Id } from '../../path/id.js'
import { lastStep } from '../../path/step.js'
import { isTemporaryId } from '../../path/temporary-ids.js'
import type { OutcomeParts } from '../finish/outcomes.js'
import type { Entry } from '../store/queue.js'
import { makesEntity } from '../store/write.js'

export class RowKeys {
  readonly #parts: OutcomeParts
  /** Of the new entities whose id this page has seen replaced: by real id, then by collection. */
  readonly #keys = new Map<Id, Map<string, string>>()
  /** How often the backend has replaced each id of the app's, which the app may use again. */
  readonly #uses = new Map<Id, number>()

  constructor(parts: OutcomeParts) {
    this.#parts = parts
    parts.queue.listen((entry) => entry.state === 'over' && this.#noteEnd(entry))
  }

  /** @param collection Without it, of the new entities that have got one id, the last counts. */
  of(id: Id, collection?: string): string {
    if (isTemporaryId(id)) {
      const real = canonicalId(this.#parts.records.withRealIds(id))
      return this.#keys.has(real) ? id : String(real)
    }
    const known = this.#keys.get(canonicalId(id))
    const key =
      collection === undefined ? [...(known?.values() ?? [])].at(-1) : known?.get(collection)
    return key ?? this.#ownKeyOf(canonicalId(id))
  }

  #noteEnd({ stored }: Entry): void {
    if (!makesEntity(stored)) return
    const { records, placeholders } = this.#parts
    const { key: collection, id } = lastStep(stored.steps)
    const first = canonicalId(id as Id)
    const real = canonicalId(
      lastStep(placeholders.inPath(records.withRealSteps(stored.steps))).id as Id,
    )
    if (real === first) return
    const known = this.#keys.get(real) ?? new Map<string, string>()
    this.#keys.set(real, known.set(collection, this.#ownKeyOf(first)))
    if (!isTemporaryId(first)) this.#uses.set(first, (this.#uses.get(first) ?? 0) + 1)
  }

  #ownKeyOf(id: Id): string {
    return this.#uses.has(id) ? `${id}~${this.#uses.get(id)}` : String(id)
  }
}

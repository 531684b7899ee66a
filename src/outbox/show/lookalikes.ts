// A fetch can bring a created entity before its confirmation does, and it would show twice.
import type { Engine } from '../../engine/engine.js'
import { formatPath } from '../../path/format.js'
import { identityOf, idOf } from '../../path/id.js'
import { withElement, type Steps } from '../../path/step.js'
import type { Change } from '../../tree/change.js'
import { toArray } from '../../values/kinds.js'
import { resembles } from '../finish/likeness.js'
import type { OutcomeParts } from '../finish/outcomes.js'
import type { Copies } from '../store/copies.js'
import type { Queue } from '../store/queue.js'
import type { Records } from '../store/records.js'
import { idOfWrite, makesEntity, sentFieldsOf } from '../store/write.js'
import { Unsettled } from './unsettled.js'

/** The entities of an answer that were not cached, their list, and the writes made after it. */
type Arrival = readonly [list: Steps, rows: unknown[], laterSlots: Set<string>]

/** Hides a new entity that has all the fields of the create whose outcome is unknown. */
export class Lookalikes {
  readonly #engine: Engine
  readonly #records: Records
  readonly #queue: Queue
  readonly #copies: Copies
  /** Another tab may have sent their create just before, and this one has yet to hear of it. */
  readonly #recent: Unsettled<Arrival>

  constructor({ engine, records, queue, copies }: OutcomeParts) {
    this.#engine = engine
    this.#records = records
    this.#queue = queue
    this.#copies = copies
    this.#recent = new Unsettled(records)
  }

  /** Call it before a Change of a fetch's answer is applied. */
  noteAnswer({ steps, value }: Change): void {
    const { tree, config } = this.#engine
    const list = withElement(steps)
    const node = tree.find(list)
    const rows = toArray(value).filter((row) => {
      const id = idOf(row, config.idAttr)
      return id !== undefined && !node?.element({ key: '', id }, config.idAttr)
    })
    if (rows.length === 0) return
    const arrival: Arrival = [list, rows, new Set()]
    this.#mark([arrival])
    if (this.#records.isShared) this.#recent.add(arrival)
  }

  /** This tab queues a write, which cannot be what it has fetched before. */
  noteOwn(slot: string): void {
    for (const [, , laterSlots] of this.#recent.items) laterSlots.add(slot)
  }

  noteQueue(): void {
    if (!this.#engine.isClosed) this.#mark(this.#recent.items)
  }

  forget(): void {
    this.#recent.items.clear()
  }

  #mark(arrivals: Iterable<Arrival>): void {
    const [head] = this.#queue.started
    if (!head?.stored.isInDoubt || head.stored.twin !== undefined || !makesEntity(head.intent))
      return
    const { intent, stored } = head
    const { idAttr } = this.#engine.config
    const lists = this.#copies.placesOf(intent).map((place) => formatPath(withElement(place)))
    const fields = Object.entries(sentFieldsOf(intent)).filter(([key]) => key !== idAttr)
    // Any row would look like one that has only a file.
    if (fields.length === 0 && intent.hasFiles) return
    const candidates = [...arrivals]
      .filter(([, , laterSlots]) => !laterSlots.has(head.slot))
      .flatMap(([list, rows]) => (lists.includes(formatPath(list)) ? rows : []))
    // The backend has kept the app's own id.
    if (candidates.some((row) => idOf(row, idAttr) === identityOf(idOfWrite(intent)))) return
    const lookalike = candidates.find((row) =>
      fields.every(([key, field]) => field === undefined || resembles(row, { [key]: field })),
    )
    if (lookalike) this.#records.annotate(stored, { twin: idOf(lookalike, idAttr) })
  }
}

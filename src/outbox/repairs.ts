// An answer that is saved just after another tab's confirmation may be older than it, and undo it.
import type { Engine } from '../engine.js'
import { ignore } from '../errors.js'
import { formatPath } from '../path/format.js'
import { isHidden, ownerOf } from '../path/hidden.js'
import type { Steps } from '../path/step.js'
import { collectionOf, isWrite, type Change } from '../tree/change.js'
import { storeConfirmed } from './confirm.js'
import type { Queue } from './queue.js'
import { ENDS, type End, type Records } from './records.js'
import { arrivalOf, markTwin, type Arrival } from './twins.js'
import { placesOf } from './write.js'

/** Makes up for what this tab had not heard of the outbox when it stored an answer. */
export class Repairs {
  readonly #engine: Engine
  readonly #records: Records
  readonly #queue: Queue
  /** The ends that this tab has met. */
  #known = new Set<string>()
  /** By collection, when the oldest answer was asked for whose place in the journal is not known. */
  readonly #unsettled = new Map<string, number>()
  /** The new entities in those answers. Another tab may have sent their create just before. */
  #arrivals: Arrival[] = []
  #answers = 0
  #isSettling = false

  constructor(engine: Engine, records: Records, queue: Queue) {
    this.#engine = engine
    this.#records = records
    this.#queue = queue
  }

  /** Call it before the Change is applied. */
  noteAnswer(change: Change): void {
    const engine = this.#engine
    const { requests, persistence, board } = engine
    const name = collectionOf(change)
    const isFetched = requests.askedAt !== undefined && isWrite(change) && !isHidden(name)
    const arrivals = isFetched ? [arrivalOf(engine, change)].filter(([, rows]) => rows.length) : []
    markTwin(engine, this.#records, this.#queue, arrivals)
    if (!persistence || persistence.hasEnded) return

    const owner = ownerOf(name)
    const askedAt = Math.min(requests.askedAt ?? 0, this.#unsettled.get(owner) ?? Infinity)
    this.#unsettled.set(owner, askedAt)
    this.#arrivals.push(...arrivals)
    this.#answers++
    if (!this.#isSettling && board.status.storage !== 'memory') this.#settle().catch(ignore)
  }

  noteQueue(): void {
    const engine = this.#engine
    if (!engine.isClosed) markTwin(engine, this.#records, this.#queue, this.#arrivals)
  }

  forget(): void {
    this.#unsettled.clear()
    this.#arrivals = []
  }

  noteEnd(slot: string): void {
    const end = this.#records.get<End>(ENDS, slot)
    if (!end) return void this.#known.delete(slot)
    if (!this.#known.has(slot) && this.#isAtRisk(end, [])) this.#store(end)
    this.#known.add(slot)
  }

  noteLoad(): void {
    const slots = this.#records.keys(ENDS)
    // A load tells the running fetches nothing of what has changed.
    const fetching = this.#engine.requests.collections().map(ownerOf)
    const stored = new Set<string>()
    for (const slot of slots) {
      const end = this.#records.get(ENDS, slot) as End
      const path = formatPath(end.write?.steps ?? [])
      // One that could not be read earlier must not undo those that came after it.
      if (!stored.has(path) && (this.#known.has(slot) || !this.#isAtRisk(end, fetching))) continue
      stored.add(path)
      this.#store(end)
    }
    this.#known = new Set(slots)
  }

  #isAtRisk({ write, tab, at = 0 }: End, fetching: string[]): boolean {
    const isExposed = ([{ key }]: Steps): boolean =>
      fetching.includes(key) || at >= (this.#unsettled.get(key) ?? Infinity)
    return !!write && tab !== this.#records.tab && placesOf(write).some(isExposed)
  }

  #store({ write, answer }: End): void {
    if (!write || this.#engine.isClosed) return
    const intent = { ...write, key: '', value: answer }
    storeConfirmed(this.#engine, this.#records, { intent }, undefined)
  }

  async #settle(): Promise<void> {
    this.#isSettling = true
    try {
      for (let answers = -1; answers !== this.#answers;) {
        // The Change that has been noted is not queued yet.
        await undefined
        answers = this.#answers
        await this.#records.settle()
      }
      this.forget()
    } finally {
      this.#isSettling = false
    }
  }
}

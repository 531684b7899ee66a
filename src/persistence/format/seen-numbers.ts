import { lastNumber, type JournalRecord } from './journal.js'

/** Each writer with the number of its last Change, the most recent writer last. */
export type WriterNumbers = readonly (readonly [string, number])[]

/** A batch that is sent again is recognised as long as fewer writers than this came after it. */
const REMEMBERED_WRITERS = 1024

interface Progress {
  /** The last number before the current batch. */
  readonly before: number
  readonly last: number
  readonly batch?: number
}

/**
 * Tells the Changes that a writer has sent twice. A batch holds all of its writer's unconfirmed
 * Changes, so once it has committed, every number up to its last is in the journal.
 */
export class SeenNumbers {
  readonly #writers = new Map<string, Progress>()

  constructor(numbers: WriterNumbers = []) {
    this.merge(numbers)
  }

  get numbers(): WriterNumbers {
    const recent = [...this.#writers].slice(-REMEMBERED_WRITERS)
    return recent.map(([writer, { last }]) => [writer, last])
  }

  last(writer: string): number {
    return this.#writers.get(writer)?.last ?? 0
  }

  /** Counts a record. Returns the number up to which its Changes are repeats. */
  enter(record: JournalRecord): number {
    const { batch, collection } = record
    const writer = batch ? record.writer : formatOneWriter(record.writer, collection)
    const old = this.#writers.get(writer)
    const last = old?.last ?? 0
    const before = batch && old?.batch === batch ? old.before : last
    // Deleting first keeps the map in order of recency.
    this.#writers.delete(writer)
    this.#writers.set(writer, { before, last: Math.max(last, lastNumber(record)), batch })
    return before
  }

  /** Takes in numbers from elsewhere. Returns the writers that had got further there. */
  merge(numbers: WriterNumbers): string[] {
    const ahead = numbers.filter(([writer, last]) => last > this.last(writer))
    for (const [writer, last] of ahead) this.#writers.set(writer, { before: last, last })
    return ahead.map(([writer]) => writer)
  }
}

/** Format 1 does not tell batches apart, so there a writer is counted in each collection. */
export function formatOneWriter(writer: string, collection: string): string {
  return `${writer} ${collection}`
}

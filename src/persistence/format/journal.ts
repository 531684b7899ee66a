// The `journal` store: Changes in commit order.
import {
  BYTES_PER_TASK,
  type JournalEntry,
  type StorageTransaction,
} from '../../adapters/storage-adapter.js'
import { isId, type Id, type Steps } from '../../path/step.js'
import {
  collectionOf,
  EXPIRIES,
  REMOVALS,
  WRITES,
  type Change,
  type Operation,
} from '../../tree/change.js'
import type { Stamp } from '../../tree/stamp.js'

export interface JournalRecord extends JournalEntry {
  readonly writer: string
  /** The store's clear count as the writer knew it. */
  readonly clears: number
  bytes: number
  /** Number, op, place, value, stamp and known of each Change. Flat, as cloning costs by the object. */
  readonly changes: unknown[]
}

/** A Change on its way to the journal. */
export interface Numbered {
  readonly change: Change
  /** Rises with each Change of a writer, so one that was sent twice is applied once. */
  readonly number: number
  readonly bytes: number
  readonly hasBlob: boolean | undefined
}

/** Chromium gives a record above 64 kB a file of its own, which costs more than a request. */
export const RECORD_BYTES = 50_000
const DELETES_PER_TASK = 100
const ROW_LENGTH = 6
const ROW_BYTES = 16
const OPERATIONS = new Set<unknown>([...WRITES, ...REMOVALS, ...EXPIRIES])

/** Packs Changes into records, one at a time, so that a large batch can be spread over tasks. */
export function* toRecords(
  batch: Iterable<Numbered>,
  writer: string,
  clears: number,
  batchBytes: number,
): Generator<JournalRecord> {
  const open = new Map<string, JournalRecord>()
  // In a batch that takes several tasks anyway, few large records are quickest to save and to load.
  const limit = batchBytes > BYTES_PER_TASK ? BYTES_PER_TASK : RECORD_BYTES
  for (const { change, number, bytes, hasBlob } of batch) {
    const { op, steps, value, stamp, known } = change
    const collection = collectionOf(change)
    let record = open.get(collection)
    if (!record)
      open.set(collection, (record = { collection, writer, clears, bytes: 0, changes: [] }))

    const place = steps.length === 1 && steps[0].id !== undefined ? steps[0].id : steps
    record.changes.push(number, op, place, value, stamp, known)
    if (hasBlob) record.hasBlob = true
    record.bytes += bytes + ROW_BYTES
    if (record.bytes >= limit) {
      open.delete(collection)
      yield record
    }
  }
  yield* open.values()
}

/** Calls `visit` for each Change of a record that `seen` has not counted yet, and counts it. */
export function forEachNew(
  { collection, writer, changes }: JournalRecord,
  seen: Map<string, number>,
  visit: (change: Change) => void,
): void {
  let last = seen.get(writer) ?? 0
  for (let at = 0; at < changes.length; at += ROW_LENGTH) {
    if ((changes[at] as number) <= last) continue
    last = changes[at] as number
    const place = changes[at + 2] as Id | Steps
    const steps = typeof place === 'object' ? place : [{ key: collection, id: place }]
    visit({
      op: changes[at + 1] as Operation,
      steps,
      value: changes[at + 3],
      stamp: changes[at + 4] as Stamp,
      known: changes[at + 5] as number,
    })
  }
  // Deleting first keeps the map in order of recency.
  seen.delete(writer)
  seen.set(writer, last)
}

export function lastNumber({ changes }: JournalRecord): number {
  return changes[changes.length - ROW_LENGTH] as number
}

export async function deleteRecords(
  transaction: StorageTransaction,
  keys: readonly number[],
): Promise<void> {
  for (let at = 0; at < keys.length; at += DELETES_PER_TASK) {
    await Promise.all(
      keys.slice(at, at + DELETES_PER_TASK).map((key) => transaction.delete('journal', key)),
    )
  }
}

export function isJournalRecord(value: unknown): value is JournalRecord {
  const { collection, writer, clears, bytes, changes } = (value ?? {}) as JournalRecord
  if (typeof collection !== 'string' || typeof writer !== 'string') return false
  if (!(clears >= 0 && bytes >= 0 && Array.isArray(changes))) return false
  for (let at = 0; at < changes.length; at += ROW_LENGTH) {
    const place = changes[at + 2] as Id | Steps | undefined
    const isSound =
      typeof changes[at] === 'number' &&
      OPERATIONS.has(changes[at + 1]) &&
      (isId(place) || (place?.[0]?.key === collection && place.every?.((step) => !!step))) &&
      typeof (changes[at + 4] as Stamp | undefined)?.expiry === 'number'
    if (!isSound) return false
  }
  return true
}

// The `journal` store: Changes in commit order.
import { BYTES_PER_TASK, type JournalEntry } from '../../adapters/storage-adapter.js'
import { HIDDEN } from '../../path/hidden.js'
import { isId, type Id } from '../../path/id.js'
import { picksElement, type Steps } from '../../path/step.js'
import {
  collectionOf,
  EXPIRIES,
  REMOVALS,
  SWAP,
  WRITES,
  type Change,
  type Operation,
} from '../../tree/change.js'
import type { Stamp } from '../../tree/stamp.js'

/** The collection under which small collections share journal records and pages. */
export const SHARED = `${HIDDEN}shared`
/** Chromium gives a record above 64 kB a file of its own, which costs more than a request. */
export const RECORD_BYTES = 50_000
/** Above this, a batch loads sooner from a few large records than from many small ones. */
const LARGE_BATCH_BYTES = 8_000_000
/** Every record costs a request, so among more collections than this the small ones share. */
export const FEW_COLLECTIONS = 16
export const SMALL_BYTES = 8000

/** What all records of one batch have in common. */
export interface BatchHeader {
  readonly writer: string
  /** Counts the writer's batches. Format 1 has none. */
  readonly batch?: number
  /** The store's `clears` as the writer knew it. */
  readonly clears: number
}

export interface JournalRecord extends JournalEntry, BatchHeader {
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
  /** Its collection was not loaded. If it does not fit, its writer deals with that. */
  readonly isBlind: boolean
}

const ROW_LENGTH = 6
const ROW_BYTES = 16
const BLIND = '?'
const OPERATIONS = new Set<unknown>(
  [...WRITES, ...REMOVALS, ...EXPIRIES, SWAP].flatMap((op) => [op, BLIND + op]),
)

/** Packs Changes into records, one at a time, so that a large batch can be spread over tasks. */
export function* toRecords(
  batch: Iterable<Numbered>,
  header: BatchHeader,
  batchBytes: number,
  isShared: (name: string) => boolean,
): Generator<JournalRecord> {
  const open = new Map<string, JournalRecord>()
  const limit = batchBytes > LARGE_BATCH_BYTES ? BYTES_PER_TASK : RECORD_BYTES
  for (const { change, number, bytes, hasBlob, isBlind } of batch) {
    const { op, steps, value, stamp, known } = change
    const name = collectionOf(change)
    const collection = isShared(name) ? SHARED : name
    let record = open.get(collection)
    if (!record) open.set(collection, (record = { collection, ...header, bytes: 0, changes: [] }))

    const short = collection === SHARED ? (picksElement(steps[0]) ? steps : name) : steps[0].id
    const place = steps.length > 1 ? steps : (short ?? steps)
    record.changes.push(number, isBlind ? BLIND + op : op, place, value, stamp, known)
    if (hasBlob) record.hasBlob = true
    record.bytes += bytes + ROW_BYTES
    if (record.bytes >= (collection === SHARED ? RECORD_BYTES : limit)) {
      open.delete(collection)
      yield record
    }
  }
  yield* open.values()
}

export function forEachChange(
  { collection, changes }: JournalRecord,
  visit: (change: Change, number: number, isBlind: boolean) => void,
): void {
  for (let at = 0; at < changes.length; at += ROW_LENGTH) {
    const op = changes[at + 1] as string
    const isBlind = op[0] === BLIND
    const place = changes[at + 2] as Id | Steps
    const change: Change = {
      op: (isBlind ? op.slice(1) : op) as Operation,
      steps:
        typeof place === 'object'
          ? place
          : [collection === SHARED ? { key: place as string } : { key: collection, id: place }],
      value: changes[at + 3],
      stamp: changes[at + 4] as Stamp,
      known: changes[at + 5] as number,
    }
    visit(change, changes[at] as number, isBlind)
  }
}

export interface RecordSize {
  readonly bytes: number
  /** The same for all records of one batch. */
  readonly batch: string
}

export function sizeOf(record: unknown): RecordSize {
  const { bytes, writer, batch } = (record ?? {}) as JournalRecord
  return { bytes: Number(bytes) || 0, batch: `${writer} ${batch}` }
}

export function lastNumber({ changes }: JournalRecord): number {
  return (changes[changes.length - ROW_LENGTH] as number | undefined) ?? 0
}

/** Whether a record was written before a clear or a migration, or only to try the storage out. */
export function isVoid(record: unknown, clears: number): boolean {
  return ((record as JournalRecord | undefined)?.clears as number) < clears
}

export function isJournalRecord(value: unknown): value is JournalRecord {
  const { collection, writer, clears, bytes, changes } = (value ?? {}) as JournalRecord
  if (typeof collection !== 'string' || typeof writer !== 'string') return false
  if (!(clears >= 0 && bytes >= 0 && Array.isArray(changes))) return false
  for (let at = 0; at < changes.length; at += ROW_LENGTH) {
    const place = changes[at + 2] as Id | Steps | undefined
    const name = collection === SHARED ? String((place as Steps)?.[0]?.key) : collection
    const isSound =
      typeof changes[at] === 'number' &&
      OPERATIONS.has(changes[at + 1]) &&
      (isId(place) || (place?.[0]?.key === name && place.every?.((step) => !!step))) &&
      typeof (changes[at + 4] as Stamp | undefined)?.expiry === 'number'
    if (!isSound) return false
  }
  return true
}

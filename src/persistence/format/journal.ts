// The `journal` store: Changes in commit order.
import { BYTES_PER_TASK, type JournalEntry } from '../../adapters/storage-adapter.js'
import { HIDDEN } from '../../path/hidden.js'
import { isId, type Id } from '../../path/id.js'
import { picksElement, type Steps } from '../../path/step.js'
import { collectionOf, type Change } from '../../tree/change.js'
import { OPERATIONS, type Operation } from '../../tree/operations.js'
import { ORIGINS, type Origin } from '../../tree/origins.js'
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
  /** Number, op, place, value, stamp and source of each Change. Flat, as cloning costs by the object. */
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
const YIELDS = '<'
const STORED_OPERATIONS = new Set<unknown>(
  Object.keys(OPERATIONS).flatMap((op) => [op, BLIND + op]),
)
/** What formats 1 and 2 have in the place of the source, for all that came from the backend. */
const FROM_BACKEND = -1

/**
 * Where a Change is from. Most have a short form: the app's is its `known`, and a response's is its
 * `asOf` in base 36, after a `<` if it yields to a newer row.
 */
type Source =
  | number
  | string
  | readonly [origin: Origin, known: number, asOf?: number, until?: number, yields?: boolean]

function sourceOf({ origin, known, asOf, until, yieldsToNewer }: Change, last: Source): Source {
  if (origin === 'app' && asOf === undefined) return known
  const isShort = origin === 'response' && until === undefined && Number.isSafeInteger(asOf)
  if (isShort) return (yieldsToNewer ? YIELDS : '') + (asOf as number).toString(36)
  // The Changes of one answer share it, since cloning costs by the object.
  const usual = [origin, known, asOf, until] as const
  const source = yieldsToNewer ? ([...usual, true] as const) : usual
  const isSame = typeof last === 'object' && last.length === source.length
  return isSame && source.every((each, at) => each === last[at]) ? last : source
}

function fromSource(source: Source): Exclude<Source, number | string> {
  if (typeof source === 'object') return source
  if (typeof source === 'string') {
    if (source[0] === YIELDS) return ['response', 0, parseInt(source.slice(1), 36), undefined, true]
    return ['response', 0, parseInt(source, 36)]
  }
  return source === FROM_BACKEND ? ['response', 0] : ['app', source]
}

/** Packs Changes into records, one at a time, so that a large batch can be spread over tasks. */
export function* toRecords(
  batch: Iterable<Numbered>,
  header: BatchHeader,
  batchBytes: number,
  isShared: (name: string) => boolean,
): Generator<JournalRecord> {
  const open = new Map<string, JournalRecord>()
  const limit = batchBytes > LARGE_BATCH_BYTES ? BYTES_PER_TASK : RECORD_BYTES
  let source: Source = 0
  for (const { change, number, bytes, hasBlob, isBlind } of batch) {
    const { op, steps, value, stamp } = change
    source = sourceOf(change, source)
    const name = collectionOf(change)
    const collection = isShared(name) ? SHARED : name
    let record = open.get(collection)
    if (!record) open.set(collection, (record = { collection, ...header, bytes: 0, changes: [] }))

    const short = collection === SHARED ? (picksElement(steps[0]) ? steps : name) : steps[0].id
    const place = steps.length > 1 ? steps : (short ?? steps)
    record.changes.push(number, isBlind ? BLIND + op : op, place, value, stamp, source)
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
    const stamp = changes[at + 4] as Stamp
    const [origin, known, asOf, until, yieldsToNewer] = fromSource(changes[at + 5] as Source)
    const change: Change = {
      op: (isBlind ? op.slice(1) : op) as Operation,
      steps:
        typeof place === 'object'
          ? place
          : [collection === SHARED ? { key: place as string } : { key: collection, id: place }],
      value: changes[at + 3],
      stamp,
      known,
      origin,
      asOf,
      until,
      yieldsToNewer,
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
    const source = changes[at + 5] as Source | undefined
    const isSound =
      typeof changes[at] === 'number' &&
      STORED_OPERATIONS.has(changes[at + 1]) &&
      (typeof source !== 'object' || Object.hasOwn(ORIGINS, source?.[0] ?? '')) &&
      (isId(place) || (place?.[0]?.key === name && place.every?.((step) => !!step))) &&
      typeof (changes[at + 4] as Stamp | undefined)?.expiry === 'number'
    if (!isSound) return false
  }
  return true
}

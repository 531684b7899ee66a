import type { StorageConnection } from '../../adapters/storage-adapter.js'
import { CacheError, ignore, type Report } from '../../base/errors.js'
import { HIDDEN } from '../../path/hidden.js'
import { collectionOf } from '../../tree/change.js'
import { classify, type Connection } from '../connection/connection.js'
import { faultOf } from '../faults.js'
import {
  FEW_COLLECTIONS,
  SMALL_BYTES,
  sizeOf,
  toRecords,
  type RecordSize,
  type JournalRecord,
  type Numbered,
} from '../format/journal.js'
import { FORMAT, requireState, upgradeFormat, type Shape } from '../format/state.js'
import type { DiskReader } from '../loading/disk-reader.js'
import { findRefused } from './find-refused.js'
import { diskChanges, reportUnstorable } from './storable.js'
import type { Entry, WriteQueue } from './write-queue.js'

export interface SaverHost {
  readonly report: Report
  /** Whether the disk has yet to follow a clear, which would take a batch with it. */
  isHeld(): boolean
  /** Drops from the queue what later Changes overwrite. */
  squash(minBytes?: number): void
  /** Frees disk space. */
  makeRoom(): Promise<void>
  /** The queue is on its way to the journal. */
  onSend(): void
  onSaved(): void
  onFailed(error: CacheError): void
  /** A value will never be saved. */
  onLost(error: CacheError, ticket: number): void
}

/** A batch repeats what is unconfirmed, so batches overlap only while that costs little. */
const MAX_OVERLAPPING = 4
const MAX_REPEATED_BYTES = 32_000
/** Looking for overwritten Changes pays in a large batch of large values. */
const SQUASH_MIN_BYTES = 1_000_000
const SQUASH_ENTRY_BYTES = 5000

/**
 * Sends the queue to the journal. Every batch starts at the oldest unconfirmed Change,
 * so whichever batches commit, in whatever order, none leaves a gap.
 */
export class Saver {
  readonly #shape: Shape
  readonly #connection: Connection
  readonly #queue: WriteQueue
  readonly #reader: DiskReader
  readonly #host: SaverHost
  readonly #running = new Set<Promise<void>>()
  #searching: Promise<boolean> | undefined
  #batches = 0
  #sentTicket = 0
  #sentBytes = 0

  constructor(
    shape: Shape,
    connection: Connection,
    queue: WriteQueue,
    reader: DiskReader,
    host: SaverHost,
  ) {
    this.#shape = shape
    this.#connection = connection
    this.#queue = queue
    this.#reader = reader
    this.#host = host
  }

  /** Starts a batch if there is something new, and returns a batch worth waiting for. */
  send(isUrgent: boolean = false): Promise<void> | undefined {
    const running = this.#running
    const isCheap = running.size < MAX_OVERLAPPING && this.#sentBytes < MAX_REPEATED_BYTES
    const mayStart = (running.size === 0 || isUrgent || isCheap) && !this.#host.isHeld()
    const last = mayStart ? this.#queue.entries.at(-1) : undefined
    if (!last || (running.size > 0 && last.ticket <= this.#sentTicket)) return [...running].at(-1)

    this.#sentTicket = last.ticket
    const batch: Promise<void> = this.#save().then(
      () => {
        running.delete(batch)
        this.#host.onSaved()
      },
      (error: CacheError) => {
        running.delete(batch)
        this.#host.onFailed(error)
        throw error
      },
    )
    batch.catch(ignore)
    running.add(batch)
    return batch
  }

  async #save(): Promise<void> {
    let hasMadeRoom = false
    for (;;) {
      try {
        const confirm = await this.#connection.run((each) => this.#append(each))
        return await confirm?.()
      } catch (thrown) {
        const error = thrown as CacheError
        if (faultOf(error).mayBeValue) {
          this.#searching ??= this.#setAside(error).finally(() => (this.#searching = undefined))
          if (await this.#searching) continue
        }
        if (error.code !== 'QUOTA_EXCEEDED' || hasMadeRoom) throw error
        this.#host.report(error)
        hasMadeRoom = true
        this.#host.squash()
        await this.#host.makeRoom().catch(ignore)
      }
    }
  }

  /** Resolves the function that takes the batch out of the queue. */
  async #append(connection: StorageConnection): Promise<(() => Promise<void>) | undefined> {
    const [shape, host, reader] = [this.#shape, this.#host, this.#reader]
    if (reader.state && reader.state.format < FORMAT) {
      await connection.transact('readwrite', async (transaction) =>
        upgradeFormat(transaction, await requireState(transaction, shape), shape),
      )
    }
    const queued = this.#queue.entries
    if (bytesOf(queued) > Math.max(SQUASH_MIN_BYTES, queued.length * SQUASH_ENTRY_BYTES))
      host.squash(SQUASH_ENTRY_BYTES)
    const entries = [...this.#queue.entries]
    const last = entries.at(-1)
    if (!last || host.isHeld()) return undefined
    const { resetCount, state, writer } = reader
    const header = { writer, batch: ++this.#batches, clears: state?.clears ?? 0 }
    const lastTicket = (this.#sentTicket = last.ticket)
    const bytes = (this.#sentBytes = bytesOf(entries))
    const records: [string, RecordSize][] = []

    function* changes(): Generator<Numbered> {
      for (const entry of entries) yield* diskChanges(entry, shape.idAttr)
    }
    function* pack(): Generator<JournalRecord> {
      for (const record of toRecords(changes(), header, bytes, sharedAmong(entries))) {
        records.push([record.collection, sizeOf(record)])
        yield record
      }
    }

    host.onSend()
    const appending = connection.append(pack())
    // The page may be gone by the time of the commit. Other tabs look again a moment later.
    this.#connection.announce()
    // Also after a failure, since it may have committed all the same.
    const lastKey = await appending.finally(() => this.#connection.announce())
    return () => reader.confirm({ resetCount, lastTicket, lastKey, records })
  }

  /** Takes out of the queue's values what keeps it from being saved. Resolves whether there was any. */
  async #setAside(error: CacheError): Promise<boolean> {
    const queue = this.#queue
    // A proxy cannot be told from its target until cloning refuses it.
    if (error.code === 'UNSTORABLE_VALUE' && queue.copyValues()) return true
    const { idAttr } = this.#shape
    const values = queue.entries.flatMap((entry) =>
      diskChanges(entry, idAttr).map(({ change }) => change.value),
    )
    if (!this.#reader.state || values.every((value) => value === undefined)) return false
    const { resetCount } = this.#reader
    const refused = await findRefused(values, (some) => this.#accepts(some, resetCount))
    if (resetCount !== this.#reader.resetCount) return true
    const entries = refused.size ? queue.refuse(refused) : []
    for (const entry of entries) {
      reportUnstorable(entry, idAttr, (each) => this.#host.onLost(each, entry.ticket), error.cause)
    }
    return entries.length > 0
  }

  /** Appends a void record, which whoever meets it deletes. */
  #accepts(values: readonly unknown[], resetCount: number): Promise<boolean> {
    const { writer } = this.#reader
    const record = { collection: `${HIDDEN}trial`, writer, clears: -1, bytes: 0, changes: values }
    return this.#connection.run(
      async (connection) =>
        // After a clear these values must not reach the disk. Failing every trial ends the search.
        resetCount === this.#reader.resetCount &&
        connection.append([{ ...record, hasBlob: true }]).then(
          () => true,
          (cause: unknown) => {
            if (faultOf(classify(cause)).spoilsTrial) throw cause
            return false
          },
        ),
    )
  }
}

function bytesOf(entries: readonly Entry[]): number {
  return entries.reduce((sum, entry) => sum + entry.bytes, 0)
}

/** Tells the collections whose part of a batch goes into shared records. */
function sharedAmong(entries: readonly Entry[]): (name: string) => boolean {
  const sizes = new Map<string, number>()
  for (const { change, bytes, hasBlob } of entries) {
    const name = collectionOf(change)
    sizes.set(name, (sizes.get(name) ?? 0) + (hasBlob ? SMALL_BYTES : bytes + 1))
  }
  return (name) => sizes.size > FEW_COLLECTIONS && (sizes.get(name) as number) < SMALL_BYTES
}

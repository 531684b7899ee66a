import type { StorageConnection } from '../../adapters/storage-adapter.js'
import { CacheError, ignore } from '../../errors.js'
import { formatPath } from '../../path/format.js'
import { clone } from '../../values/clone.js'
import type { Context } from '../context.js'
import { toRecords, type JournalRecord, type Numbered } from '../format/journal.js'
import type { Entry } from './write-queue.js'
import type { Receipt, DiskReader } from '../loading/disk-reader.js'
import { diskChanges } from './storable.js'

export interface SaverHooks {
  /** Frees disk space. */
  makeRoom(): Promise<void>
  onSaved(collections: string[]): void
  onFailed(error: CacheError): void
  /** Some Changes will never be saved. */
  onRefused(error: CacheError): void
}

/** A batch repeats what is unconfirmed, so batches overlap only while that costs little. */
const MAX_OVERLAPPING = 4
const MAX_REPEATED_BYTES = 32_000

/**
 * Sends the queue to the journal. Every batch starts at the oldest unconfirmed Change,
 * so whichever batches commit, in whatever order, none leaves a gap.
 */
export class Saver {
  readonly #context: Context
  readonly #reader: DiskReader
  readonly #hooks: SaverHooks
  readonly #running = new Set<Promise<void>>()
  #sentTicket = 0
  #sentBytes = 0

  constructor(context: Context, reader: DiskReader, hooks: SaverHooks) {
    this.#context = context
    this.#reader = reader
    this.#hooks = hooks
  }

  /** Starts a batch if there is something new, and returns a batch worth waiting for. */
  send(isUrgent: boolean = false): Promise<void> | undefined {
    const running = this.#running
    const isCheap = running.size < MAX_OVERLAPPING && this.#sentBytes < MAX_REPEATED_BYTES
    const mayStart = (running.size === 0 || isUrgent || isCheap) && !this.#reader.pendingClear
    const last = mayStart ? this.#context.queue.sendable().at(-1) : undefined
    if (!last || (running.size > 0 && last.ticket <= this.#sentTicket)) return [...running].at(-1)

    const batch: Promise<void> = this.#save().then(
      (collections) => {
        running.delete(batch)
        this.#hooks.onSaved(collections)
      },
      (error: CacheError) => {
        running.delete(batch)
        this.#hooks.onFailed(error)
        throw error
      },
    )
    batch.catch(ignore)
    running.add(batch)
    return batch
  }

  async #save(): Promise<string[]> {
    const { link, usage, host } = this.#context
    let hasMadeRoom = false
    for (;;) {
      const sizes: [string, number][] = []
      let entries: Entry[] = []
      try {
        const receipt = await link.run((connection) => {
          entries = this.#reader.pendingClear ? [] : this.#context.queue.sendable()
          return this.#append(connection, entries, sizes)
        })
        if (receipt.era === this.#reader.era) for (const size of sizes) usage.addRecord(...size)
        await this.#reader.confirm(receipt)
        return sizes.map(([name]) => name)
      } catch (thrown) {
        const error = thrown as CacheError
        if (error.code === 'UNSTORABLE_VALUE' && this.#simplify(entries, error)) continue
        if (error.code !== 'QUOTA_EXCEEDED' || hasMadeRoom) throw error
        host.report(error)
        hasMadeRoom = true
        await this.#hooks.makeRoom().catch(ignore)
      }
    }
  }

  async #append(
    connection: StorageConnection,
    entries: Entry[],
    sizes: [string, number][],
  ): Promise<Receipt> {
    const { link, writer, host } = this.#context
    const { era, state, mirror } = this.#reader
    const lastTicket = entries.at(-1)?.ticket ?? 0
    this.#sentTicket = lastTicket
    const bytes = (this.#sentBytes = entries.reduce((sum, entry) => sum + entry.bytes, 0))
    sizes.length = 0

    function* changes(): Generator<Numbered> {
      for (const entry of entries) {
        for (const each of diskChanges(entry, host.config.idAttr)) {
          if (each.change.op === 'evict') mirror.noteUnsaved(each.change.steps)
          yield each
        }
      }
    }
    function* records(): Generator<JournalRecord> {
      for (const record of toRecords(changes(), writer, state?.clears ?? 0, bytes)) {
        sizes.push([record.collection, record.bytes])
        yield record
      }
    }

    try {
      const lastKey = entries.length > 0 ? await connection.append(records()) : 0
      return { era, lastTicket, lastKey, recordCount: sizes.length }
    } finally {
      // Also after a failure, since it may have committed all the same.
      link.announce()
    }
  }

  /**
   * A proxy cannot be told from its target until cloning refuses it, so values are first copied.
   * If a copy is refused too, it is given up, or it would block every later write.
   */
  #simplify(entries: Entry[], error: CacheError): boolean {
    const suspects = entries.filter(({ saves, change }) => saves !== 'none' && change.value)
    const originals = suspects.filter((entry) => !entry.plainValue)
    for (const entry of originals) entry.plainValue = plainCopy(entry.change.value)
    if (originals.length > 0) return true

    const tests = [
      (entry: Entry) => !isCloneable(entry.plainValue),
      (entry: Entry) => entry.hasBlob,
    ]
    for (const entry of suspects.filter(tests.find((test) => suspects.some(test)) ?? Boolean)) {
      entry.saves = 'none'
      const path = formatPath(entry.change.steps)
      this.#hooks.onRefused(new CacheError(error.code, 'Cannot be saved', path, error.cause))
    }
    return suspects.length > 0
  }
}

function plainCopy(value: unknown): unknown {
  try {
    return clone(value)
  } catch {
    // A detached buffer, say. The storage will refuse it again.
    return value
  }
}

function isCloneable(value: unknown): boolean {
  try {
    structuredClone(value)
    return true
  } catch {
    return false
  }
}

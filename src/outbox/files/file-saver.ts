// Copies this tab's files and saves them, one after the other. A write is on disk before its files
// are, so the tab says meanwhile that it is at work. Other tabs then wait for them.
import { startTimer, unref, type Timer } from '../../base/environment.js'
import { CacheError, ignore } from '../../base/errors.js'
import type { Engine } from '../../engine/engine.js'
import { PLACES, type Records } from '../store/records.js'
import { msLeft, spanFor, type Span } from '../store/write.js'
import { asGiven, copyOf } from './blobs.js'
import { saveFile } from './file-records.js'
import { FILE, type FileRef } from './file-refs.js'

/** Begins the key under which a tab says until when it is saving files. */
export const SAVING = 'saving '
const LEASE_MS = 3000
const BEAT_MS = 800

export interface Saved {
  /** The copy, if the disk does not have it. */
  readonly copy?: Blob
  readonly error?: CacheError
  /** The storage takes nothing at the moment, so its write goes out from memory as any other does. */
  readonly isOutage?: boolean
}

export interface SaverHost {
  /** Whether a write still has the file. */
  isWanted(id: string): boolean
  /** Whether a pending write has a file that only this tab can send. */
  holdsUnsaved(): boolean
}

export class FileSaver {
  readonly #engine: Engine
  readonly #records: Records
  readonly #host: SaverHost
  readonly #jobs = new Map<string, Promise<Saved['error']>>()
  #last: Promise<unknown> = Promise.resolve()
  #timer: Timer | undefined

  constructor(engine: Engine, records: Records, host: SaverHost) {
    this.#engine = engine
    this.#records = records
    this.#host = host
  }

  /** Resolves when all that are under way now have ended. It is `undefined` if none is. */
  get saving(): Promise<Saved['error']> | undefined {
    if (this.#jobs.size === 0) return undefined
    return Promise.all(this.#jobs.values()).then((errors) => errors.find(Boolean))
  }

  /** Resolves with its error, if it has one. */
  jobOf(id: string): Promise<Saved['error']> | undefined {
    return this.#jobs.get(id)
  }

  /** For how much longer a tab may yet save its files. */
  msLeftFor(tab: string): number {
    return msLeft(this.#records.get<Span>(PLACES, SAVING + tab))
  }

  /** Call it in the same run of code that stores the write. */
  add(ref: FileRef, blob: Blob, onEnd: (saved: Saved) => void): void {
    const run = async (): Promise<Saved['error']> => {
      const saved = await this.#save(ref, blob)
      this.#jobs.delete(ref[FILE])
      onEnd(saved)
      this.#beat()
      return saved.error
    }
    const job = this.#last.then(run)
    this.#jobs.set(ref[FILE], job)
    this.#last = job.catch(ignore)
    if (this.#jobs.size === 1) this.#beat()
  }

  async #save(ref: FileRef, blob: Blob): Promise<Saved> {
    const { persistence, board } = this.#engine
    const isWanted = (): boolean => this.#host.isWanted(ref[FILE])
    if (!isWanted()) return {}
    let copy: Blob
    try {
      copy = asGiven([await copyOf(blob)], ref)
      if (copy.size !== ref.size) throw new Error('It has changed since')
    } catch (cause) {
      return {
        error: new CacheError(
          'UNSTORABLE_VALUE',
          `${describeFile(ref)} cannot be read`,
          undefined,
          cause,
        ),
      }
    }
    if (!persistence) return { copy }
    try {
      // A file that is on disk before its write would be swept as one that no write has.
      await this.#records.save()
      if (!this.#records.isShared) throw board.status.error
    } catch (error) {
      return { copy, error: error as CacheError, isOutage: true }
    }
    if (!isWanted()) return {}
    try {
      await saveFile(persistence, ref, copy)
      return {}
    } catch (cause) {
      const { code } = cause as CacheError
      return {
        copy,
        error: new CacheError(code, `${describeFile(ref)} cannot be saved`, undefined, cause),
      }
    }
  }

  #beat(): void {
    const records = this.#records
    const key = SAVING + records.tab
    clearTimeout(this.#timer)
    if (this.#engine.isClosed || !records.isShared) return
    const isOver = this.#jobs.size === 0 && !this.#host.holdsUnsaved()
    if (isOver) return records.get(PLACES, key) ? records.delete(PLACES, key) : undefined
    if (!records.isFailing) records.set(PLACES, key, spanFor(LEASE_MS))
    this.#timer = unref(startTimer(() => this.#beat(), BEAT_MS))
  }
}

export function describeFile({ name }: FileRef): string {
  return name === undefined ? 'A Blob' : `The file "${name}"`
}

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
  /** Why its writes have to fail. With a storage that takes nothing at all, they go out from memory. */
  readonly error?: CacheError
}

export class FileSaver {
  readonly #engine: Engine
  readonly #records: Records
  readonly #isWanted: (id: string) => boolean
  readonly #jobs = new Map<string, Promise<Saved['error']>>()
  #last: Promise<unknown> = Promise.resolve()
  #timer: Timer | undefined

  /** @param isWanted Whether a write still has the file. */
  constructor(engine: Engine, records: Records, isWanted: (id: string) => boolean) {
    this.#engine = engine
    this.#records = records
    this.#isWanted = isWanted
  }

  /** Resolves when all that are under way now have ended. It is `undefined` if none is. */
  get saving(): Promise<unknown> | undefined {
    return this.#jobs.size > 0 ? this.#last : undefined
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
    if (this.#jobs.size === 0) this.#beat()
    const run = async (): Promise<Saved['error']> => {
      const saved = await this.#save(ref, blob)
      this.#jobs.delete(ref[FILE])
      onEnd(saved)
      this.#beat(this.#jobs.size === 0)
      return saved.error
    }
    const job = this.#last.then(run)
    this.#jobs.set(ref[FILE], job)
    this.#last = job.catch(ignore)
  }

  async #save(ref: FileRef, blob: Blob): Promise<Saved> {
    const { persistence } = this.#engine
    const isWanted = (): boolean => this.#isWanted(ref[FILE])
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
    // A file that is on disk before its write would be swept as one that no write has.
    const isWriteSaved = await this.#records.save().then(
      () => this.#records.isShared,
      () => false,
    )
    if (!persistence || !isWriteSaved || !isWanted()) return { copy }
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

  #beat(isOver: boolean = false): void {
    const records = this.#records
    const key = SAVING + records.tab
    clearTimeout(this.#timer)
    if (this.#engine.isClosed || !records.isShared) return
    if (isOver) return records.get(PLACES, key) ? records.delete(PLACES, key) : undefined
    records.set(PLACES, key, spanFor(LEASE_MS))
    this.#timer = unref(startTimer(() => this.#beat(), BEAT_MS))
  }
}

export function describeFile({ name }: FileRef): string {
  return name === undefined ? 'A Blob' : `The file "${name}"`
}

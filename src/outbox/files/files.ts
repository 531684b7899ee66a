// The files of the stored writes: which Blob each one shows as, and whether it can be sent.
import { coalesced, startTimer, unref, type Timer } from '../../base/environment.js'
import { CacheError, ignore } from '../../base/errors.js'
import type { Engine } from '../../engine/engine.js'
import { formatPath } from '../../path/format.js'
import { randomId } from '../../values/random.js'
import { Survey } from '../../values/survey.js'
import { EntryIndex } from '../store/entry-index.js'
import type { Entry, Queue } from '../store/queue.js'
import { PLACES, type Records } from '../store/records.js'
import type { Intent } from '../store/write.js'
import { asGiven, copyOf } from './blobs.js'
import { deleteFiles, loadFiles, storedFileIds } from './file-records.js'
import { bytesIn, FILE, refsIn, withBlobs, withRefs, type FileRef } from './file-refs.js'
import { describeFile, FileSaver, SAVING, type Saved } from './file-saver.js'

export const MAX_FILE_BYTES = 500_000_000
/** Says that the store has had a file, so that a start looks for any that were left behind. */
const HAS_FILES = 'files'
/** `ready` waits for this many. Only the reads of their collections wait for the others. */
const FILES_AT_START = 16
const STORAGE_PAUSE_MS = 5000

type Parts = Pick<Intent, 'steps' | 'value' | 'show' | 'hasFiles'>

export interface FilesHost {
  /** A file has come to hand, or is saved. */
  onChange(): void
  fail(entry: Entry, error: CacheError): void
}

export class Files {
  /** The first of the loads that follow a start. */
  starting: Promise<unknown> | undefined
  readonly #engine: Engine
  readonly #records: Records
  readonly #queue: Queue
  readonly #host: FilesHost
  readonly #saver: FileSaver
  readonly #holders = new EntryIndex(({ stored }) => refsOf(stored).map((ref) => ref[FILE]))
  readonly #blobs = new Map<string, Blob>()
  readonly #refs = new WeakMap<Blob, FileRef>()
  /** The copies that only this tab has. */
  readonly #unsaved = new Set<string>()
  /** Those that are yet to be read from the disk. */
  readonly #wanted = new Map<string, FileRef>()
  readonly #loadSoon = coalesced(() => this.#load([...this.#wanted.values()]))
  readonly #sweepSoon = coalesced(() => this.#sweep().catch(ignore))
  /** The collections whose first reads wait for their files. */
  #firstLoad: { names: Set<string>; loading: Promise<void> } | undefined
  #hasStarted = false
  #timer: Timer | undefined

  constructor(engine: Engine, records: Records, queue: Queue, host: FilesHost) {
    this.#engine = engine
    this.#records = records
    this.#queue = queue
    this.#host = host
    this.#saver = new FileSaver(engine, records, (id) => this.#isHeld(id))
    queue.listen((entry, before) => entry.stored.hasFiles && this.#follow(entry, !before))
  }

  get saving(): Promise<unknown> | undefined {
    return this.#saver.saving
  }

  /** Gives a new write refs for its Blobs. Store it in the same run of code. */
  adopt<Write extends Parts>(write: Write): Write {
    const { value, show, steps } = write
    if (!new Survey().add([value, show]).hasBlob && !write.hasFiles) return write
    const given = new Map<Blob, FileRef>()
    const parts = withRefs({ value, show }, (blob) => {
      const known = given.get(blob) ?? this.#refs.get(blob)
      if (known && (given.has(blob) || this.#blobs.has(known[FILE]))) return known
      const { size, type, name, lastModified } = blob as File
      return given
        .set(blob, { [FILE]: randomId(), tab: this.#records.tab, size, type, name, lastModified })
        .get(blob) as FileRef
    })
    if (bytesIn(parts) > MAX_FILE_BYTES)
      throw new CacheError(
        'LIMIT_EXCEEDED',
        `One write has at most ${MAX_FILE_BYTES / 1e6} MB of files`,
        formatPath(steps),
      )
    if (!this.#records.get(PLACES, HAS_FILES)) this.#records.set(PLACES, HAS_FILES, true)
    for (const [blob, ref] of given) this.#hold(ref, blob)
    for (const ref of refsIn(parts)) {
      const id = ref[FILE]
      const blob = this.#blobs.get(id) as Blob
      const isNew = given.has(blob)
      const isDue = isNew || (this.#unsaved.has(id) && !this.#saver.jobOf(id))
      if (isDue) this.#saver.add(ref, blob, (saved) => this.#noteSaved(ref, saved, isNew))
    }
    return { ...write, ...parts, hasFiles: true }
  }

  /** Resolves once a write's files are saved, or with the error of one that cannot be. */
  async saved(write: Parts): Promise<CacheError | undefined> {
    return (await Promise.all(refsOf(write).map((ref) => this.#saver.jobOf(ref[FILE])))).find(
      Boolean,
    )
  }

  /** A value of a write as the app sees it. */
  shown<Value>({ hasFiles }: Parts, value: Value): Value {
    return hasFiles ? withBlobs(value, (ref) => this.#blobs.get(ref[FILE])) : value
  }

  canSend(write: Parts): boolean {
    return refsOf(write).every(({ [FILE]: id }) => this.#blobs.has(id) && !this.#saver.jobOf(id))
  }

  /** A value of a write with its files read anew. WebKit may send one from IndexedDB as empty. */
  async sendable<Value>({ steps }: Parts, value: Value): Promise<Value> {
    const { persistence } = this.#engine
    const copies = new Map<string, Blob>()
    for (const ref of refsIn(value)) {
      const id = ref[FILE]
      const reread = async (error: unknown): Promise<Blob> => {
        const [stored] = persistence ? await loadFiles(persistence, [ref]) : []
        return (stored ? copyOf(stored) : Promise.reject(error)).catch((cause: unknown) => {
          throw new CacheError(
            'UNSENDABLE_VALUE',
            `${describeFile(ref)} cannot be read`,
            formatPath(steps),
            cause,
          )
        })
      }
      const blob = this.#blobs.get(id) as Blob
      copies.set(
        id,
        this.#unsaved.has(id) ? blob : asGiven([await copyOf(blob).catch(reread)], ref),
      )
    }
    return withBlobs(value, (ref) => copies.get(ref[FILE]))
  }

  /** What the reads of a collection have to wait for. */
  loadingFor(collection: string): Promise<void> | undefined {
    return this.#firstLoad?.names.has(collection) ? this.#firstLoad.loading : undefined
  }

  /** The stored writes have been read. */
  noteLoaded(): void {
    const refs = this.#hasStarted ? [] : [...this.#wanted.values()]
    this.#hasStarted = true
    if (refs.length === 0) return
    const entries = refs.flatMap((ref) => [...this.#holders.get(ref[FILE])])
    const names = new Set(entries.flatMap(({ intent }) => intent.steps.map(({ key }) => key)))
    const first = (this.starting = this.#load(refs.slice(0, FILES_AT_START)))
    const finish = (): void => {
      this.#firstLoad = undefined
      for (const key of names) this.#engine.watchers.touch([{ key }], 'change')
    }
    const rest = refs.slice(FILES_AT_START)
    const loading = first.then(() => (rest.length > 0 ? this.#load(rest).then(finish) : finish()))
    if (rest.length === 0) this.starting = loading
    this.#firstLoad = { names, loading }
  }

  /** Call it with the key of each record of the outbox's places that changes, or with none for a load. */
  noteRecord(key?: string): void {
    if (key === undefined && this.#records.get(PLACES, HAS_FILES)) this.#sweepSoon()
    if (key?.startsWith(SAVING) && this.#wanted.size > 0) this.#loadSoon()
  }

  #follow(entry: Entry, isNew: boolean): void {
    this.#holders.file(entry)
    if (entry.state === 'over') return this.#sweepSoon()
    for (const ref of refsOf(entry.stored))
      if (isNew && !this.#blobs.has(ref[FILE])) this.#wanted.set(ref[FILE], ref)
    if (this.#wanted.size > 0 && this.#hasStarted) this.#loadSoon()
  }

  #noteSaved(ref: FileRef, { copy, error }: Saved, isNew: boolean): void {
    const id = ref[FILE]
    if (!this.#isHeld(id)) return this.#sweepSoon()
    if (copy) this.#unsaved.add(id)
    else this.#unsaved.delete(id)
    if (copy || error) this.#hold(ref, copy)
    else {
      // From now on it shows as the stored copy, since the app's own may vanish.
      this.#wanted.set(id, ref)
      this.#loadSoon()
    }
    // The user knows of it by the time of a retry, which then goes out from memory.
    if (error && isNew) this.#failHolders(id, error)
    this.#host.onChange()
  }

  async #load(refs: readonly FileRef[]): Promise<void> {
    const { persistence, isClosed } = this.#engine
    if (refs.length === 0 || isClosed) return
    // A tab that has stopped saving by now has saved all that it ever will.
    const msLeft = refs.map(({ tab }) => this.#saver.msLeftFor(tab))
    let pauseMs = 0
    try {
      const blobs = persistence ? await loadFiles(persistence, refs) : []
      if (msLeft.some((ms, at) => ms === 0 && !blobs[at])) await persistence?.catchUp()
      refs.forEach((ref, at) => {
        const ms = blobs[at] ? 0 : Math.max(msLeft[at] && 1, this.#saver.msLeftFor(ref.tab))
        if (ms > 0) pauseMs = Math.max(pauseMs, ms)
        else this.#noteRead(ref, blobs[at])
      })
    } catch {
      pauseMs = persistence?.hasEnded ? 0 : STORAGE_PAUSE_MS
    }
    if (pauseMs > 0) {
      clearTimeout(this.#timer)
      this.#timer = unref(startTimer(this.#loadSoon, pauseMs))
    }
    this.#host.onChange()
  }

  #noteRead(ref: FileRef, blob: Blob | undefined): void {
    const id = ref[FILE]
    if (!this.#wanted.delete(id) || !this.#isHeld(id)) return
    if (blob) return this.#hold(ref, blob)
    const message = `${describeFile(ref)} is not on the device: it could not be saved, or is lost`
    if (!this.#blobs.has(id)) this.#failHolders(id, new CacheError('UNSTORABLE_VALUE', message))
  }

  #hold(ref: FileRef, blob: Blob | undefined): void {
    const id = ref[FILE]
    if (blob) this.#refs.set(this.#blobs.set(id, blob).get(id) as Blob, ref)
    else this.#blobs.delete(id)
    for (const entry of [...this.#holders.get(id)]) this.#queue.refresh(entry)
  }

  #failHolders(id: string, error: CacheError): void {
    for (const entry of this.#engine.isClosed ? [] : [...this.#holders.get(id)]) {
      if (entry.state !== 'failed') this.#host.fail(entry, error)
    }
  }

  #isHeld(id: string): boolean {
    return this.#holders.get(id).size > 0
  }

  /** Frees the files that no write has. One that a kill has left behind goes at the next start. */
  async #sweep(): Promise<void> {
    const { persistence } = this.#engine
    const records = this.#records
    for (const held of [this.#blobs, this.#unsaved, this.#wanted])
      for (const id of held.keys()) if (!this.#isHeld(id)) held.delete(id)
    if (!persistence || !records.isShared || this.#engine.isClosed) return
    await records.settle()
    // Each of these has had its write on disk, so after catching up that is known, or has ended.
    const stored = await storedFileIds(persistence)
    await persistence.catchUp()
    await records.settle()
    const unused = stored.filter((id) => !this.#isHeld(id))
    if (unused.length > 0 && records.isShared) await deleteFiles(persistence, unused)
    for (const key of records.keys(PLACES)) {
      if (key.startsWith(SAVING) && this.#saver.msLeftFor(key.slice(SAVING.length)) === 0)
        records.delete(PLACES, key)
    }
  }
}

function refsOf({ hasFiles, value, show }: Parts): FileRef[] {
  return hasFiles ? refsIn([value, show]) : []
}

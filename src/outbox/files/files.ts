// The files of the stored writes: which Blob each one shows as, and whether it can be sent.
import { coalesced, sleep, soon, startTimer, unref, type Timer } from '../../base/environment.js'
import { CacheError, ignore } from '../../base/errors.js'
import type { Engine } from '../../engine/engine.js'
import { formatPath } from '../../path/format.js'
import { randomId } from '../../values/random.js'
import { Survey } from '../../values/survey.js'
import { EntryIndex } from '../store/entry-index.js'
import type { Entry, Queue } from '../store/queue.js'
import { PLACES, WRITES, type Records } from '../store/records.js'
import type { Intent } from '../store/write.js'
import { asGiven, copyOf } from './blobs.js'
import { deleteFiles, loadFiles, storedFileIds } from './file-records.js'
import { bytesIn, FILE, refsIn, withBlobs, withRefs, type FileRef } from './file-refs.js'
import { describeFile, FileSaver, SAVING, type Saved } from './file-saver.js'

export const MAX_FILE_BYTES = 500_000_000
/** Says that the store has had a file, so that a start looks for any that were left behind. */
const HAS_FILES = 'files'
/** `ready` waits for those of failed writes, and this many more. Only the reads of their collections wait for the others. */
const FILES_AT_START = 16
const STORAGE_PAUSE_MS = 2000
const FIRST_READ_PAUSE_MS = 1000
/** A tab may end between saving a file and saying so. */
const LOOK_AGAIN_MS = 250
/** A record that cannot be read this often fails its write, and is still tried until that has ended. */
const MAX_READS = 3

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
  readonly #unsaved = new Map<string, FileRef>()
  /** Those that are yet to be read from the disk. */
  readonly #wanted = new Map<string, FileRef>()
  /** Those that could not be copied, so that the disk cannot have them. */
  readonly #unreadable = new Set<string>()
  readonly #failedReads = new WeakMap<FileRef, number>()
  readonly #loadSoon = coalesced(async () => {
    // That is reading most of them already.
    if (this.#firstLoad) await this.#firstLoad.loading
    await this.#load([...this.#wanted.values()])
  })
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
    this.#saver = new FileSaver(engine, records, {
      isWanted: (id) => this.#isHeld(id),
      holdsUnsaved: () => [...this.#unsaved.keys()].some((id) => this.#isPending(id)),
    })
    queue.listen((entry, before) => entry.stored.hasFiles && this.#follow(entry, !before))
  }

  /** Tries again with any that the disk lacks. Resolves with the first error, if any, or is `undefined` if none is due. */
  save(): Promise<CacheError | undefined> | undefined {
    for (const [id, ref] of this.#unsaved) if (this.#isPending(id)) this.#saveAgain(ref)
    return this.#saver.saving
  }

  /** A value for the retry of a write, with the refs of those files that the write has already. */
  withRefsOf<Value>(write: Parts, value: Value): Value {
    // The app has seen the value without it, and would drop it unawares.
    const unread = refsOf(write).find(
      ({ [FILE]: id }) => this.#isAwaited(id) && !this.#blobs.has(id),
    )
    if (unread)
      throw new CacheError(
        'STORAGE_FAILED',
        `${describeFile(unread)} has not been read from the disk yet`,
        formatPath(write.steps),
      )
    const ids = refsOf(write)
      .map((ref) => ref[FILE])
      .filter((id) => this.#blobs.has(id))
    return withRefs(value, (blob) => {
      const ref = this.#refs.get(blob)
      return ref && ids.includes(ref[FILE]) ? ref : undefined
    })
  }

  /** Gives a write refs for its Blobs. Store it in the same run of code. */
  adopt<Write extends Parts>(write: Write): Write {
    const { value, steps } = write
    // A file that is lost, and was only to be shown, holds up no retry.
    const isAtHand = ([, field]: [string, unknown]): boolean =>
      refsIn(field).every(({ [FILE]: id }) => this.#blobs.has(id) || this.#isAwaited(id))
    const show =
      write.hasFiles && write.show
        ? Object.fromEntries(Object.entries(write.show).filter(isAtHand))
        : write.show
    if (!new Survey().add([value, show]).hasBlob && !write.hasFiles) return write
    const given = new Map<Blob, FileRef>()
    const parts = withRefs({ value, show }, (blob) => {
      const { size, type, name, lastModified } = blob as File
      const ref = { [FILE]: randomId(), tab: this.#records.tab, size, type, name, lastModified }
      return given.get(blob) ?? given.set(blob, ref).get(blob)
    })
    if (bytesIn(parts) > MAX_FILE_BYTES)
      throw new CacheError(
        'LIMIT_EXCEEDED',
        `One write has at most ${MAX_FILE_BYTES / 1e6} MB of files`,
        formatPath(steps),
      )
    if (!this.#records.get(PLACES, HAS_FILES)) this.#records.set(PLACES, HAS_FILES, true)
    for (const [blob, ref] of given) {
      this.#hold(ref, blob)
      this.#saver.add(ref, blob, (saved) => this.#noteSaved(ref, saved, true))
    }
    for (const ref of refsOf(write)) if (this.#unsaved.has(ref[FILE])) this.#saveAgain(ref)
    return { ...write, ...parts, hasFiles: refsIn(parts).length > 0 || undefined }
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
    return refsOf(write).every(
      ({ [FILE]: id }) => this.#blobs.has(id) && (this.#unsaved.has(id) || !this.#saver.jobOf(id)),
    )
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
    const pending = refs.filter((ref) => this.#isPending(ref[FILE]))
    const rest = pending.slice(FILES_AT_START)
    const first = (this.starting = this.#loadPatiently(refs.filter((ref) => !rest.includes(ref))))
    const finish = (): void => {
      this.#firstLoad = undefined
      for (const key of names) this.#engine.watchers.touch([{ key }], 'change')
    }
    const loadRest = async (): Promise<void> => {
      // The start-up's own transactions would queue behind these reads.
      await this.#engine.persistence?.ready.catch(ignore)
      await this.#loadPatiently(rest)
    }
    const loading = first.then(() => (rest.length > 0 ? loadRest().then(finish) : finish()))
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
      if (
        (isNew || entry.state !== 'failed') &&
        !this.#blobs.has(ref[FILE]) &&
        !this.#wanted.has(ref[FILE]) &&
        !(entry.state === 'failed' && this.#unreadable.has(ref[FILE]))
      )
        this.#wanted.set(ref[FILE], ref)
    if (this.#wanted.size === 0) return
    if (this.#hasStarted) this.#loadSoon()
    else soon(() => this.#startIfLoaded())
  }

  /** A store that has had no write has none to load, so `noteLoaded` is never called. */
  #startIfLoaded(): void {
    if (this.#hasStarted || !this.#engine.isLoaded({ key: WRITES })) return
    this.#hasStarted = true
    this.#loadSoon()
  }

  /** Whether the disk is still expected to give a file. */
  #isAwaited(id: string): boolean {
    const ref = this.#wanted.get(id)
    return !!ref && (this.#failedReads.get(ref) ?? 0) < MAX_READS
  }

  #saveAgain(ref: FileRef): void {
    const id = ref[FILE]
    const blob = this.#blobs.get(id)
    if (blob && this.#records.isShared && !this.#saver.jobOf(id))
      this.#saver.add(ref, blob, (saved) => this.#noteSaved(ref, saved, false))
  }

  #noteSaved(ref: FileRef, { copy, error, isOutage }: Saved, isNew: boolean): void {
    const id = ref[FILE]
    if (!this.#isHeld(id)) return this.#sweepSoon()
    if (copy) this.#unsaved.set(id, ref)
    else this.#unsaved.delete(id)
    if (error && !copy) this.#unreadable.add(id)
    if (copy || error) this.#hold(ref, copy)
    else {
      // From now on it shows as the stored copy, since the app's own may vanish.
      this.#wanted.set(id, ref)
      this.#loadSoon()
    }
    // The user knows of it by the time of a retry, which then goes out from memory.
    if (error && isNew && !isOutage) this.#failHolders(id, error)
    if (this.#unreadable.has(id)) this.#wanted.delete(id)
    if (isOutage)
      unref(startTimer(() => this.#engine.isClosed || this.#saveAgain(ref), STORAGE_PAUSE_MS))
    this.#host.onChange()
  }

  /** Also waits out a passing fault, so that no write shows without a file that it has. */
  async #loadPatiently(refs: readonly FileRef[]): Promise<void> {
    for (let tries = 1, left = refs; left.length > 0 && tries <= MAX_READS; tries++) {
      if (tries > 1) await sleep(FIRST_READ_PAUSE_MS)
      await this.#load(left)
      left = left.filter((ref) => this.#wanted.has(ref[FILE]) && this.#failedReads.get(ref))
    }
  }

  async #load(refs: readonly FileRef[]): Promise<void> {
    const { persistence, isClosed } = this.#engine
    if (refs.length === 0 || isClosed) return
    let pauseMs = 0
    try {
      const missing = await this.#read(refs)
      if (missing.length > 0)
        await persistence?.load({ key: PLACES }).then(() => persistence.catchUp())
      // A tab that has stopped saving by now has saved all that it ever will.
      const msLeft = new Map(missing.map(([ref]) => [ref, this.#saver.msLeftFor(ref.tab)]))
      for (const [ref, isUnreadable] of await this.#read([...msLeft.keys()])) {
        const reads = (this.#failedReads.get(ref) ?? 0) + +isUnreadable
        this.#failedReads.set(ref, reads)
        const savingMs = Math.min(msLeft.get(ref) ?? 0, LOOK_AGAIN_MS)
        if (isUnreadable && reads >= MAX_READS && !savingMs) this.#noteUnreadable(ref)
        const ms = savingMs || (isUnreadable ? STORAGE_PAUSE_MS : 0)
        if (ms > 0) pauseMs = Math.max(pauseMs, ms)
        else this.#noteRead(ref, undefined)
      }
    } catch {
      pauseMs = persistence?.hasEnded ? 0 : STORAGE_PAUSE_MS
    }
    if (pauseMs > 0) {
      clearTimeout(this.#timer)
      this.#timer = unref(startTimer(this.#loadSoon, pauseMs))
    }
    this.#host.onChange()
  }

  /** Resolves those that the disk has not given. */
  async #read(refs: readonly FileRef[]): Promise<[FileRef, isUnreadable: boolean][]> {
    const { persistence } = this.#engine
    const blobs = persistence && refs.length > 0 ? await loadFiles(persistence, refs) : []
    return refs.flatMap((ref, at): [FileRef, boolean][] => {
      if (blobs[at]) this.#noteRead(ref, blobs[at])
      return blobs[at] ? [] : [[ref, blobs[at] === null]]
    })
  }

  #noteRead(ref: FileRef, blob: Blob | undefined): void {
    const id = ref[FILE]
    if (!this.#wanted.delete(id) || !this.#isHeld(id)) return
    if (blob) return this.#hold(ref, blob)
    const message = `${describeFile(ref)} is not on the device: it could not be saved, or is lost`
    if (!this.#blobs.has(id)) this.#failHolders(id, new CacheError('UNSTORABLE_VALUE', message))
  }

  #noteUnreadable(ref: FileRef): void {
    const message = `${describeFile(ref)} cannot be read from the disk`
    if (!this.#blobs.has(ref[FILE]))
      this.#failHolders(ref[FILE], new CacheError('STORAGE_FAILED', message))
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

  #isPending(id: string): boolean {
    return [...this.#holders.get(id)].some(({ state }) => state !== 'failed')
  }

  #isHeld(id: string): boolean {
    return this.#holders.get(id).size > 0
  }

  /** Frees the files that no write has. One that a kill has left behind goes at the next start. */
  async #sweep(): Promise<void> {
    const { persistence } = this.#engine
    const records = this.#records
    for (const held of [this.#blobs, this.#unsaved, this.#wanted, this.#unreadable])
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

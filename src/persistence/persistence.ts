import type { StorageAdapter, StorageTransaction } from '../adapters/storage-adapter.js'
import { coalesced, onPageEvent, startTimer, unref, type Timer } from '../base/environment.js'
import { ignore, type CacheError } from '../base/errors.js'
import type { CacheStatus } from '../engine/status.js'
import type { Step, Steps } from '../path/step.js'
import { collectionOf, type Change } from '../tree/change.js'
import { Clearer } from './clearing/clearer.js'
import { Compactor } from './compaction/compactor.js'
import { DiskUsage } from './compaction/disk-usage.js'
import { Connection } from './connection/connection.js'
import { faultOf } from './faults.js'
import { requireState } from './format/state.js'
import type { PersistenceHost } from './host.js'
import { Lifecycle } from './lifecycle.js'
import { Damage } from './loading/damage.js'
import { DiskReader } from './loading/disk-reader.js'
import { Hydrator } from './loading/hydrator.js'
import { LoadedCollections } from './loading/loaded-collections.js'
import { prepare } from './opening/prepare.js'
import { BlindWrites } from './saving/blind-writes.js'
import { Intake } from './saving/intake.js'
import { Losses } from './saving/losses.js'
import { Residue } from './saving/residue.js'
import { saveAll } from './saving/save-all.js'
import { Saver } from './saving/saver.js'
import { WriteQueue } from './saving/write-queue.js'

/** A tab announces a batch as it starts, in case it is closed before the commit. This allows for that. */
const SECOND_LOOK_MS = 300

export type Transact = <Result>(
  mode: 'readonly' | 'readwrite',
  work: (transaction: StorageTransaction) => Promise<Result>,
) => Promise<Result | undefined>

/** Connects the hot tree to an adapter: it makes the parts, and passes each event to those it concerns. */
export class Persistence {
  readonly ready: Promise<void>
  readonly #host: PersistenceHost
  readonly #queue = new WriteQueue()
  readonly #usage = new DiskUsage()
  readonly #losses: Losses
  readonly #lifecycle: Lifecycle
  readonly #connection: Connection
  readonly #clearer: Clearer
  readonly #blind: BlindWrites
  readonly #loaded: LoadedCollections
  readonly #damage: Damage
  readonly #reader: DiskReader
  readonly #hydrator: Hydrator
  readonly #intake: Intake
  readonly #saver: Saver
  readonly #compactor: Compactor
  readonly #residue: Residue
  readonly #saveAll: () => Promise<void>
  readonly #stopListening: () => void
  /** It lets live reads go first, since starting a transaction takes longer than they do. */
  readonly #sendSoon = coalesced(() => Promise.resolve().then(() => this.#send()))
  readonly #catchUpSoon = coalesced(() => this.#inBackground(this.catchUp()))
  readonly #checkSoon = coalesced(() => this.#inBackground(this.#hydrator.checkBlind(Infinity)))
  readonly #eraseSoon = coalesced(() => this.#eraseResidue())
  #secondLook: Timer | undefined
  #persisted: boolean | undefined

  constructor(adapter: StorageAdapter, host: PersistenceHost) {
    const { config, report } = (this.#host = host)
    const [queue, usage] = [this.#queue, this.#usage]
    const losses = (this.#losses = new Losses(report))
    const onLost = (error: CacheError, ticket: number): void => losses.add(error, ticket)
    const emptyMemory = (): void => this.#emptyMemory()
    const resume = (): void => void this.#inBackground(this.#resume())
    const onPersisted = (answer: boolean): void => {
      this.#persisted = answer
      host.onStatus()
    }

    const lifecycle = (this.#lifecycle = new Lifecycle({
      report,
      isBehind: () => !reader.state || clearer.isPending || this.#hydrator.hasFailed,
      onRetry: resume,
      onStop: () => {
        this.#dropWork()
        // A clear may have been announced while the store was still opening.
        if (faultOf(lifecycle.error).isLockedOut) this.#catchUpSoon()
      },
    }))
    const connection = (this.#connection = new Connection(adapter, lifecycle, {
      report,
      prepare: (...args): Promise<void> => prepare(parts, reader, onPersisted, ...args),
      onLate: resume,
      onAnnouncement: (message) => this.#onAnnouncement(message),
    }))
    const clearer: Clearer = (this.#clearer = new Clearer(config, adapter, connection, {
      emptyMemory,
      onFinished: (state) => reader.reset(state),
    }))
    const blind = (this.#blind = new BlindWrites({
      onLost,
      resolve: (change, tree) => host.resolve(change, tree),
      onRedirected: (change, ticket) => {
        if (loaded.isFollowed(collectionOf(change))) return
        this.#residue.add(ticket)
        this.#eraseSoon()
      },
      rewrite: (change, persist, order) => {
        const resolved = host.resolve(change, host.tree)
        this.save(resolved, persist, order)
        host.onChange(resolved, false)
      },
    }))
    const loaded = (this.#loaded = new LoadedCollections(host, queue, blind))
    const damage = (this.#damage = new Damage(
      report,
      (names) => {
        for (const name of names) loaded.expire(name, true)
        this.#catchUpSoon()
      },
      () => this.#compactor.retryEviction(),
    ))
    const parts = { host, lifecycle, connection, clearer, queue, blind, loaded, usage }
    const reader: DiskReader = (this.#reader = new DiskReader({
      ...parts,
      emptyMemory,
      onRead: (snapshot) => damage.note(snapshot, true),
      onCatalog: (isUncertain) => damage.noteCatalog(isUncertain),
    }))
    const hydrator = (this.#hydrator = new Hydrator({ ...parts, reader }))
    this.#intake = new Intake({ ...parts, losses })
    this.#saver = new Saver(config, connection, queue, reader, {
      report,
      onLost,
      isHeld: () => clearer.isPending,
      squash: (minBytes) => this.#intake.squash(minBytes),
      makeRoom: () => this.#compactor.evictExpired(),
      onSend: () => loaded.noteQueue(),
      onSaved: () => this.#onSaved(),
      onFailed: (error) => lifecycle.failed(error),
    })
    this.#saveAll = () => saveAll(parts, reader, hydrator, this.#saver)
    this.#compactor = new Compactor(config, connection, usage, {
      inUse: (name) => host.inUse(name),
      isBusy: () => queue.entries.length + blind.size > 0 || lifecycle.state !== 'saving',
      isDownloading: () => host.isDownloading(),
      onCompacted: async (snapshot, catalog, hasEvicted) => {
        reader.noteCompacted(snapshot, catalog)
        damage.note(snapshot, false)
        host.onStatus()
        if (hasEvicted) await this.catchUp()
      },
      onFailed: (error) => lifecycle.hasEnded || report(error),
    })
    this.#residue = new Residue(queue, () => this.#compactor.compact(), report)
    this.#stopListening = onPageEvent((event) => {
      if (event === 'hide') void this.#saver.send(true)
      if (event !== 'show') return
      damage.retry()
      this.#catchUpSoon()
    })
    // Starting a moment later lets the reads and writes that follow construction go first.
    this.ready = this.#inBackground(
      Promise.resolve()
        .then(() => this.#hydrator.hydrate())
        .then(() => this.#onSaved()),
    )
  }

  get status(): Omit<CacheStatus, 'error'> {
    const { state } = this.#lifecycle
    return {
      storage: state === 'opening' ? state : state === 'saving' ? 'persistent' : 'memory',
      pending: this.#queue.entries.length,
      bytes: this.#usage.bytes,
      persisted: this.#persisted,
    }
  }

  /** The stored collections that are not in the tree, or `undefined` while that is not known. */
  get unloaded(): string[] | undefined {
    return this.#loaded.isOpen ? this.#loaded.unloaded : undefined
  }

  /** What all tabs on this storage know it by, once it is open. */
  get storeId(): string | undefined {
    return this.#reader.state?.id
  }

  /** Whether nothing will be loaded or saved any more. */
  get hasEnded(): boolean {
    return this.#lifecycle.hasEnded
  }

  /** Whether this very place has a value that is in memory only. */
  isUnsaved(steps: Steps): boolean {
    return this.#loaded.isUnsaved(steps)
  }

  isLoaded(name: string): boolean {
    return this.#loaded.isLoaded(name)
  }

  /** Whether memory has all of a collection that can be expected to load. */
  isWhole(name: string): boolean {
    return !this.#loaded.needsLoad(name) && !this.#damage.isRetrying(name)
  }

  isReadable(first: Step): boolean {
    if (this.#loaded.isLoaded(first.key)) return true
    const isReadable = this.#hydrator.isReadable(first)
    if (isReadable && this.#lifecycle.isFailing) this.#hydrator.noteWanted(first.key)
    return isReadable
  }

  /** Whether the disk may lack something that memory has of a place. */
  hasUnsaved(steps: Steps): boolean {
    return this.#loaded.hasUnsaved(steps)
  }

  /** Housekeeping has left a value in memory that it takes from the disk. */
  noteSpared(steps: Steps): void {
    this.#loaded.noteSpared(steps)
  }

  /** Resolves once the first step of a path can be read. Never rejects. */
  load(first: Step): Promise<void> {
    return this.#hydrator.loadFor(first)
  }

  /** Refuses a value that is nested too deeply, or else applies the Change and queues it. */
  save(change: Change, persist: boolean, order?: number): void {
    if (this.#intake.add(change, persist, order)) this.#sendSoon()
  }

  flush(): Promise<void> {
    return this.#losses.during(this.#queue.lastTicket, async () => {
      await this.#saveAll()
      if (this.#lifecycle.hasEnded) return
      // With nothing left to save, no batch would end the failure, or repeat a read that it broke.
      if (this.#lifecycle.state === 'full') {
        this.#lifecycle.succeeded()
        this.#catchUpSoon()
      }
      await this.#eraseResidue()
      await this.#compactor.keepBudget().catch(this.#host.report)
      await this.#hydrator.load(this.#loaded.outdated).catch(ignore)
    })
  }

  /** Resolves once the writes so far are on disk, and memory has other tabs' that came before them. */
  async settle(): Promise<void> {
    await this.#saveAll()
    await this.#hydrator.load(this.#loaded.outdated)
  }

  /** Applies what other tabs have saved. A cache that has stopped only looks for a clear. */
  async catchUp(): Promise<void> {
    this.#hydrator.forgetPeeks()
    if (this.#lifecycle.state === 'stopped') {
      await this.#clearer.finish()
      await this.#clearer.look()
    } else if (this.#loaded.isOpen && !this.#lifecycle.hasEnded) {
      await this.#reader.sync()
      await this.#hydrator.load(this.#loaded.outdated)
      this.#compactor.schedule()
      // A clear may have held writes back. On a full disk, a retry would set the next one here.
      if (this.#lifecycle.state !== 'full') this.#sendSoon()
    }
  }

  /** Runs a job on records outside the journal. Its transactions do nothing if a clear has come between. */
  runOnStore<Result>(job: (transact: Transact) => Promise<Result>): Promise<Result> {
    const clears = this.#reader.state?.clears
    return this.#connection.run((connection) =>
      job((mode, work) =>
        connection.transact(mode, async (transaction) => {
          // A read need not wait for the check.
          const reading = mode === 'readonly' ? work(transaction) : undefined
          reading?.catch(ignore)
          const state = await requireState(transaction, this.#host.config)
          return state.clears === clears ? (reading ?? work(transaction)) : undefined
        }),
      ),
    )
  }

  async compact(): Promise<void> {
    await this.#saveAll()
    await this.#compactor.compact()
    await this.#compactor.keepBudget()
  }

  async clear(): Promise<void> {
    const lifecycle = this.#lifecycle
    try {
      await this.#clearer.clear()
      if (!lifecycle.hasEnded) await this.#inBackground(this.#resume())
    } catch (error) {
      if (lifecycle.hasEnded && error !== lifecycle.error) this.#host.report(error as CacheError)
      lifecycle.failed(error as CacheError)
      // Where there is no storage, there is nothing on it either.
      if (!faultOf(error as CacheError).hasNoStore) throw error
    } finally {
      if (lifecycle.state === 'closed') this.#connection.close()
    }
  }

  async close(): Promise<void> {
    await this.#saveAll().catch(ignore)
    await this.#eraseResidue()
    this.#lifecycle.close()
    this.#stopListening()
    clearTimeout(this.#secondLook)
    this.#connection.close()
    await this.#compactor.stop()
  }

  #send(): void {
    this.#host.onStatus()
    const hasWork = this.#queue.entries.length + this.#blind.size > 0
    if (this.#lifecycle.isFailing && hasWork) this.#lifecycle.retryLater()
    else if (!this.#saver.send() && hasWork && !this.#clearer.isPending) this.#checkSoon()
  }

  #onSaved(): void {
    this.#lifecycle.succeeded()
    if (this.#lifecycle.hasEnded) return
    void this.#eraseResidue()
    this.#compactor.schedule()
    this.#hydrator.load(this.#loaded.outdated).catch(ignore)
    this.#send()
  }

  #eraseResidue(): Promise<void> | undefined {
    return this.#lifecycle.hasEnded ? undefined : this.#residue.erase()
  }

  #onAnnouncement(message: unknown): void {
    if (this.#lifecycle.state === 'closed') return
    this.#clearer.hear(message)
    this.#catchUpSoon()
    clearTimeout(this.#secondLook)
    this.#secondLook = unref(startTimer(this.#catchUpSoon, SECOND_LOOK_MS))
  }

  async #resume(): Promise<void> {
    await this.#clearer.finish()
    await this.#hydrator.hydrate()
    await this.catchUp()
    await this.#saveAll()
    this.#onSaved()
  }

  #emptyMemory(): void {
    this.#reader.reset()
    this.#loaded.reset(true)
    this.#losses.forget()
    this.#dropWork()
    this.#host.onClear()
  }

  #dropWork(): void {
    this.#queue.confirm(Infinity)
    this.#blind.keepOnly()
    this.#damage.forget()
    this.#host.onStatus()
  }

  #inBackground(job: Promise<void>): Promise<void> {
    return job.catch((error: CacheError) => this.#lifecycle.failed(error))
  }
}

import type { StorageAdapter, StorageConnection } from '../adapters/storage-adapter.js'
import { onPageEvent, soon, startTimer, unref, type Timer } from '../environment.js'
import { CacheError, ignore } from '../errors.js'
import { formatPath } from '../path/format.js'
import { picksElement } from '../path/step.js'
import type { CacheStatus } from '../status.js'
import { collectionOf, isWrite, type Change } from '../tree/change.js'
import { MAX_LEVELS, Survey } from '../values/survey.js'
import type { Context, PersistenceHost } from './context.js'
import { randomId } from './format/state.js'
import { Hydrator } from './loading/hydrator.js'
import { DiskUsage } from './compaction/disk-usage.js'
import { Connection } from './connection/connection.js'
import { WriteQueue } from './saving/write-queue.js'
import { DiskReader } from './loading/disk-reader.js'
import { Saver } from './saving/saver.js'
import { reportUnstorable } from './saving/storable.js'
import { Compactor } from './compaction/compactor.js'

const FIRST_RETRY_MS = 500
const LAST_RETRY_MS = 30_000
/** While nothing can be saved, the backlog is squashed at every so many Changes. */
const SQUASH_INTERVAL = 1000
/** How many Changes may be added to the backlog before saving is given up. */
const MAX_BACKLOG = 100_000

/** Connects the hot tree to an adapter, and keeps trying for as long as the adapter fails. */
export class Persistence {
  readonly ready: Promise<void>
  readonly hydrator: Hydrator
  readonly #context: Context
  readonly #reader: DiskReader
  readonly #saver: Saver
  readonly #compactor: Compactor
  readonly #stopListening: () => void
  readonly #startedAt = Date.now()
  /** Why nothing is being saved just now, and how long the backlog was when that began. */
  #failure: { error: CacheError; backlog: number } | undefined
  /** A value that will never be saved, of which no `flush()` has told yet. */
  #refusal: CacheError | undefined
  #retryTimer: Timer | undefined
  #retryMs = FIRST_RETRY_MS
  #isSendQueued = false
  #persisted: boolean | undefined

  constructor(adapter: StorageAdapter, host: PersistenceHost) {
    const link = new Connection(adapter, {
      report: host.report,
      prepare: (connection) => this.#prepare(connection),
      onLateConnection: () => this.#inBackground(this.#resume()),
      onAnnouncement: () => this.#catchUp(),
    })
    const isStored = (name: string): boolean =>
      typeof host.config.persist !== 'function' || !name || host.config.persist(name)
    const context = {
      host,
      link,
      isStored,
      queue: new WriteQueue(),
      usage: new DiskUsage(),
      writer: randomId(),
    }
    this.#context = context
    this.#reader = new DiskReader(context)
    this.#compactor = new Compactor(context, this.#reader)
    this.hydrator = new Hydrator(context, this.#reader, (error) => this.#fail(error))
    this.#saver = new Saver(context, this.#reader, {
      makeRoom: () => this.#makeRoom(),
      onSaved: (collections) => this.#onSaved(collections),
      onFailed: (error) => this.#fail(error),
      onRefused: (error) => host.report((this.#refusal = error)),
    })
    this.#stopListening = onPageEvent((event) => {
      if (event === 'hide') void this.#saver.send(true)
      else if (event === 'show') this.#catchUp()
    })
    // Starting a moment later lets the reads and writes that follow construction go first.
    this.ready = Promise.resolve()
      .then(() => this.hydrator.hydrate())
      .then(() => this.#onSaved([]), ignore)
  }

  get status(): Omit<CacheStatus, 'error'> {
    const { queue, usage } = this.#context
    return {
      storage: this.#failure ? 'memory' : this.#reader.state ? 'persistent' : 'opening',
      pending: queue.entries.length,
      bytes: usage.bytes,
      persisted: this.#persisted,
    }
  }

  /** The stored collections that are not in the tree, or `undefined` while that is not known. */
  get unloaded(): string[] | undefined {
    const { isOpen, unloaded } = this.#reader.mirror
    return isOpen ? [...unloaded] : undefined
  }

  isLoaded(name: string): boolean {
    return this.#reader.mirror.isLoaded(name)
  }

  /** Refuses a value that is nested too deeply, or else applies the Change and queues it. */
  save(change: Change, persist: boolean, apply: (change: Change) => void): void {
    const { host, link, queue, isStored } = this.#context
    const name = collectionOf(change)
    if (link.finalError || !isStored(name)) return apply(change)
    const hasValue = isWrite(change)
    const survey = hasValue && persist ? new Survey().add(change.value) : undefined
    if (survey?.tooDeep) {
      const message = `A value to be saved has at most ${MAX_LEVELS} levels`
      throw new CacheError('LIMIT_EXCEEDED', message, formatPath(change.steps))
    }
    apply(change)

    const isHeld = !this.isLoaded(name) && !isWholeCollection(change)
    const saves = hasValue && !persist ? 'none' : survey?.fault ? 'some' : 'all'
    queue.add(change, survey, saves, isHeld)
    if (isHeld) void this.hydrator.want(name)
    if (this.#failure) this.#limitBacklog(this.#failure.backlog)
    this.#queueSend()
    if (survey?.fault) {
      reportUnstorable(change, host.config.idAttr, (error) => host.report((this.#refusal = error)))
    }
  }

  async flush(): Promise<void> {
    const earlier = this.#refusal
    await this.#saveAll()
    const refusal = earlier ?? this.#refusal
    await this.#compactor.keepBudget().catch(this.#context.host.report)
    await this.#reader.reloadOutdated().catch((error: CacheError) => this.#fail(error))
    if (this.#refusal === refusal) this.#refusal = undefined
    if (refusal) throw refusal
  }

  async compact(): Promise<void> {
    await this.#saveAll()
    await this.#compactor.compact()
    await this.#compactor.keepBudget()
  }

  async clear(): Promise<void> {
    this.#reader.clear()
    this.#refusal = undefined
    this.#context.host.onStatus()
    try {
      await this.#reader.catchUp()
      this.#queueSend()
    } catch (error) {
      this.#fail(error as CacheError)
      // Where there is no storage, there is nothing on it either.
      if (!/UNAVAILABLE|FOREIGN/.test((error as CacheError).code)) throw error
    }
  }

  async close(): Promise<void> {
    await this.#saveAll().catch(ignore)
    this.#context.link.stop(new CacheError('CLOSED', 'The cache is closed'))
    this.hydrator.isOffline = true
    this.#stop()
    await this.#compactor.stop()
  }

  async #saveAll(): Promise<void> {
    const { link, queue } = this.#context
    const { lastTicket } = queue
    try {
      if (link.finalError?.code === 'CLOSED' && !this.#failure) return
      if (link.finalError || !this.#reader.state) await link.run(async () => {})
      while (queue.isPending(lastTicket) || this.#reader.pendingClear) {
        if (this.#reader.pendingClear) await this.#reader.catchUp()
        await (this.#saver.send() ?? this.hydrator.loadHeld())
      }
      if (link.finalError) throw link.finalError
    } catch (error) {
      this.#fail(error as CacheError)
      throw error
    }
  }

  async #prepare(connection: StorageConnection): Promise<void> {
    const { host } = this.#context
    await this.#reader.prepare(connection)
    host.onStatus()
    void connection.persisted?.then((answer) => {
      this.#persisted = answer
      host.onStatus()
    })
  }

  #queueSend(): void {
    if (this.#isSendQueued) return
    this.#isSendQueued = true
    soon(() => {
      this.#isSendQueued = false
      this.#context.queue.run++
      this.#context.host.onStatus()
      if (this.#failure) this.#retryLater()
      else this.#sendAll()
    })
  }

  #sendAll(): void {
    const { link, queue } = this.#context
    const held = link.finalError || this.#saver.send() ? undefined : queue.firstHeld()
    if (held) void this.hydrator.want(collectionOf(held.change)).then(() => this.#queueSend())
  }

  #onSaved(collections: string[]): void {
    const { host, link } = this.#context
    if (link.finalError) return
    if (!this.hydrator.isOffline) {
      this.#failure = undefined
      this.#retryMs = FIRST_RETRY_MS
    } else if (collections.length > 0) this.#inBackground(this.#resume())
    host.onStatus()
    this.#compactor.schedule(collections)
    if (this.#reader.mirror.outdated.size > 0) this.#inBackground(this.#reader.reloadOutdated())
    this.#sendAll()
  }

  #catchUp(): void {
    this.hydrator.forgetPeeks()
    if (!this.#reader.state) return
    this.#inBackground(this.#reader.catchUp().then(() => this.#context.host.onStatus()))
  }

  async #resume(): Promise<void> {
    clearTimeout(this.#retryTimer)
    this.#retryTimer = undefined
    await this.hydrator.hydrate()
    await this.#reader.catchUp()
    await this.#saveAll()
    this.#onSaved([])
  }

  async #makeRoom(): Promise<void> {
    this.#squash()
    await this.#compactor.evictExpired()
  }

  #fail(error: CacheError): void {
    const { host, link, queue } = this.#context
    if (error.code === 'CLOSED' || error === this.#failure?.error) return
    this.#failure = { error, backlog: this.#failure?.backlog ?? queue.entries.length }
    this.#reader.blindSince = this.#startedAt
    host.report(error)
    if (link.finalError) {
      this.hydrator.isOffline = true
      queue.confirm(Infinity)
      this.#stop()
    } else if (
      error.code !== 'QUOTA_EXCEEDED' ||
      this.hydrator.isOffline ||
      this.#reader.pendingClear
    ) {
      // Writes that met a full disk are tried again only with a new write, or a flush.
      this.#retryLater()
    }
  }

  #retryLater(): void {
    if (this.#retryTimer || this.#context.link.finalError) return
    this.#retryTimer = unref(startTimer(() => this.#inBackground(this.#resume()), this.#retryMs))
    this.#retryMs = Math.min(this.#retryMs * 2, LAST_RETRY_MS)
  }

  #limitBacklog(before: number): void {
    const { link, queue } = this.#context
    // The interval grows with the backlog, so that squashing costs the same per write at any size.
    if (queue.lastTicket % (queue.entries.length > 10_000 ? 10_000 : SQUASH_INTERVAL) > 0) return
    this.#squash()
    if (queue.entries.length - before < MAX_BACKLOG) return
    link.stop(new CacheError('BACKLOG_FULL', `${MAX_BACKLOG} writes could not be saved; giving up`))
    this.#fail(link.finalError as CacheError)
  }

  #squash(): void {
    for (const name of this.#context.queue.squash()) this.#reader.mirror.expire(name)
  }

  #stop(): void {
    clearTimeout(this.#retryTimer)
    this.#stopListening()
  }

  #inBackground(job: Promise<unknown>): void {
    job.catch((error: CacheError) => this.#fail(error))
  }
}

/** Whether a Change means the same whatever its collection holds. */
function isWholeCollection({ op, steps }: Change): boolean {
  return steps.length === 1 && !picksElement(steps[0]) && op !== 'merge' && op !== 'append'
}

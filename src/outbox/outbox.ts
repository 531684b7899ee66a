import { checked, type CoreCache } from '../api/core-cache.js'
import { Announcer } from '../base/announcer.js'
import { onPageEvent, soon } from '../base/environment.js'
import { CacheError, closed, ignore } from '../base/errors.js'
import type { Engine } from '../engine/engine.js'
import { engines } from '../engine/extension.js'
import { formatPath } from '../path/format.js'
import { describe, plainId, type AnyId, type Id } from '../path/id.js'
import { parsePlace } from '../path/parse.js'
import type { AnyPath } from '../path/step.js'
import type { EntityOf, Untyped, ValueAt } from '../types/schema.js'
import type { ActionTarget, KnownPath, Sendable } from '../types/writes.js'
import { randomId } from '../values/random.js'
import { Files } from './files/files.js'
import { Callers } from './finish/callers.js'
import { ConfirmedData } from './finish/confirm.js'
import { Holders } from './finish/holders.js'
import { Outcomes, type OutcomeParts } from './finish/outcomes.js'
import { asCorrected, asRetry, blockedBy, withNewerValues } from './retry.js'
import type { OutboxOptions } from './send/options.js'
import { Sender } from './send/sender.js'
import { DENIALS_TO_PAUSE } from './send/verdict.js'
import { PendingLayer } from './show/layer.js'
import { RowKeys } from './show/row-keys.js'
import { ShownWrites } from './show/shown-writes.js'
import { Copies } from './store/copies.js'
import {
  toAction,
  toIntent,
  toShown,
  type ActionOptions,
  type CreateOptions,
  type UpdateOptions,
  type WriteOptions,
} from './store/intent.js'
import { NewerValues } from './store/newer-values.js'
import { headOf } from './store/order.js'
import { Placeholders } from './store/placeholders.js'
import { Queue, type Entry } from './store/queue.js'
import { NAMES, nextSlot, Records, WRITES } from './store/records.js'
import { Versions } from './store/versions.js'
import {
  idOfWrite,
  makesEntity,
  type Intent,
  type NewWrite,
  type QueuedWrite,
} from './store/write.js'
import { WriteList } from './write-list.js'

const MAX_WRITES = 100_000

/** What a call that queues a write returns. Ignoring its promises is no unhandled rejection. */
export interface WriteHandle<Entity = Untyped, EntityId = Id> {
  readonly key: string
  /** The entity's id. For a document that was created without one, it is temporary. */
  readonly id: EntityId
  /** Resolves once the write is on disk. */
  readonly saved: Promise<void>
  /** Resolves with the backend's entity, whichever tab sent it. Rejects if it is refused. */
  readonly sent: Promise<Entity>
}

export interface OutboxState {
  /** The writes that are shown and will be sent, oldest first. */
  readonly pending: readonly QueuedWrite[]
  /** The refused writes, which wait for `retry` or `discard`. */
  readonly failed: readonly QueuedWrite[]
  /** The backend has twice answered 401, and nothing is sent until `resume`. */
  readonly isPaused: boolean
}

/** Makes the outbox of a cache. Call it right after making the cache, in each tab. */
export function createOutbox<Schema>(
  cache: CoreCache<Schema>,
  options: OutboxOptions,
): Outbox<Schema> {
  const engine = engines.get(cache)
  if (!engine || engine.layer || typeof options?.send !== 'function') {
    const message =
      'createOutbox takes {send}, and a cache with no outbox, of its own module format'
    throw new CacheError('INVALID_OPTION', message)
  }
  if (!Array.isArray(options.cumulativeFields ?? options.send.cumulativeFields ?? []))
    throw new CacheError('INVALID_OPTION', '"cumulativeFields" takes an array of field names')
  return new Outbox(engine, options)
}

/** Writes for the backend: shown at once, kept across restarts, and sent in order. */
export class Outbox<Schema = Untyped> {
  readonly #parts: OutcomeParts
  readonly #engine: Engine
  readonly #records: Records
  readonly #queue: Queue
  readonly #shown: ShownWrites
  readonly #keys: RowKeys
  readonly #outcomes: Outcomes
  readonly #sender: Sender
  readonly #announcer: Announcer<OutboxState>
  #saving: Promise<void> | undefined

  constructor(engine: Engine, options: OutboxOptions) {
    this.#engine = engine
    const records = (this.#records = new Records(engine))
    const queue = (this.#queue = new Queue(engine, records))
    const copies = new Copies(engine, records, queue, (flat) => this.#shown.noteCopy(flat))
    const callers = new Callers(engine, records, queue)
    const data = new ConfirmedData(engine, copies)
    const holders = new Holders(engine, records)
    const placeholders = new Placeholders(engine, records)
    const cumulativeFields = options.cumulativeFields ?? options.send.cumulativeFields
    const versions = new Versions(engine, records, queue, copies)
    const newerValues = new NewerValues(records, queue, cumulativeFields, (write) =>
      versions.attrOf(write),
    )
    const files = new Files(engine, records, queue, {
      onChange: () => this.#onRecords(''),
      fail: (entry, error) => outcomes.fail(entry, error),
    })
    const stores = { records, queue, copies, placeholders, newerValues, files, versions }
    const parts = (this.#parts = { engine, ...stores, callers, data, holders })
    const outcomes: Outcomes = (this.#outcomes = new Outcomes(parts, (entry) =>
      this.#requeue(entry),
    ))
    this.#shown = new ShownWrites(engine, queue, copies, files)
    this.#keys = new RowKeys(parts)
    const layer = new PendingLayer(parts, this.#shown, {
      owner: this,
      onRecords: (slot) => this.#onRecords(slot),
      onWritesLoaded: () => outcomes.noteLoaded(),
      onClear: () => {
        outcomes.noteCleared()
        this.#interrupt(cleared())
      },
      onClose: () => {
        stopListening()
        this.#interrupt(closed())
      },
    })
    const sender = (this.#sender = new Sender(
      { ...parts, outcomes, load: () => layer.load() },
      options,
    ))

    const pending = new WriteList(queue.pending, files, (entry) => callers.errorOf(entry))
    const failed = new WriteList(queue.failed, files, (entry) => callers.errorOf(entry))
    const read = (): OutboxState => ({
      pending: pending.read(),
      failed: failed.read(),
      isPaused: (headOf(parts)?.stored.denials ?? 0) >= DENIALS_TO_PAUSE,
    })
    this.#announcer = new Announcer(read, engine.report)
    queue.listen((entry) => {
      for (const list of [pending, failed]) list.noteChange(entry)
    })

    const stopListening = onPageEvent((event) => event === 'hide' || sender.wake('skipBackoff'))
    engine.setLayer(layer)
    for (const name of NAMES) if (engine.tree.collection(name)) layer.onLoad(name)
    sender.wake('now')
  }

  /** Also keeps Vue from wrapping the outbox in a proxy, which private fields would not survive. */
  get [Symbol.toStringTag](): string {
    return 'Outbox'
  }

  /** The same object for as long as nothing in it changes. */
  get state(): OutboxState {
    return this.#announcer.state
  }

  /** Calls `listener` whenever `state` changes. Returns the unsubscribe function. */
  subscribe(listener: (state: OutboxState) => void): () => void {
    return this.#announcer.subscribe(checked(listener))
  }

  /** Whether a write at, above or below a path is waiting to be confirmed. */
  isPending(path: AnyPath): boolean {
    const steps = this.#parts.placeholders.inPath(this.#records.withRealSteps(parsePlace(path)))
    for (const { key } of this.#shown.overlay.around(steps)) {
      if (key) return true
    }
    return false
  }

  /** Adds an entity to a list. A document without an id gets a temporary one. */
  create<const P extends AnyPath>(
    collection: KnownPath<Schema, P>,
    doc: Sendable<EntityOf<Schema, P>>,
    options?: CreateOptions<Sendable<EntityOf<Schema, P>>>,
  ): WriteHandle<EntityOf<Schema, P>> {
    return this.#add(toIntent(this.#engine, 'create', collection, doc, options))
  }

  /** Merges fields into an entity, one level deep. */
  update<const P extends AnyPath>(
    path: KnownPath<Schema, P>,
    fields: Sendable<ValueAt<Schema, P>>,
    options?: UpdateOptions<Sendable<ValueAt<Schema, P>>>,
  ): WriteHandle<ValueAt<Schema, P>, Id | undefined> {
    return this.#add(toIntent(this.#engine, 'update', path, fields, options))
  }

  remove<const P extends AnyPath>(
    path: KnownPath<Schema, P>,
    options?: WriteOptions,
  ): WriteHandle<undefined, Id | undefined> {
    return this.#add(toIntent(this.#engine, 'remove', path, undefined, options))
  }

  /** Any other request that changes data: `action('issues/7.close', body)` is `POST /issues/7/close`. */
  action<Answer = Untyped, const P extends AnyPath = AnyPath>(
    path: KnownPath<Schema, P, 'action'>,
    body?: unknown,
    options?: ActionOptions<Sendable<ActionTarget<Schema, P>>>,
  ): WriteHandle<Answer, Id | undefined> {
    return this.#add(toAction(this.#engine, path, body, options))
  }

  /**
   * A key for an entity's row on screen. It stays the same when a temporary id becomes real.
   * @param collection Name it if new entities of two collections can get the same id.
   */
  keyOf(id: AnyId, collection?: string): string {
    const own = plainId(id)
    if (own === undefined)
      throw new CacheError('ID_MISMATCH', `keyOf takes an id, not ${describe(id)}`)
    return this.#keys.of(own, collection)
  }

  /** Sends now. Resolves when nothing is pending, and rejects when it cannot go on. */
  async drain(): Promise<void> {
    await this.#engine.persistence?.catchUp().catch(ignore)
    await this.#sender.drain()
  }

  /** Goes on after a pause. */
  resume(): void {
    this.#sender.wake('now')
  }

  /** Queues a failed write again, with those that failed for want of it. A new `value` gets a new key. */
  retry(key: string, value?: object, options?: Pick<UpdateOptions, 'show'>): WriteHandle {
    const queue = this.#queue
    const entry = queue.withKey(key)
    // The retry of its create has brought it back, as in a loop over `state.failed`.
    if (entry?.state === 'queued' && entry.intent.isRetried && !value)
      return this.#handleOf(entry.slot, entry.intent)
    if (entry?.state !== 'failed')
      throw new CacheError('INVALID_OPTION', `No failed write has the key "${key}"`)
    const blocked = blockedBy(queue, entry)
    const isCorrected = value && entry.intent.op !== 'remove'
    const shown = toShown(this.#engine, entry.intent.steps, options?.show)
    const corrected =
      isCorrected && this.#parts.versions.withSeen(asCorrected(this.#parts, entry, value))
    const handle = this.#requeue(entry, corrected || undefined, shown)
    for (const each of blocked) this.#requeue(each)
    return handle
  }

  /** Drops a write. The pending ones that need the entity it was to create move to `failed`. */
  discard(key: string): void {
    const entry = this.#queue.withKey(key)
    const { started, failed } = this.#queue
    const whole = entry
      ? undefined
      : [...started, ...failed.values()].find(({ stored }) => stored.mergedKeys?.includes(key))
    if (whole)
      throw new CacheError(
        'INVALID_OPTION',
        `This write has been merged into "${whole.intent.key}", which can be discarded only whole`,
      )
    if (!entry) return
    // The disk would keep it, and another tab would send it.
    const { persistence, board } = this.#engine
    if (persistence?.hasEnded && !this.#records.isOnlyHere(entry.slot) && board.status.error)
      throw board.status.error
    this.#outcomes.discard(entry)
  }

  #requeue(entry: Entry, corrected?: NewWrite, shown?: Pick<Intent, 'show'>): WriteHandle {
    const write = this.#parts.files.adopt({ ...(corrected ?? asRetry(entry)), ...shown })
    this.#outcomes.replace(entry, !!corrected)
    return this.#store(
      withNewerValues(this.#parts, write),
      corrected ? undefined : nextSlot(entry.slot),
    )
  }

  #add(intent: Omit<Intent, 'sequence'>): WriteHandle<Untyped, Untyped> {
    const isLink = this.#shown.isLink(intent) || undefined
    const { placeholders, files, versions } = this.#parts
    const write = files.adopt({ ...intent, isLink, sequence: this.#queue.nextSequence() })
    if (makesEntity(write)) placeholders.release(write)
    return this.#store(versions.withSeen({ ...write, ...placeholders.inWrite(write) }))
  }

  #store(write: NewWrite, slot: string = `w${randomId()}`): WriteHandle<Untyped, Untyped> {
    const { pending, failed } = this.#queue
    if (pending.size + failed.size >= MAX_WRITES) {
      const message = `The outbox holds at most ${MAX_WRITES} writes`
      throw new CacheError('LIMIT_EXCEEDED', message, formatPath(write.steps))
    }
    this.#records.addWrite({ ...write, slot, tab: this.#records.tab })
    return this.#handleOf(slot, write)
  }

  #handleOf(slot: string, write: Intent): WriteHandle<Untyped, Untyped> {
    const saved = this.#save(slot, write)
    saved.catch(ignore)
    return {
      key: write.key,
      id: idOfWrite(write),
      saved,
      sent: this.#parts.callers.add(slot, write),
    }
  }

  async #save(slot: string, write: Intent): Promise<void> {
    const { persistence, clearCount } = this.#engine
    const savingFiles = write.hasFiles && this.#parts.files.saved(write)
    // The writes of one run share a flush.
    await (this.#saving ??= Promise.resolve().then(() => {
      this.#saving = undefined
      return this.#records.save()
    }))
    const fileError = savingFiles && (await savingFiles)
    if (clearCount !== this.#engine.clearCount) throw cleared()
    if (fileError) throw fileError
    const entry = this.#queue.pending.get(slot)
    if (!entry || !persistence?.isUnsaved([{ key: WRITES }, { key: slot }])) return
    const path = formatPath(entry.intent.steps)
    const error = new CacheError('UNSTORABLE_VALUE', 'The storage refuses this write', path)
    this.#outcomes.fail(entry, error)
    throw error
  }

  #onRecords(slot?: string): void {
    const { watchers, layer } = this.#engine
    this.#announcer.changed()
    this.#sender.wake()
    soon(() => {
      this.#parts.callers.notice(slot)
      if (watchers.hasDeferred && !layer?.isSending) watchers.revalidateDeferred()
    })
  }

  #interrupt(error: CacheError): void {
    this.#sender.interrupt(error)
    this.#parts.callers.abandon(error)
    this.#onRecords()
  }
}

function cleared(): CacheError {
  return new CacheError('WRITE_DISCARDED', 'The cache was cleared')
}

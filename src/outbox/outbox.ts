import { checked, type CoreCache } from '../api/core-cache.js'
import { Announcer, hasFields } from '../base/announcer.js'
import { onPageEvent, soon } from '../base/environment.js'
import { CacheError, closed, ignore } from '../base/errors.js'
import type { Engine } from '../engine/engine.js'
import { engines } from '../engine/extension.js'
import { formatPath } from '../path/format.js'
import type { Id } from '../path/id.js'
import { parsePlace } from '../path/parse.js'
import type { AnyPath } from '../path/step.js'
import type { EntityOf, MergeValue, Untyped, ValueAt } from '../types/schema.js'
import { getOwn } from '../values/kinds.js'
import { randomId } from '../values/random.js'
import { Outcomes } from './finish/outcomes.js'
import { Sender, type OutboxOptions } from './send/sender.js'
import { DENIALS_TO_PAUSE } from './send/verdict.js'
import { HOLDER, PendingLayer } from './show/layer.js'
import { newKey, toIntent, toValue, type CreateOptions, type WriteOptions } from './store/intent.js'
import { Queue, type Entry } from './store/queue.js'
import { nextSlot, Records, WRITES } from './store/records.js'
import { idOfWrite, toWrite, type Intent, type QueuedWrite } from './store/write.js'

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
  return new Outbox(engine, options)
}

/** Writes for the backend: shown at once, kept across restarts, and sent in order. */
export class Outbox<Schema = Untyped> {
  readonly #engine: Engine
  readonly #records: Records
  readonly #queue: Queue
  readonly #outcomes: Outcomes
  readonly #sender: Sender
  readonly #announcer: Announcer<OutboxState>
  readonly #views = new WeakMap<Entry, QueuedWrite>()
  /** The slots that this outbox has made, and does not know to be on disk. */
  readonly #unsaved = new Set<string>()
  #saving: Promise<void> | undefined
  /** Reading the state takes time for each write, so it is kept until the queue changes. */
  #state: OutboxState | undefined

  constructor(engine: Engine, options: OutboxOptions) {
    this.#engine = engine
    this.#announcer = new Announcer((last) => (this.#state ??= this.#read(last)), engine.report)
    const records = (this.#records = new Records(engine))
    const queue = (this.#queue = new Queue(engine, records))
    const outcomes = (this.#outcomes = new Outcomes(engine, records, queue))
    const { persistence } = engine
    const layer = new PendingLayer(engine, records, queue, {
      owner: this,
      onQueue: (slot) => this.#onQueue(slot),
      onClear: () => this.#interrupt(cleared()),
      onClose: () => {
        stopListening()
        this.#interrupt(closed())
      },
    })
    const sender = (this.#sender = new Sender(
      {
        engine,
        records,
        queue,
        outcomes,
        load: () => layer.load(),
        // With no storage left to agree by, a tab sends from memory what no other can have.
        maySend: ({ slot }) => !persistence?.hasEnded || this.#unsaved.has(slot),
      },
      options,
    ))
    const stopListening = onPageEvent((event) => event === 'hide' || sender.wake(1))
    engine.setLayer(layer)
    queue.syncAll()
    sender.wake(2)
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
    for (const { key } of this.#queue.overlay.around(this.#records.withRealIds(parsePlace(path)))) {
      if (key) return true
    }
    return false
  }

  /** Adds an entity to a list. A document without an id gets a temporary one. */
  create<const P extends AnyPath>(
    collection: P,
    doc: Partial<EntityOf<Schema, P>>,
    options?: CreateOptions,
  ): WriteHandle<EntityOf<Schema, P>> {
    return this.#add(toIntent(this.#engine, 'create', collection, doc, options))
  }

  /** Merges fields into an entity, one level deep. */
  update<const P extends AnyPath>(
    path: P,
    fields: MergeValue<Schema, P>,
    options?: WriteOptions,
  ): WriteHandle<ValueAt<Schema, P>, Id | undefined> {
    return this.#add(toIntent(this.#engine, 'update', path, fields, options))
  }

  remove(path: AnyPath, options?: WriteOptions): WriteHandle<undefined, Id | undefined> {
    return this.#add(toIntent(this.#engine, 'remove', path, undefined, options))
  }

  /** Sends now. Resolves when nothing is pending, and rejects when it cannot go on. */
  async drain(): Promise<void> {
    await this.#engine.persistence?.catchUp().catch(ignore)
    await this.#sender.drain()
  }

  /** Goes on after a pause. */
  resume(): void {
    this.#sender.wake(2)
  }

  /** Queues a failed write again, with those that failed for want of it. A new `value` gets a new key. */
  retry(key: string, value?: object): WriteHandle {
    // They are queued again in the order in which they were made, not that in which they failed.
    const failed = this.#records.keys(WRITES).flatMap((slot) => this.#queue.failed.get(slot) ?? [])
    const entry = failed.find(({ intent }) => intent.key === key)
    if (!entry) throw new CacheError('INVALID_OPTION', `No failed write has the key "${key}"`)
    const { op, steps, value: old } = entry.intent
    let changed: Partial<Intent> | undefined
    if (value && op !== 'remove') {
      const next = toValue(this.#engine, steps, value)
      const { idAttr } = this.#engine.config
      next[idAttr] = getOwn(old, idAttr)
      if (next[idAttr] === undefined) delete next[idAttr]
      changed = { key: newKey(), value: next }
    }
    const handle = this.#requeue(entry, changed)
    const keys = new Set([key])
    for (let size = 0; size < keys.size;) {
      size = keys.size
      for (const { stored } of failed)
        if (keys.has(stored.blockedBy as string)) keys.add(stored.key)
    }
    for (const each of failed) if (each !== entry && keys.has(each.stored.key)) this.#requeue(each)
    return handle
  }

  /** Drops a write. The pending ones that need the entity it was to create move to `failed`. */
  discard(key: string): void {
    const { failed, pending } = this.#queue
    const entry = [...failed.values(), ...pending.values()].find(({ intent }) => intent.key === key)
    if (entry) this.#outcomes.discard(entry)
  }

  #requeue(entry: Entry, changed?: Partial<Intent>): WriteHandle {
    const { slot, stored, intent } = entry
    const holders = Object.entries(stored).filter(([name]) => name.startsWith(HOLDER))
    this.#outcomes.supersede(entry)
    return this.#add(
      { ...Object.fromEntries(holders), ...intent, ...changed },
      changed ? undefined : nextSlot(slot),
    )
  }

  #add(intent: Intent, slot: string = `w${randomId()}`): WriteHandle<Untyped, Untyped> {
    const { pending, failed } = this.#queue
    if (pending.size + failed.size >= MAX_WRITES) {
      const message = `The outbox holds at most ${MAX_WRITES} writes`
      throw new CacheError('LIMIT_EXCEEDED', message, formatPath(intent.steps))
    }
    this.#records.add(WRITES, slot, { ...intent, slot })
    const saved = this.#save(slot)
    saved.catch(ignore)
    return {
      key: intent.key,
      id: idOfWrite(intent),
      saved,
      sent: this.#outcomes.sent(slot, intent),
    }
  }

  async #save(slot: string): Promise<void> {
    const { persistence, clearCount } = this.#engine
    this.#unsaved.add(slot)
    // The writes of one run share a flush.
    await (this.#saving ??= Promise.resolve().then(() => {
      this.#saving = undefined
      return persistence?.settle()
    }))
    this.#unsaved.delete(slot)
    if (clearCount !== this.#engine.clearCount) throw cleared()
    const entry = this.#queue.pending.get(slot)
    if (!entry || !persistence?.isUnsaved([{ key: WRITES }, { key: slot }])) return
    const path = formatPath(entry.intent.steps)
    const error = new CacheError('UNSTORABLE_VALUE', 'The storage refuses this write', path)
    this.#outcomes.fail(entry, error)
    throw error
  }

  #read(last: OutboxState | undefined): OutboxState {
    const { pending, failed, head } = this.#queue
    const listOf = (
      entries: Map<string, Entry>,
      old: readonly QueuedWrite[] = [],
    ): readonly QueuedWrite[] => {
      const list = Array.from(entries.values(), (entry) => this.#view(entry))
      return list.length === old.length && list.every((each, at) => each === old[at]) ? old : list
    }
    return {
      pending: listOf(pending, last?.pending),
      failed: listOf(failed, last?.failed),
      isPaused: (head?.stored.denials ?? 0) >= DENIALS_TO_PAUSE,
    }
  }

  #view(entry: Entry): QueuedWrite {
    const { intent, stored } = entry
    const changing = {
      id: idOfWrite(intent),
      value: intent.value,
      attempts: stored.attempts ?? 0,
      error: this.#outcomes.errorOf(entry),
    }
    if (!hasFields(this.#views.get(entry), changing))
      this.#views.set(entry, { ...toWrite(intent), ...changing })
    return this.#views.get(entry) as QueuedWrite
  }

  #onQueue(slot?: string): void {
    if (slot && !this.#queue.entry(slot)) this.#unsaved.delete(slot)
    if (this.#state) this.#announcer.changed()
    this.#state = undefined
    this.#sender.wake()
    soon(() => this.#outcomes.notice(slot))
  }

  #interrupt(error: CacheError): void {
    this.#sender.interrupt(error)
    this.#outcomes.abandon(error)
    this.#onQueue()
  }
}

function cleared(): CacheError {
  return new CacheError('WRITE_DISCARDED', 'The cache was cleared')
}

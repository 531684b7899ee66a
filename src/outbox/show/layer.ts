import { soon } from '../../base/environment.js'
import type { Engine } from '../../engine/engine.js'
import type { Layer, PendingEntities } from '../../engine/extension.js'
import { isHidden } from '../../path/hidden.js'
import type { Id } from '../../path/id.js'
import type { Steps } from '../../path/step.js'
import { mayHoldTemporaryId, temporaryIdsIn } from '../../path/temporary-ids.js'
import { collectionOf, isWrite, type Change } from '../../tree/change.js'
import type { Node } from '../../tree/node.js'
import { dropAnswerNotes, expireUnsaved, ForeignEnds } from '../finish/foreign-ends.js'
import { noteLateCopies } from '../finish/late-copies.js'
import type { OutcomeParts } from '../finish/outcomes.js'
import { headOf } from '../store/order.js'
import { ENDS, IDS, NAMES, PLACES, WRITES } from '../store/records.js'
import type { Intent } from '../store/write.js'
import { Lookalikes } from './lookalikes.js'
import type { ShownWrites } from './shown-writes.js'

export interface LayerHost {
  readonly owner: unknown
  /** The stored writes or their ends have changed, in one slot or in any. */
  onRecords(slot?: string): void
  onWritesLoaded(): void
  onClear(): void
  onClose(): void
}

/** The outbox as the core sees it: it hears of Changes, and answers reads. */
export class PendingLayer implements Layer {
  readonly owner: unknown
  readonly onClose: () => void
  readonly #parts: OutcomeParts
  readonly #engine: Engine
  readonly #shown: ShownWrites
  readonly #host: LayerHost
  readonly #lookalikes: Lookalikes
  readonly #foreignEnds: ForeignEnds
  /** The collections that this tab has shown or written to before the outbox was read. */
  readonly #early: Set<string>
  #isLoaded = false

  constructor(parts: OutcomeParts, shown: ShownWrites, host: LayerHost) {
    this.owner = host.owner
    this.onClose = host.onClose
    this.#parts = parts
    this.#engine = parts.engine
    this.#early = new Set(parts.engine.tree.names)
    this.#shown = shown
    this.#host = host
    this.#lookalikes = new Lookalikes(parts)
    this.#foreignEnds = new ForeignEnds(parts)
  }

  get starting(): Promise<unknown> | undefined {
    return this.#parts.files.starting
  }

  save(): Promise<Error | undefined> | undefined {
    return this.#parts.files.save()
  }

  isReadable(collection: string): boolean {
    const isReadable = this.#areRecordsReadable && !this.#parts.files.loadingFor(collection)
    // While the storage fails, reads go by memory.
    if (isReadable && !this.#isLoaded) this.#early.add(collection)
    return isReadable
  }

  withholds(collection: string): boolean {
    return !this.#early.has(collection) && !this.isReadable(collection)
  }

  get #areRecordsReadable(): boolean {
    const { persistence } = this.#engine
    if (this.#isLoaded || !persistence) return true
    this.#isLoaded = NAMES.every((key) => persistence.isLoaded(key))
    return NAMES.every((key) => persistence.isReadable({ key }))
  }

  async load(collection?: string): Promise<void> {
    const { persistence } = this.#engine
    if (!this.#areRecordsReadable) await Promise.all(NAMES.map((key) => persistence?.load({ key })))
    const loading = collection !== undefined && this.#parts.files.loadingFor(collection)
    if (loading) await loading
  }

  get isSending(): boolean {
    const head = headOf(this.#parts)
    return !!head && !head.stored.error
  }

  over(name: string, base: Node | undefined): Node | undefined {
    return this.#shown.overlay.over(name, base)
  }

  pendingIn(collection: string): PendingEntities | undefined {
    return this.#shown.overlay.entitiesOf(collection)
  }

  listed(collection: string, key: string): Id[] {
    return this.#shown.listed(collection, key)
  }

  unlisted(collection: string, key: string): Id[] {
    return this.#shown.unlisted(collection, key)
  }

  withRealPath(steps: Steps): Steps {
    const path = this.#parts.placeholders.inPath(steps)
    for (const { key, id } of path) {
      if (mayHoldTemporaryId(key) || mayHoldTemporaryId(id))
        return this.#parts.records.withRealSteps(path)
    }
    return path
  }

  withRealIds<Value>(value: Value): Value {
    return this.#parts.records.withRealIds(value)
  }

  temporaryIn(value: unknown): Steps[] {
    return Array.from(temporaryIdsIn(value), (key) => [{ key: IDS }, { key }])
  }

  beforeChange(change: Change): void {
    const { queue, holders, copies } = this.#parts
    const name = collectionOf(change)
    if (name === WRITES && change.op === 'merge') {
      this.#lookalikes.noteOwn(change.steps[1].key)
      for (const { key } of (change.value as Intent).steps) this.#noteEarly(key)
    }
    if (isHidden(name) || !isWrite(change)) return
    if (change.origin === 'app') this.#noteEarly(name)
    if (change.origin === 'response') this.#lookalikes.noteAnswer(change)
    copies.noteOwn(change)
    // An id that is known has been replaced already.
    if (!queue.holding.isEmpty || !this.#isLoaded) holders.noteOwn(change)
  }

  #noteEarly(collection: string): void {
    if (!this.isReadable(collection)) this.#early.add(collection)
  }

  onChange(change: Change): void {
    const { queue, copies, data, holders, placeholders, newerValues } = this.#parts
    const [{ key: name }, second] = change.steps
    if (!NAMES.includes(name)) {
      copies.noteChange(change)
      if (change.op === 'receive' && queue.started.size > 0) data.notePush(change.steps)
      this.#shown.noteEntity(change.steps)
      if (!isHidden(name)) noteLateCopies(this.#parts, change)
      if (change.op === 'rename')
        this.#engine.watchers.touch(this.withRealPath(change.steps), 'change')
      return
    }
    if (!second) return this.onLoad(name)
    const { key } = second
    if (name === WRITES) {
      queue.sync(key)
      const entry = queue.entry(key)
      if (!entry) this.#foreignEnds.noteChange(key, change)
      else if (
        change.op === 'merge' &&
        entry.state === 'queued' &&
        entry.intent.isRetried &&
        !this.#engine.isClosed
      )
        newerValues.update(entry)
    } else if (name === ENDS && isWrite(change)) expireUnsaved(this.#parts, key)
    else if (name === IDS) {
      placeholders.noteKey(key)
      queue.resolve(key)
      this.#engine.watchers.touch([{ key: IDS }, second], 'change')
    }
    // The tab that confirmed a create may not have known of all that holds its id.
    if (name === IDS || name === PLACES) soon(() => holders.follow(key))
    if (name === PLACES) this.#parts.files.noteRecord(key)
    if (name === PLACES) return this.#engine.isClosed ? undefined : newerValues.noteRecord(key)
    this.#lookalikes.noteQueue()
    this.#host.onRecords(name === IDS ? '' : key)
  }

  onLoad(name: string): void {
    const { queue, copies, holders, placeholders, records } = this.#parts
    if (!NAMES.includes(name)) {
      copies.noteLoad(name)
      return this.#shown.noteEntity([{ key: name }])
    }
    if (name === IDS) for (const key of records.keys(IDS)) placeholders.noteKey(key)
    if (name === WRITES || name === IDS) queue.syncAll()
    if (name === WRITES) this.#parts.files.noteLoaded()
    if (name === PLACES) this.#parts.files.noteRecord()
    this.#lookalikes.noteQueue()
    // Any read may have been waiting for the outbox, or may hold an id that is real now.
    this.#engine.watchers.touch([], 'change')
    this.#host.onRecords()
    // Other collections of the same load are yet to be told of.
    soon(() => {
      if (this.#engine.isClosed) return
      if (name === WRITES) this.#host.onWritesLoaded()
      if (name === ENDS) dropAnswerNotes(this.#parts)
      holders.followAll()
    })
  }

  onClear(): void {
    this.#lookalikes.forget()
    this.#parts.copies.clear()
    this.#parts.holders.clear()
    this.#parts.queue.syncAll()
    this.#host.onClear()
  }
}

import type { Engine } from '../../engine/engine.js'
import type { Layer } from '../../engine/extension.js'
import { formatPath } from '../../path/format.js'
import { isHidden } from '../../path/hidden.js'
import { type Id } from '../../path/id.js'
import { withElement, type Steps } from '../../path/step.js'
import { isTemporaryId, temporaryIdsIn } from '../../path/temporary-ids.js'
import { collectionOf, isFromBackend, isWrite, type Change } from '../../tree/change.js'
import type { Node } from '../../tree/node.js'
import type { Queue } from '../store/queue.js'
import { ENDS, IDS, isNote, NAMES, WRITES, type Records } from '../store/records.js'
import { idOfWrite } from '../store/write.js'
import { Twins } from './twins.js'

/** Begins the fields of a create that name a place where the app has put its temporary id. */
export const HOLDER = 'at '

export interface LayerHost {
  readonly owner: unknown
  /** The queue has changed, in one slot or in any. */
  onQueue(slot?: string): void
  onClear(): void
  onClose(): void
}

/** The outbox as the core sees it: it hears of Changes, and answers reads. */
export class PendingLayer implements Layer {
  readonly owner: unknown
  readonly onClose: () => void
  readonly #engine: Engine
  readonly #records: Records
  readonly #queue: Queue
  readonly #host: LayerHost
  readonly #twins: Twins
  #isLoaded = false

  constructor(engine: Engine, records: Records, queue: Queue, host: LayerHost) {
    this.owner = host.owner
    this.onClose = host.onClose
    this.#engine = engine
    this.#records = records
    this.#queue = queue
    this.#host = host
    this.#twins = new Twins(engine, records, queue)
  }

  get isReadable(): boolean {
    const { persistence } = this.#engine
    if (this.#isLoaded || !persistence) return true
    this.#isLoaded = NAMES.every((key) => persistence.isLoaded(key))
    return NAMES.every((key) => persistence.isReadable({ key }))
  }

  async load(): Promise<void> {
    const { persistence } = this.#engine
    if (!this.isReadable) await Promise.all(NAMES.map((key) => persistence?.load({ key })))
  }

  get isSending(): boolean {
    return false
  }

  over(name: string, base: Node | undefined): Node | undefined {
    return this.#queue.overlay.over(name, base)
  }

  listed(collection: string, key: string): Id[] {
    return this.#queue.listed(collection, key)
  }

  withRealPath(steps: Steps): Steps {
    for (const { id } of steps) if (isTemporaryId(id)) return this.withRealIds(steps)
    return steps
  }

  withRealIds<Value>(value: Value): Value {
    return this.#records.withRealIds(value)
  }

  temporaryIn(value: unknown): Steps[] {
    return Array.from(temporaryIdsIn(value), (key) => [{ key: IDS }, { key }])
  }

  beforeChange(change: Change): void {
    const isData = isWrite(change) && !isHidden(collectionOf(change))
    if (isFromBackend(change)) {
      if (isData && change.origin === 'response') this.#twins.noteAnswer(change)
    } else if (isData && this.#queue.hasTemporaryIds) this.#noteHolder(change)
    else if (collectionOf(change) === WRITES && change.op === 'merge')
      this.#twins.noteOwn(change.steps[1].key)
  }

  onChange({ steps: [{ key: name }, second] }: Change): void {
    if (!second) return this.onLoad(name)
    if (name === WRITES) this.#queue.sync(second.key)
    else if (name === IDS) {
      this.#queue.resolve(second.key)
      this.#engine.watchers.touch([{ key: IDS }, second], 'change')
    } else if (name !== ENDS) return
    if (isNote(second.key)) return
    this.#twins.noteQueue()
    this.#host.onQueue(name === IDS ? '' : second.key)
  }

  onLoad(name: string): void {
    if (!NAMES.includes(name)) return
    if (name !== ENDS) this.#queue.syncAll()
    this.#twins.noteQueue()
    // Any read may have been waiting for the outbox, or may hold an id that is real now.
    this.#engine.watchers.touch([], 'change')
    this.#host.onQueue()
  }

  onClear(): void {
    this.#twins.forget()
    this.#queue.syncAll()
    this.#host.onClear()
  }

  #noteHolder({ op, steps, value }: Change): void {
    const place = op === 'append' ? withElement(steps) : steps
    for (const id of temporaryIdsIn(value)) {
      const create = this.#queue
        .holdersOf(id)
        .find(({ intent }) => intent.op === 'create' && idOfWrite(intent) === id)
      if (create) this.#records.annotate(create.stored, { [HOLDER + formatPath(place)]: place })
    }
  }
}

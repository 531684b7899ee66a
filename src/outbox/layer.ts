import type { Engine } from '../engine.js'
import type { Layer } from '../extension.js'
import { formatPath } from '../path/format.js'
import { isHidden } from '../path/hidden.js'
import { idOf, type Id } from '../path/id.js'
import { withElement, type Steps } from '../path/step.js'
import { collectionOf, FETCHED, isWrite, type Change } from '../tree/change.js'
import type { Node } from '../tree/node.js'
import { isEqual } from '../values/equal.js'
import { getOwn, isDoc, tagOf, toArray } from '../values/kinds.js'
import type { Queue } from './queue.js'
import { ENDS, IDS, WRITES, type Records } from './records.js'
import { isTemporaryId, temporaryIdsIn } from './temporary-ids.js'
import { idOfWrite, placesOf } from './write.js'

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
  readonly #engine: Engine
  readonly #records: Records
  readonly #queue: Queue
  readonly #host: LayerHost
  #isLoaded = false

  constructor(engine: Engine, records: Records, queue: Queue, host: LayerHost) {
    this.#engine = engine
    this.#records = records
    this.#queue = queue
    this.#host = host
  }

  get owner(): unknown {
    return this.#host.owner
  }

  get isReadable(): boolean {
    const { persistence } = this.#engine
    if (this.#isLoaded || !persistence) return true
    const names = [WRITES, IDS, ENDS]
    this.#isLoaded = names.every((key) => persistence.isLoaded(key))
    return names.every((key) => persistence.isReadable({ key }))
  }

  async load(): Promise<void> {
    const { persistence } = this.#engine
    if (!this.isReadable)
      await Promise.all([WRITES, IDS, ENDS].map((key) => persistence?.load({ key })))
  }

  over(name: string, base: Node | undefined): Node | undefined {
    return this.#queue.overlay.over(name, base)
  }

  listed(collection: string, key: string): Id[] {
    return this.#queue.listed(collection, key)
  }

  aim(steps: Steps): Steps {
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
    if (!this.#queue.hasTemporaryIds || !isWrite(change) || isHidden(collectionOf(change))) return
    if (change.known === FETCHED) this.#lookForTwin(change)
    else this.#noteHolder(change)
  }

  onChange({ steps: [{ key: name }, second] }: Change): void {
    if (!second) return this.onLoad(name)
    if (name === WRITES) this.#queue.sync(second.key)
    else if (name === IDS) {
      this.#queue.resolve(second.key)
      this.#engine.watchers.touch([{ key: IDS }, second], 'change')
    } else return
    this.#host.onQueue(name === WRITES ? second.key : '')
  }

  onLoad(name: string): void {
    if (name !== WRITES && name !== IDS && name !== ENDS) return
    if (name !== ENDS) this.#queue.syncAll()
    // Any read may have been waiting for the outbox, or may hold an id that is real now.
    this.#engine.watchers.touch([], 'change')
    this.#host.onQueue()
  }

  onClear(): void {
    this.#queue.syncAll()
    this.#host.onClear()
  }

  onClose(): void {
    this.#host.onClose()
  }

  /** A fetch can bring a created entity before its confirmation does, and it would show twice. */
  #lookForTwin({ steps, value }: Change): void {
    const { tree, config } = this.#engine
    const { head } = this.#queue
    if (!head?.stored.isInDoubt || head.twin || head.intent.op !== 'create') return
    const { intent } = head
    const list = formatPath(withElement(steps))
    const isItsList = placesOf(intent).some((place) => formatPath(withElement(place)) === list)
    if (!isItsList || !isTemporaryId(idOfWrite(intent))) return

    const asSent = (field: unknown): unknown =>
      tagOf(field) === 'Date' ? (field as Date).toJSON() : field
    const fields = Object.entries(intent.value as object)
    for (const row of toArray(value)) {
      const id = isDoc(row) ? idOf(row, config.idAttr) : undefined
      if (id === undefined || tree.find(withElement(steps, { id }))) continue
      if (!fields.every(([key, field]) => isEqual(asSent(getOwn(row, key)), asSent(field))))
        continue
      return this.#records.annotate(head.stored, { twin: id })
    }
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

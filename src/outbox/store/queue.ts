import type { Engine } from '../../engine/engine.js'
import { formatPath } from '../../path/format.js'
import { isTemporaryId, temporaryIdsIn } from '../../path/temporary-ids.js'
import { EntryIndex } from './entry-index.js'
import { WRITES, type Records } from './records.js'
import { entityKey, namedBy, namesOf, ownerKey } from './references.js'
import {
  idOfWrite,
  makesEntity,
  stateOf,
  type Intent,
  type StoredWrite,
  type WriteState,
} from './write.js'

/** A stored write, with the real ids and the newer values that are known so far. */
export interface Entry {
  readonly slot: string
  /** Its place in the journal among the writes. */
  readonly position: number
  stored: StoredWrite
  intent: Intent
  state: WriteState
}

/** Hears of each change of an entry, and of its leaving, after which its state is `'over'`. */
export type QueueListener = (entry: Entry, before: WriteState | undefined) => void

/** The stored writes, indexed. It only follows the tree. */
export class Queue {
  /** The queued and the started writes. */
  readonly pending = new Map<string, Entry>()
  readonly started = new Set<Entry>()
  readonly failed = new Map<string, Entry>()
  /** The writes that have ended, and are yet to be deleted. */
  readonly over = new Map<string, StoredWrite>()

  /** By each temporary id that they were stored with, their own included. */
  readonly holding = new EntryIndex(({ stored: { steps, value, show, meta, into, newer } }) =>
    temporaryIdsIn([steps, value, show, meta, into, newer]),
  )
  /** The creates, by the keys by which other writes name their entities. */
  readonly creates = new EntryIndex(({ intent }) => (makesEntity(intent) ? namesOf(intent) : []))
  readonly removes = new EntryIndex(({ intent }) =>
    intent.op === 'remove' ? [entityKey(intent.steps)] : [],
  )
  /** The nested creates, by the path of their parent. */
  readonly children = new EntryIndex(({ intent: { op, steps } }) =>
    op === 'create' && steps[1] ? [formatPath(steps.slice(0, -1))] : [],
  )
  /** The failed and the retried writes, which later ones may have passed, by entity. */
  readonly overtaken = new EntryIndex(({ intent, state }) =>
    state === 'failed' || intent.isRetried ? [ownerKey(intent.steps)] : [],
  )
  /** By the key of the failed create that they need. */
  readonly blocked = new EntryIndex(({ stored }) => (stored.blockedBy ? [stored.blockedBy] : []))

  readonly #indexes = [
    this.holding,
    this.creates,
    this.removes,
    this.children,
    this.overtaken,
    this.blocked,
  ]
  /** Few apps ever need it, so it is made on first use. */
  #naming: EntryIndex | undefined
  readonly #byKey = new Map<string, Entry>()
  readonly #engine: Engine
  readonly #records: Records
  readonly #listeners: QueueListener[] = []
  #positions = 0
  #lastSequence = 0

  constructor(engine: Engine, records: Records) {
    this.#engine = engine
    this.#records = records
  }

  /** A number for a write that the user makes now, above those of all that are known. */
  nextSequence(after: number = 0): number {
    return (this.#lastSequence = Math.max(
      Date.now(),
      Math.max(after, this.#lastSequence) + 1 / 1024,
    ))
  }

  listen(listener: QueueListener): void {
    this.#listeners.push(listener)
  }

  entry(slot: string): Entry | undefined {
    return this.pending.get(slot) ?? this.failed.get(slot)
  }

  withKey(key: string): Entry | undefined {
    return this.#byKey.get(key)
  }

  all(): Entry[] {
    return [...this.pending.values(), ...this.failed.values()]
  }

  /** The other writes that name the entity of a create. */
  naming(create: Intent): Entry[] {
    const id = idOfWrite(create)
    if (!isTemporaryId(id) && !this.#naming) {
      this.#naming = new EntryIndex(({ intent }) => namedBy(this.#engine, intent))
      this.#indexes.push(this.#naming)
      for (const entry of this.all()) this.#naming.file(entry)
    }
    const index = isTemporaryId(id) ? this.holding : (this.#naming as EntryIndex)
    const found = new Set(namesOf(create).flatMap((name) => [...index.get(name)]))
    return [...found].filter(({ intent }) => intent.key !== create.key)
  }

  /** Follows a change of one slot. */
  sync(slot: string): void {
    const stored = this.#records.get<StoredWrite>(WRITES, slot)
    const state = stored?.steps ? stateOf(stored) : 'over'
    if (stored?.isOver) this.over.set(slot, stored)
    else this.over.delete(slot)
    const entry = this.entry(slot)
    const stays = !!entry && state !== 'over' && stored?.key === entry.stored.key
    if (entry && !stays) this.#move(entry, 'over', entry.state)
    if (!stored || state === 'over') return
    if (stays) return this.#update(entry, stored, state)

    const intent = this.#intentOf(stored, state)
    const added: Entry = { slot, position: ++this.#positions, stored, intent, state }
    this.#lastSequence = Math.max(
      this.#lastSequence,
      stored.sequence ?? 0,
      ...Object.values(stored.correction ?? {}),
    )
    this.#move(added, state, undefined)
  }

  /** Follows a load or a clear, after which the order may be another. */
  syncAll(): void {
    for (const entry of this.all()) this.#move(entry, 'over', entry.state)
    this.over.clear()
    for (const slot of this.#records.keys(WRITES)) this.sync(slot)
  }

  /** Follows a temporary id getting its real one. */
  resolve(temporaryId: string): void {
    const holders = [...this.holding.get(temporaryId)].sort(
      (one, other) => one.position - other.position,
    )
    for (const entry of holders) {
      entry.intent = this.#intentOf(entry.stored, entry.state)
      this.#move(entry, entry.state, entry.state)
    }
  }

  /** Tells the listeners that an entry shows otherwise, although it is stored as it was. */
  refresh(entry: Entry): void {
    entry.intent = { ...entry.intent }
    this.#move(entry, entry.state, entry.state, false)
  }

  /** The pending writes that come after one, in order. */
  *after(entry: Entry): Generator<Entry> {
    for (const each of this.pending.values()) if (each.position > entry.position) yield each
  }

  #update(entry: Entry, stored: StoredWrite, state: WriteState): void {
    const { stored: old, state: before } = entry
    const isSame =
      stored.steps === old.steps &&
      stored.value === old.value &&
      stored.show === old.show &&
      stored.newer === old.newer &&
      stored.blockedBy === old.blockedBy &&
      (state === 'failed') === (before === 'failed')
    entry.stored = stored
    if (!isSame) entry.intent = this.#intentOf(stored, state)
    this.#move(entry, state, before, !isSame)
  }

  #move(
    entry: Entry,
    state: WriteState,
    before: WriteState | undefined,
    mustFile: boolean = true,
  ): void {
    const { slot, intent } = entry
    entry.state = state
    if (state === 'queued' || state === 'started') this.pending.set(slot, entry)
    else this.pending.delete(slot)
    if (state === 'failed') this.failed.set(slot, entry)
    else this.failed.delete(slot)
    if (state === 'started') this.started.add(entry)
    else this.started.delete(entry)
    if (state !== 'over') this.#byKey.set(intent.key, entry)
    else if (this.#byKey.get(intent.key) === entry) this.#byKey.delete(intent.key)
    if (mustFile) for (const index of this.#indexes) index.file(entry)
    for (const listener of this.#listeners) listener(entry, before)
  }

  /** A failed write keeps the value that the user gave it, so that the app can show it. */
  #intentOf(stored: StoredWrite, state: WriteState): Intent {
    const { key, op, steps, meta, into, sequence = 0, isRetried, isLink, newer } = stored
    const { action, hasFiles } = stored
    const isOvertaken = newer && state !== 'failed'
    const value = isOvertaken && !action ? withNewer(stored.value as object, newer) : stored.value
    const stillShown = ([name]: [string, unknown]): boolean => !(name in (newer as object))
    const show =
      isOvertaken && (stored.show || stored.newerShow)
        ? {
            ...Object.fromEntries(Object.entries(stored.show ?? {}).filter(stillShown)),
            ...stored.newerShow,
          }
        : stored.show
    return {
      ...this.#records.withRealIds({ value, meta, into, ...(show && { show }) }),
      ...(action && { action }),
      ...(hasFiles && { hasFiles }),
      steps: this.#records.withRealSteps(steps),
      key,
      op,
      sequence,
      isRetried,
      isLink,
    }
  }
}

/** A newer value of `undefined` stands for a field that has been removed since. */
function withNewer(value: object, newer: object): object {
  const fields = Object.entries({ ...value, ...newer })
  return Object.fromEntries(fields.filter(([, field]) => field !== undefined))
}

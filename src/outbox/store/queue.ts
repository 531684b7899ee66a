import type { Engine } from '../../engine/engine.js'
import type { Id } from '../../path/id.js'
import { lastStep, withElement } from '../../path/step.js'
import { isTemporaryId, temporaryIdsIn } from '../../path/temporary-ids.js'
import { keyOf } from '../../query/key.js'
import { Overlay } from '../show/overlay.js'
import { WRITES, type Records } from './records.js'
import { idOfWrite, placesOf, type Intent, type StoredWrite } from './write.js'

/** A write with the real ids that are known so far, and how far it has got. */
export interface Entry {
  readonly slot: string
  stored: StoredWrite
  intent: Intent
  /** Stands in the overlay for the entity that seems to be this create's result, and hides it. */
  twin?: Intent
}

/** The stored writes, indexed for reading and sending. It only follows the tree. */
export class Queue {
  readonly pending = new Map<string, Entry>()
  readonly failed = new Map<string, Entry>()
  /** The writes that have ended, and are yet to be deleted. */
  readonly over = new Map<string, StoredWrite>()
  /** The failed creates that have an id of the app's. */
  readonly failedWithId = new Set<Entry>()
  readonly overlay: Overlay
  /** The creates that each query shows, by collection and key. */
  readonly #listed = new Map<string, Set<Entry>>()
  /** The entries that were stored with each temporary id, their own included. */
  readonly #holders = new Map<string, Set<Entry>>()
  readonly #engine: Engine
  readonly #records: Records

  constructor(engine: Engine, records: Records) {
    this.#engine = engine
    this.#records = records
    this.overlay = new Overlay(engine.tree)
  }

  get head(): Entry | undefined {
    return this.pending.values().next().value
  }

  get hasTemporaryIds(): boolean {
    return this.#holders.size > 0
  }

  entry(slot: string): Entry | undefined {
    return this.pending.get(slot) ?? this.failed.get(slot)
  }

  holdersOf(temporaryId: string): Entry[] {
    return [...(this.#holders.get(temporaryId) ?? [])]
  }

  /** The ids of the pending creates that a query shows, the newest first. */
  listed(collection: string, key: string): Id[] {
    const entries = this.#listed.get(`${collection} ${key}`)
    return [...(entries ?? [])].map(({ intent }) => idOfWrite(intent) as Id).reverse()
  }

  /** Follows a change of one slot. */
  sync(slot: string): void {
    let stored = this.#records.get<StoredWrite>(WRITES, slot)
    this.over.delete(slot)
    if (stored?.isOver) stored = void this.over.set(slot, stored)
    let entry = this.entry(slot)
    if (entry && (!stored || stored.key !== entry.stored.key)) entry = void this.#drop(entry)
    if (!stored?.steps) return
    if (!entry) this.#index((entry = { slot, stored, intent: this.#intentOf(stored) }), true)
    entry.stored = stored

    const [from, to] = stored.isFailed ? [this.pending, this.failed] : [this.failed, this.pending]
    if (!to.has(slot)) {
      if (from.delete(slot) || !stored.isFailed) this.#show(entry, !stored.isFailed)
      to.set(slot, entry)
      const hasOwnId = stored.op === 'create' && !isTemporaryId(idOfWrite(stored))
      this.failedWithId[stored.isFailed && hasOwnId ? 'add' : 'delete'](entry)
    }
    this.#hideTwin(entry, stored.isFailed ? undefined : stored.twin)
  }

  /** Follows a load or a clear, after which the order may be another. */
  syncAll(): void {
    for (const { intent } of this.pending.values()) this.#touch(intent)
    const { pending, failed, over, failedWithId, overlay } = this
    for (const each of [pending, failed, over, failedWithId, overlay, this.#listed, this.#holders])
      each.clear()
    for (const slot of this.#records.keys(WRITES)) this.sync(slot)
  }

  /** Follows a temporary id getting its real one. */
  resolve(temporaryId: string): void {
    const entries = this.holdersOf(temporaryId)
    const shown = new Set(entries.filter(({ slot }) => this.pending.has(slot)))
    // Writes to one entity are applied in order, so all of them are shown anew.
    const all = [...shown].flatMap(({ intent }) =>
      placesOf(intent).map((steps) => [...this.overlay.around(steps.slice(0, 1))]),
    )
    for (const writes of all) for (const write of writes) this.overlay.delete(write)
    const renamed = new Map<Intent, Intent>()
    for (const entry of entries) {
      const old = entry.intent
      if (shown.has(entry)) this.#list(entry, false)
      renamed.set(old, (entry.intent = this.#intentOf(entry.stored)))
      if (shown.has(entry)) this.#list(entry, true)
      for (const intent of [old, entry.intent]) this.#touch(intent)
    }
    for (const write of new Set(all.flat())) this.overlay.add(renamed.get(write) ?? write)
  }

  #intentOf({ key, op, steps, value, meta, into }: StoredWrite): Intent {
    return this.#records.withRealIds({ key, op, steps, value, meta, into })
  }

  #drop(entry: Entry): void {
    if (this.pending.delete(entry.slot)) this.#show(entry, false)
    this.failed.delete(entry.slot)
    this.failedWithId.delete(entry)
    this.#hideTwin(entry, undefined)
    this.#index(entry, false)
  }

  #show(entry: Entry, isShown: boolean): void {
    this.#lay(entry.intent, isShown)
    this.#list(entry, isShown)
  }

  #lay(intent: Intent, isShown: boolean): void {
    this.overlay[isShown ? 'add' : 'delete'](intent)
    this.#touch(intent)
  }

  #hideTwin(entry: Entry, id: Id | undefined): void {
    const { twin, intent } = entry
    if (id === (twin && idOfWrite(twin))) return
    const steps = withElement(intent.steps, { id })
    entry.twin = id === undefined ? undefined : { key: '', op: 'remove', steps }
    if (twin) this.#lay(twin, false)
    if (entry.twin) this.#lay(entry.twin, true)
  }

  #list(entry: Entry, isIn: boolean): void {
    const { into = [], steps } = entry.intent
    for (const query of into) {
      const name = `${lastStep(steps).key} ${keyOf(query.steps, query.params)}`
      file(this.#listed, name, entry, isIn)
    }
  }

  #index(entry: Entry, isIn: boolean): void {
    for (const id of temporaryIdsIn(entry.stored)) file(this.#holders, id, entry, isIn)
  }

  #touch(intent: Intent): void {
    for (const steps of placesOf(intent)) this.#engine.watchers.touch(steps, 'change')
  }
}

function file(index: Map<string, Set<Entry>>, key: string, entry: Entry, isIn: boolean): void {
  const entries = index.get(key) ?? new Set()
  if (isIn) index.set(key, entries.add(entry))
  else if (entries.delete(entry) && entries.size === 0) index.delete(key)
}

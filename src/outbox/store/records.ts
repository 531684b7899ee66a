// The outbox's data in the tree, where it gets the journal, other tabs and every adapter.
import { CacheError } from '../../base/errors.js'
import type { Engine } from '../../engine/engine.js'
import { HIDDEN } from '../../path/hidden.js'
import type { Id } from '../../path/id.js'
import type { Steps } from '../../path/step.js'
import { replaceIds, replaceIdsInSteps, temporaryIdsIn } from '../../path/temporary-ids.js'
import type { Operation } from '../../tree/operations.js'
import { randomId } from '../../values/random.js'
import type { Progress, StoredError, StoredWrite } from './write.js'

/** The writes by slot, in the order in which they reached the journal. */
export const WRITES = `${HIDDEN}outbox`
/** The real id behind each temporary one, and each placeholder. */
export const IDS = `${HIDDEN}outbox:ids`
/** How the last writes ended, for the tabs that made them. */
export const ENDS = `${HIDDEN}outbox:ends`
/** Where the app has put each temporary id, and which collections have nested lists. */
export const PLACES = `${HIDDEN}outbox:places`
export const NAMES = [WRITES, IDS, ENDS, PLACES]

/** With none of these, the write has ended without being sent. */
export interface End {
  readonly isConfirmed?: boolean
  /** The answer was the whole entity. */
  readonly isWhole?: boolean
  /** That entity, if it is small. */
  readonly answer?: unknown
  /** What was kept of a short answer. It is never stored. */
  readonly fields?: object
  /** The collections in which `persist` has kept the result off the disk. */
  readonly unsaved?: readonly string[]
  /** The entity's id, for the tabs that have to keep the result themselves. */
  readonly id?: Id
  /** The outbox that confirmed it. */
  readonly tab?: string
  /** Format 2 has the write here, in the place of `isConfirmed`. */
  readonly write?: unknown
  readonly error?: StoredError
  readonly isDiscarded?: boolean
  /** A write with another value has taken its place. */
  readonly isCorrected?: boolean
  /** The slot of the write that it goes out as a part of. */
  readonly mergedInto?: string
}

export function isConfirmed(end: End): boolean {
  return !!(end.isConfirmed ?? end.write)
}

/** The slot of a write's next try, or with -1 its last. Two tabs that retry it arrive at one slot. */
export function nextSlot(slot: string, step: number = 1): string {
  const [name, round = 0] = slot.split('+')
  return +round + step ? `${name}+${+round + step}` : name
}

export class Records {
  /** This outbox's name. */
  readonly tab = randomId()
  readonly #engine: Engine
  /** The slots that this outbox has made, and does not know to be on disk. */
  readonly #unsaved = new Set<string>()
  #turns = 0

  constructor(engine: Engine) {
    this.#engine = engine
  }

  /** Whether the storage takes nothing at the moment. */
  get isFailing(): boolean {
    return this.#engine.board.status.storage === 'memory'
  }

  /** Whether other tabs can see the records. With no storage left, a tab goes by its memory. */
  get isShared(): boolean {
    return this.#engine.persistence?.hasEnded === false
  }

  get<Value>(name: string, key: string): Value | undefined {
    return this.#engine.tree.collection(name)?.field(key, false)?.value as Value | undefined
  }

  keys(name: string): string[] {
    return Object.keys(this.#engine.tree.collection(name)?.value ?? {})
  }

  set(name: string, key: string, value: unknown): void {
    this.#save('set', name, key, value)
  }

  /** Adds a write or an end. What another tab has stored of the same one is kept. */
  add(name: string, slot: string, fields: object): void {
    this.#save('merge', name, slot, fields)
  }

  addWrite(write: StoredWrite): void {
    this.#unsaved.add(write.slot)
    this.add(WRITES, write.slot, write)
  }

  delete(name: string, key: string): void {
    if (name === WRITES) this.#unsaved.delete(key)
    this.#save('remove', name, key)
  }

  /** Takes a step that counts only if no other tab has taken one first. */
  advance({ slot, turn: was = '' }: StoredWrite, progress: Partial<Progress>): void {
    const turn = this.tab + ++this.#turns
    this.#save('swap', WRITES, slot, { was, fields: { ...progress, turn } })
  }

  /** Adds fields to a write, unless it has gone. */
  annotate({ slot }: StoredWrite, fields: object): void {
    this.#save('swap', WRITES, slot, { fields })
  }

  /** Whether no other tab can have a write, because the storage has not taken it and takes nothing. */
  isOnlyHere(slot: string): boolean {
    return this.isFailing && (this.#unsaved.has(slot) || !this.#engine.persistence)
  }

  /** As `settle`, but writes that are only here need no agreement with other tabs. */
  async settleFor(...slots: string[]): Promise<void> {
    const areOnlyHere = (): boolean => slots.every((slot) => this.isOnlyHere(slot))
    try {
      if (!areOnlyHere()) await this.settle()
    } catch (error) {
      if (!areOnlyHere()) throw error
    }
  }

  /** Resolves once the writes so far are on disk. */
  async save(): Promise<void> {
    const slots = [...this.#unsaved]
    await this.#engine.persistence?.settle()
    for (const slot of slots) this.#unsaved.delete(slot)
  }

  /** Resolves once this tab's steps are on disk, and memory has all the records that came first. */
  async settle(): Promise<void> {
    const { persistence, board } = this.#engine
    if (!persistence || !this.isShared) return
    await this.save()
    for (const key of NAMES) {
      if (!persistence.isWhole(key)) await persistence.load({ key })
      if (!persistence.isWhole(key))
        throw board.status.error ?? new CacheError('CORRUPT_RECORD', 'The outbox cannot be read')
    }
  }

  withRealIds<Value>(value: Value): Value {
    const { tree, config } = this.#engine
    if (!tree.collection(IDS) || temporaryIdsIn(value).size === 0) return value
    return replaceIds(value, (id) => this.get<Id>(IDS, id), config.referencedPathAttr)
  }

  withRealSteps(steps: Steps): Steps {
    return replaceIdsInSteps(steps, (id) => this.get<Id>(IDS, id))
  }

  #save(op: Operation, name: string, key: string, value?: unknown): void {
    const engine = this.#engine
    const stamp = { at: engine.config.now(), expiry: Infinity }
    engine.refuseIfClosed([])
    engine.commit([
      { op, steps: [{ key: name }, { key }], value, stamp, known: 0, origin: 'bookkeeping' },
    ])
  }
}

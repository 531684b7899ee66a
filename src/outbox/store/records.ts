// The outbox's data in the tree, where it gets the journal, other tabs and every adapter.
import { CacheError } from '../../base/errors.js'
import type { Engine } from '../../engine/engine.js'
import { HIDDEN } from '../../path/hidden.js'
import type { Id } from '../../path/id.js'
import { replaceIds } from '../../path/temporary-ids.js'
import type { Operation } from '../../tree/operations.js'
import { randomId } from '../../values/random.js'
import type { Progress, StoredError, StoredWrite, Written } from './write.js'

/** The writes by slot, in the order in which they reached the journal. */
export const WRITES = `${HIDDEN}outbox`
/** The real id behind each temporary one. */
export const IDS = `${HIDDEN}outbox:ids`
/** How the last writes ended, for the tabs that made them or have fetched meanwhile. */
export const ENDS = `${HIDDEN}outbox:ends`
export const NAMES = [WRITES, IDS, ENDS]

/** Begins the keys of the notes of answers, which lie among the ends so that the journal orders both. */
export const NOTE = '@'

export function isNote(key: string): boolean {
  return key[0] === NOTE
}

export interface End {
  /** The backend's entity, if it gave one. */
  readonly answer?: unknown
  /** For a retry that was not needed, the fields that the first try has confirmed. */
  readonly fields?: unknown
  /** What was confirmed, with the real ids, by which outbox and when. */
  readonly write?: Written
  /** The backend may have something else than what was stored. */
  readonly isStale?: boolean
  readonly tab?: string
  readonly at?: number
  readonly error?: StoredError
  readonly isDiscarded?: boolean
}

/** The end of a write that the backend has confirmed. */
export type Confirmation = End & Required<Pick<End, 'write' | 'tab' | 'at'>>

/** The slot of a write's next try, or with -1 its last. Two tabs that retry it arrive at one slot. */
export function nextSlot(slot: string, step: number = 1): string {
  const [name, round = 0] = slot.split('+')
  return +round + step ? `${name}+${+round + step}` : name
}

export class Records {
  /** This outbox's name. */
  readonly tab = randomId()
  readonly #engine: Engine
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

  delete(name: string, key: string): void {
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

  /** Resolves once this tab's steps are on disk, and memory has all the records that came first. */
  async settle(): Promise<void> {
    const { persistence, board } = this.#engine
    if (!persistence || !this.isShared) return
    await persistence.settle()
    for (const key of NAMES) {
      if (!persistence.isWhole(key)) await persistence.load({ key })
      if (!persistence.isWhole(key))
        throw board.status.error ?? new CacheError('CORRUPT_RECORD', 'The outbox cannot be read')
    }
  }

  withRealIds<Value>(value: Value): Value {
    const { tree, config } = this.#engine
    if (!tree.collection(IDS)) return value
    return replaceIds(value, (id) => this.get<Id>(IDS, id), config.referencedPathAttr)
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

// The outbox's data in the tree, where it gets the journal, other tabs and every adapter.
import type { Engine } from '../engine.js'
import { HIDDEN } from '../path/hidden.js'
import type { Id } from '../path/id.js'
import type { Steps } from '../path/step.js'
import type { Operation } from '../tree/change.js'
import { isObject } from '../values/kinds.js'
import { randomText, replaceIds } from './temporary-ids.js'
import type { Progress, StoredWrite } from './write.js'

/** The writes by slot, in the order in which they reached the journal. */
export const WRITES = `${HIDDEN}outbox`
/** The real id behind each temporary one. */
export const IDS = `${HIDDEN}outbox:ids`
/** How a write ended, for the tab that made it. */
export const ENDS = `${HIDDEN}outbox:ends`

export interface End {
  readonly answer?: unknown
  readonly isDiscarded?: boolean
}

export class Records {
  /** This outbox's name. */
  readonly tab = randomText()
  readonly #engine: Engine

  constructor(engine: Engine) {
    this.#engine = engine
  }

  get<Value>(name: string, key: string): Value | undefined {
    return this.#engine.tree.collection(name)?.field(key, false)?.value as Value | undefined
  }

  keys(name: string): string[] {
    const all = this.#engine.tree.collection(name)?.value
    return isObject(all) ? Object.keys(all) : []
  }

  set(name: string, key: string, value: unknown): void {
    this.#save('set', [{ key: name }, { key }], value)
  }

  delete(name: string, key: string): void {
    this.#save('remove', [{ key: name }, { key }])
  }

  /** Takes a step that counts only if no other tab has taken one first. Returns the new turn. */
  advance({ slot, turn: was }: StoredWrite, progress: Partial<Progress>): string {
    const turn = randomText()
    this.#save('swap', [{ key: WRITES }, { key: slot }], { was, fields: { ...progress, turn } })
    return turn
  }

  /** Adds fields to a write, unless it has gone. */
  annotate({ slot }: StoredWrite, fields: object): void {
    this.#save('swap', [{ key: WRITES }, { key: slot }], { fields })
  }

  withRealIds<Value>(value: Value): Value {
    const { tree, config } = this.#engine
    if (!tree.collection(IDS)) return value
    return replaceIds(value, (id) => this.get<Id>(IDS, id), config.referencedPathAttr)
  }

  #save(op: Operation, steps: Steps, value?: unknown): void {
    const engine = this.#engine
    const stamp = { at: engine.config.now(), expiry: Infinity }
    engine.refuseIfClosed([])
    engine.save({ op, steps, value, stamp, known: 0 }, true)
  }
}

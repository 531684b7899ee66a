import { persists } from '../collections.js'
import type { Engine } from '../engine.js'
import { CacheError, ignore } from '../errors.js'
import { formatPath } from '../path/format.js'
import { startsWith } from '../path/step.js'
import { storeConfirmed } from './confirm.js'
import { lacksId, needs } from './dependents.js'
import type { Entry, Queue } from './queue.js'
import { ENDS, IDS, WRITES, type End, type Records } from './records.js'
import { fromStored, toStored } from './verdict.js'
import { placesOf, type Intent, type Progress } from './write.js'

/** How many real ids, and ends that their tab has not picked up, are remembered. */
const KEPT_IDS = 1000
const KEPT_ENDS = 100

interface Waiting {
  readonly intent: Intent
  resolve(entity: unknown): void
  reject(error: unknown): void
}

/** Ends writes, in each of the ways in which they can end, and tells whoever waits for them. */
export class Outcomes {
  readonly #engine: Engine
  readonly #records: Records
  readonly #queue: Queue
  readonly #waiting = new Map<string, Waiting>()
  /** The very errors that this tab met, by the form in which they are stored. */
  readonly #errors = new WeakMap<object, unknown>()

  constructor(engine: Engine, records: Records, queue: Queue) {
    this.#engine = engine
    this.#records = records
    this.#queue = queue
  }

  /** The promise of a write's end. */
  sent(slot: string, intent: Intent): Promise<unknown> {
    const sent = new Promise((resolve, reject) =>
      this.#waiting.set(slot, { intent, resolve, reject }),
    )
    sent.catch(ignore)
    return sent
  }

  errorOf({ stored: { error } }: Entry): unknown {
    if (error && !this.#errors.has(error)) this.#errors.set(error, fromStored(error))
    return error && this.#errors.get(error)
  }

  /** Storing the answer and taking the write out are one step, in memory and on disk. */
  confirm(entry: Entry, answer: unknown): void {
    const { slot, intent } = entry
    // Or its own answer would be taken for its twin.
    this.#records.annotate(entry.stored, { isInDoubt: false })
    const entity = storeConfirmed(this.#engine, this.#records, { ...entry, intent }, answer)
    if (this.#queue.entry(slot)) this.#end(entry, { answer: entity })
    if (intent.op === 'create')
      this.#trim(IDS, KEPT_IDS, (id) => this.#queue.holdersOf(id).length > 0)
  }

  /** Records a failed attempt. If the write is refused, so are those that need it. */
  setBack(entry: Entry, progress: Partial<Progress>, error: unknown): void {
    if (progress.error) this.#errors.set(progress.error, error)
    this.#records.advance(entry.stored, progress)
    if (progress.isFailed) this.#failDependents(entry.intent)
  }

  fail(entry: Entry, error: CacheError, blockedBy?: string): void {
    const progress = { isFailed: true, claim: undefined, error: toStored(error), blockedBy }
    this.setBack(entry, progress, error)
  }

  discard(entry: Entry): void {
    this.#end(entry, { isDiscarded: true })
    this.#failDependents(entry.intent)
  }

  /** Fails a write if the entity that it needs will not be made. Returns whether it did. */
  failIfBlocked(entry: Entry): boolean {
    const engine = this.#engine
    const { intent } = entry
    const blocker = [...this.#queue.failed.values()].find(
      ({ intent: other }) =>
        other.op === 'create' && needs(engine, intent, other) && !engine.tree.find(other.steps),
    )
    if (!blocker && !lacksId(intent)) return false
    this.fail(entry, blocked(intent), blocker?.intent.key)
    return true
  }

  /** Ends a create that is removed again, with the writes to it in between. Returns whether it did. */
  cancel({ intent }: Entry): boolean {
    const writes = intent.op === 'create' ? [...this.#queue.overlay.around(intent.steps)] : []
    const last = writes.findIndex(
      ({ op, steps }) => op === 'remove' && startsWith(intent.steps, steps),
    )
    if (last < 0 || !startsWith(writes[last].steps, intent.steps)) return false
    const ended = new Set(
      writes.slice(0, last + 1).filter(({ steps }) => startsWith(steps, intent.steps)),
    )
    for (const entry of this.#queue.pending.values()) {
      if (ended.delete(entry.intent)) this.#end(entry, {})
      if (ended.size === 0) break
    }
    this.#failDependents(intent)
    return true
  }

  /** Tells the callers of one write, or of any, of an end that is now in the tree. */
  notice(slot?: string): void {
    for (const each of slot === undefined ? [...this.#waiting.keys()] : [slot]) {
      const waiting = this.#waiting.get(each)
      const entry = this.#queue.entry(each)
      if (!waiting || (entry && !entry.stored.isFailed)) continue
      this.#waiting.delete(each)
      if (entry) waiting.reject(this.errorOf(entry))
      else this.#pickUp(each, waiting)
    }
  }

  abandon(error: CacheError): void {
    for (const { reject } of this.#waiting.values()) reject(error)
    this.#waiting.clear()
  }

  #end({ slot, stored }: Entry, end: End): void {
    const records = this.#records
    const waiting = this.#waiting.get(slot)
    this.#waiting.delete(slot)
    if (waiting) tell(waiting, end)
    else if (stored.tab !== records.tab && !stored.isFailed) {
      // What `persist` keeps off the disk does not get there this way either.
      const isAllowed = placesOf(stored).every(([{ key }]) => persists(this.#engine.config, key))
      if (isAllowed || end.isDiscarded) records.set(ENDS, slot, end)
      this.#trim(ENDS, KEPT_ENDS, () => false)
    }
    records.delete(WRITES, slot)
  }

  #pickUp(slot: string, waiting: Waiting): void {
    const records = this.#records
    const end = records.get<End>(ENDS, slot)
    if (end && !this.#engine.isClosed) records.delete(ENDS, slot)
    const [steps] = placesOf(records.withRealIds(waiting.intent)).reverse()
    tell(waiting, end ?? { answer: this.#engine.tree.find(steps)?.value })
  }

  #failDependents(create: Intent): void {
    if (create.op !== 'create') return
    for (const entry of [...this.#queue.pending.values()]) {
      // One that has had an attempt is past needing it.
      if (entry.stored.attempts > 0 || !this.#queue.pending.has(entry.slot)) continue
      if (needs(this.#engine, entry.intent, create))
        this.fail(entry, blocked(entry.intent), create.key)
    }
  }

  #trim(name: string, kept: number, isNeeded: (key: string) => boolean): void {
    for (const key of this.#records.keys(name).slice(0, -kept)) {
      if (!isNeeded(key)) this.#records.delete(name, key)
    }
  }
}

function tell({ resolve, reject, intent }: Waiting, { answer, isDiscarded }: End): void {
  if (!isDiscarded) return resolve(answer)
  reject(new CacheError('WRITE_DISCARDED', 'The write was discarded', formatPath(intent.steps)))
}

function blocked({ steps }: Intent): CacheError {
  const message = 'It needs an entity that was not created, or whose id the backend did not give'
  return new CacheError('WRITE_BLOCKED', message, formatPath(steps))
}

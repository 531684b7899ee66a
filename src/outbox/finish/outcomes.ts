import { CacheError, ignore } from '../../base/errors.js'
import { persists } from '../../config/collections.js'
import type { Engine } from '../../engine/engine.js'
import { formatPath } from '../../path/format.js'
import { startsWith } from '../../path/step.js'
import { isTemporaryId } from '../../path/temporary-ids.js'
import { fromStored, toStored } from '../send/verdict.js'
import { missingIds, needs } from '../store/dependents.js'
import type { Entry, Queue } from '../store/queue.js'
import { ENDS, IDS, isNote, nextSlot, type End, type Records } from '../store/records.js'
import { idOfWrite, placesOf, type Intent, type Progress } from '../store/write.js'
import { cachedOf, normalized, storeConfirmed } from './confirm.js'
import { resultOf, type Receipt } from './meaning.js'

/** How many real ids, and ends are remembered. */
const KEPT_IDS = 1000
const KEPT_ENDS = 100
/** Counting them costs more than a confirmation does, so it is done only once in this many. */
const TRIM_EVERY = 20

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
  #ends = 0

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
  confirm(entry: Entry, receipt: Receipt): void {
    const [engine, records] = [this.#engine, this.#records]
    const { config } = engine
    const result = resultOf(entry.intent, receipt, cachedOf(engine, entry.intent), config.idAttr)
    const { entity, fields, isStale } = result
    storeConfirmed(engine, records, entry, result)
    const { op, steps, into } = records.withRealIds(entry.intent)
    if (isTemporaryId(result.id) && !receipt.isUnsure)
      engine.report(withoutId(entry.intent, config.idAttr))
    // What `persist` keeps off the disk does not get there this way either.
    const isAllowed = placesOf({ steps }).every(([{ key }]) => persists(config, key))
    const own = config.persist === true ? entity : normalized(engine, steps, entity)
    const write = { op, steps, into, value: normalized(engine, steps, fields) }
    const end = isAllowed ? { answer: own, write, isStale, tab: records.tab, at: Date.now() } : {}
    this.#end(entry, end, entity)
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

  /** Ends a failed write that is queued again, for a tab that has not yet heard of the failure. */
  supersede(entry: Entry): void {
    this.#end(entry, { error: entry.stored.error })
  }

  /** Ends or fails a write that must not be sent. Returns whether it did. */
  endUnsent(entry: Entry, isFirstAttempt: boolean): boolean {
    const [engine, records, queue] = [this.#engine, this.#records, this.#queue]
    const { slot, intent, stored } = entry
    // A tab has retried it, unaware that another had done so, or had got it through after all.
    const earlier = records.get<End>(ENDS, nextSlot(slot, -1))
    if (records.get(ENDS, slot)) records.annotate(stored, { isOver: true })
    else if (earlier?.write)
      this.#end(entry, { answer: earlier.answer, fields: earlier.write.value })
    if (!queue.entry(slot) || (isFirstAttempt && this.#cancel(entry))) return true

    const missing = missingIds(intent)
    const suspects = missing.flatMap((id) => queue.holdersOf(id))
    const blocker = [...suspects, ...(isFirstAttempt ? queue.failedWithId : [])].find(
      ({ intent: other, stored }) =>
        stored.isFailed &&
        other.op === 'create' &&
        needs(engine, intent, other) &&
        !engine.tree.find(other.steps),
    )
    if (!blocker && missing.length === 0) return false
    this.fail(entry, blocked(intent), blocker?.intent.key)
    if (isFirstAttempt) records.annotate(stored, { attempts: 0, isInDoubt: false })
    return true
  }

  /** Ends a create that is removed again, with the writes to it in between. Returns whether it did. */
  #cancel({ intent }: Entry): boolean {
    const writes = intent.op === 'create' ? [...this.#queue.overlay.around(intent.steps)] : []
    const last = writes.findIndex(
      ({ op, steps }) => op === 'remove' && startsWith(intent.steps, steps),
    )
    if (last < 0 || !startsWith(writes[last].steps, intent.steps)) return false
    const ended = new Set(
      writes.slice(0, last + 1).filter(({ steps }) => startsWith(steps, intent.steps)),
    )
    for (const entry of this.#mayNeed(intent)) if (ended.has(entry.intent)) this.#end(entry, {})
    this.#failDependents(intent)
    return true
  }

  /** Tells the callers of one write, or of any, of an end that is now in the tree. */
  notice(slot?: string): void {
    for (const each of slot === undefined ? [...this.#waiting.keys()] : [slot]) {
      const waiting = this.#waiting.get(each)
      const entry = this.#queue.entry(each)
      if (!waiting) continue
      const end = this.#records.get<End>(ENDS, each)
      if (entry?.stored.isFailed) waiting.reject(this.errorOf(entry))
      else if (end) this.#tell(waiting, end)
      else {
        if (!entry) this.#lookInto(each).catch(ignore)
        continue
      }
      this.#waiting.delete(each)
    }
  }

  abandon(error: CacheError): void {
    for (const { reject } of this.#waiting.values()) reject(error)
    this.#waiting.clear()
  }

  #end({ slot, stored }: Entry, end: End, answer: unknown = end.answer): void {
    const records = this.#records
    const waiting = this.#waiting.get(slot)
    this.#waiting.delete(slot)
    if (waiting) this.#tell(waiting, { ...end, answer })
    records.add(ENDS, slot, end)
    records.annotate(stored, { isOver: true })
    if (this.#ends++ % TRIM_EVERY > 0) return
    this.#trim(ENDS, KEPT_ENDS)
    this.#trim(IDS, KEPT_IDS)
  }

  /** A write has gone with no end. Either that is long past, or a record has yet to be read. */
  async #lookInto(slot: string): Promise<void> {
    await this.#records.settle()
    const waiting = this.#waiting.get(slot)
    if (!waiting || this.#queue.entry(slot)) return
    this.#waiting.delete(slot)
    this.#tell(waiting, this.#records.get(ENDS, slot) ?? {})
  }

  #tell({ resolve, reject, intent }: Waiting, end: End): void {
    if (end.answer) resolve(end.answer)
    else if (end.error) reject(fromStored(end.error))
    else if (end.isDiscarded)
      reject(new CacheError('WRITE_DISCARDED', 'The write was discarded', formatPath(intent.steps)))
    else if (intent.op === 'remove') resolve(undefined)
    else {
      const [steps] = placesOf(this.#records.withRealIds(intent)).reverse()
      const cached = this.#engine.tree.find(steps)?.value as object | undefined
      const fields = end.write?.value ?? end.fields
      resolve(fields ? { ...cached, ...fields } : cached)
    }
  }

  /** The writes among which are the pending ones that need a create. */
  #mayNeed(create: Intent): Entry[] {
    const id = idOfWrite(create)
    return isTemporaryId(id) ? this.#queue.holdersOf(id) : [...this.#queue.pending.values()]
  }

  #failDependents(create: Intent): void {
    if (create.op !== 'create') return
    for (const entry of this.#mayNeed(create)) {
      // One that has had an attempt is past needing it.
      if (entry.stored.attempts || !this.#queue.pending.has(entry.slot)) continue
      if (needs(this.#engine, entry.intent, create))
        this.fail(entry, blocked(entry.intent), create.key)
    }
  }

  /** Forgets the oldest records, apart from a temporary id that a write still holds. */
  #trim(name: string, kept: number): void {
    const keys = this.#records.keys(name).filter((key) => !isNote(key))
    for (const key of keys.slice(0, -kept)) {
      if (this.#queue.holdersOf(key).length === 0) this.#records.delete(name, key)
    }
  }
}

function withoutId({ steps }: Intent, idAttr: string): CacheError {
  const message = `The backend has accepted a create, but gave no "${idAttr}" for it in a body or a Location`
  return new CacheError('UNUSABLE_ANSWER', message, formatPath(steps))
}

function blocked({ steps }: Intent): CacheError {
  const message = 'It needs an entity that the backend has not created, or not given an id'
  return new CacheError('WRITE_BLOCKED', message, formatPath(steps))
}

// The `sent` promises of this tab's writes, whichever tab ends them.
import { CacheError, ignore } from '../../base/errors.js'
import type { Engine } from '../../engine/engine.js'
import { formatPath } from '../../path/format.js'
import { lastStep } from '../../path/step.js'
import { fromStored } from '../send/verdict.js'
import type { Entry, Queue } from '../store/queue.js'
import { ENDS, isConfirmed, type End, type Records } from '../store/records.js'
import { lastingEffectOf, type Intent, type StoredError } from '../store/write.js'

interface Caller {
  readonly intent: Intent
  readonly sent: Promise<unknown>
  resolve(entity: unknown): void
  reject(error: unknown): void
}

export class Callers {
  readonly #engine: Engine
  readonly #records: Records
  readonly #queue: Queue
  readonly #waiting = new Map<string, Caller>()
  /** The very errors that this tab met, by the form in which they are stored. */
  readonly #errors = new WeakMap<StoredError, unknown>()

  constructor(engine: Engine, records: Records, queue: Queue) {
    this.#engine = engine
    this.#records = records
    this.#queue = queue
  }

  /** The promise of a write's end. */
  add(slot: string, intent: Intent): Promise<unknown> {
    const known = this.#waiting.get(slot)
    if (known) return known.sent
    let settlers!: Pick<Caller, 'resolve' | 'reject'>
    const sent = new Promise((resolve, reject) => (settlers = { resolve, reject }))
    this.#waiting.set(slot, { intent, sent, ...settlers })
    sent.catch(ignore)
    return sent
  }

  keepError(stored: StoredError, error: unknown): void {
    this.#errors.set(stored, error)
  }

  errorOf({ stored: { error } }: Entry): unknown {
    if (error && !this.#errors.has(error)) this.#errors.set(error, fromStored(error))
    return error && this.#errors.get(error)
  }

  /** Settles a write's promise, if it is this tab's. If two tabs ended it, a confirmation counts. */
  tell(slot: string, end: End): void {
    const caller = this.#waiting.get(slot)
    if (!caller) return
    this.#waiting.delete(slot)
    const { intent, resolve, reject } = caller
    if (end.mergedInto) {
      resolve(this.add(end.mergedInto, intent))
      this.notice(end.mergedInto)
    } else if (end.answer || (intent.action && isConfirmed(end))) resolve(end.answer)
    else if (isConfirmed(end)) resolve(this.#cachedAfter(intent, end))
    else if (end.error) reject(fromStored(end.error))
    else if (end.isDiscarded)
      reject(new CacheError('WRITE_DISCARDED', 'The write was discarded', formatPath(intent.steps)))
    else resolve(this.#cachedAfter(intent, end))
  }

  /** Tells the caller of one write, or of any, of an end that is now in the tree. */
  notice(slot?: string): void {
    for (const each of slot === undefined ? [...this.#waiting.keys()] : [slot]) {
      if (!this.#waiting.has(each)) continue
      const entry = this.#queue.entry(each)
      const end = this.#records.get<End>(ENDS, each)
      if (entry?.state === 'failed') {
        this.#waiting.get(each)?.reject(this.errorOf(entry))
        this.#waiting.delete(each)
      } else if (end) this.tell(each, end)
      else if (!entry) this.#lookInto(each).catch(ignore)
    }
  }

  abandon(error: CacheError): void {
    for (const { reject } of this.#waiting.values()) reject(error)
    this.#waiting.clear()
  }

  /** A write has gone with no end. Either that is long past, or a record has yet to be read. */
  async #lookInto(slot: string): Promise<void> {
    await this.#records.settle()
    if (!this.#queue.entry(slot)) this.tell(slot, this.#records.get(ENDS, slot) ?? {})
  }

  #cachedAfter(intent: Intent, end: End): unknown {
    if (intent.op === 'remove' || intent.action) return undefined
    const engine = this.#engine
    const write = this.#records.withRealIds(intent)
    const { steps } = write
    const places = lastStep(steps).id === undefined ? [steps] : [steps.slice(-1), steps]
    const read = (): unknown => {
      const cached = places.map((place) => engine.tree.find(place)?.value).find(Boolean) as
        object | undefined
      const hasFields = isConfirmed(end) && !(end.isWhole && cached)
      return hasFields ? { ...cached, ...lastingEffectOf(write), ...end.fields } : cached
    }
    const [[{ key }]] = places
    return engine.isReadable({ key }) ? read() : engine.load({ key }).then(read)
  }
}

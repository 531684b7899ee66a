import { CacheError } from '../base/errors.js'
import { isLocal, persists, ttlOf } from '../config/collections.js'
import type { CacheConfig } from '../config/options.js'
import { formatPath } from '../path/format.js'
import { queriesOf } from '../path/hidden.js'
import { isObjectId } from '../path/id.js'
import {
  lastStep,
  picksElement,
  withElement,
  type Path,
  type Step,
  type Steps,
} from '../path/step.js'
import type { Source } from '../read/walk.js'
import { collectionOf, EXPIRIES, type Change, type Operation } from '../tree/change.js'
import { LONG_EXPIRED, type Stamp } from '../tree/stamp.js'
import { clone } from '../values/clone.js'
import { isDoc } from '../values/kinds.js'
import { resolveChange } from './resolve.js'

/** What a writer needs from the rest of the cache. */
export interface WriterHost extends Source {
  isLoaded(first: Step): boolean
  /** Whether a collection is in memory, on disk or on its way, as far as is known. */
  mayHave(name: string): boolean
  /** Whether the disk may lack something that memory has at, in or around a place. */
  hasUnsaved(steps: Steps): boolean
  refuseIfClosed(steps: Steps): void
  /** Checks that the Change can be saved, applies it, then queues it for saving. */
  save(change: Change, persist: boolean): void
  /** Tells the running fetches of a Change that their answers must not undo. */
  noteLater(change: Change, persist: boolean): void
  /**
   * Tells listeners and watchers. `asked` is the path before its refs were resolved. An answer
   * passes the `turn` of its request.
   */
  publish(change: Change, asked: Steps, path: Path | undefined, value: unknown, turn?: number): void
}

/** Turns puts and deletes into Changes, and sends each the one way through. */
export class Writer {
  readonly #host: WriterHost
  readonly #isLoaded: (first: Step) => boolean
  #lastStamp: Stamp = LONG_EXPIRED

  constructor(host: WriterHost) {
    this.#host = host
    this.#isLoaded = (first) => host.isLoaded(first)
  }

  /** `path` and `given` are what the caller passed, which is what listeners get. */
  put(
    steps: Steps,
    value: unknown,
    options: CacheConfig & { append?: boolean },
    path?: Path,
    given?: unknown,
  ): void {
    const last = lastStep(steps)
    let op: Operation = options.merge && isDoc(value) && !isObjectId(value) ? 'merge' : 'set'
    if (last.appendArray || options.append) op = 'append'
    else if (value === undefined && last.id !== undefined)
      return this.mark('delete', steps, options, path)
    if (op === 'append' && picksElement(last)) {
      throw new CacheError('INVALID_PATH', 'Append to a key, not to an element', formatPath(steps))
    }
    const place = last.appendArray ? withElement(steps) : steps
    this.write(this.create(op, place, value, 0, options), place, options, path, given)
  }

  /** Makes a Change that carries no value of the app's. */
  mark(op: Operation, steps: Steps, options: CacheConfig, path?: Path): void {
    let change = this.create(op, steps, undefined, 0, options)
    const [first, second] = change.steps
    if (EXPIRIES.includes(op as never) && isLocal(options, first.key)) return
    const hasQueries = !second && this.#host.mayHave(queriesOf(first.key))
    // A query has to tell an entity that was removed from one that was evicted.
    if (hasQueries && first.id !== undefined && /delete|remove/.test(op)) {
      change = { ...change, value: true }
    }
    this.write(change, steps, options, path)
    if (hasQueries && op === 'invalidate' && !picksElement(first)) {
      this.mark(op, [{ key: queriesOf(first.key) }], options)
    }
  }

  create(op: Operation, steps: Steps, given: unknown, known: number, options: CacheConfig): Change {
    this.#host.refuseIfClosed(steps)
    const value = options.returnClones ? clone(given) : given
    const change = this.resolve({ op, steps, value, stamp: this.#lastStamp, known })
    const at = options.now()
    const expiry = op === 'invalidate' ? at : at + ttlOf(options, collectionOf(change))
    // Writes of one millisecond share a stamp, in memory and in the journal.
    if (change.stamp.at === at && change.stamp.expiry === expiry) return change
    return { ...change, stamp: (this.#lastStamp = { at, expiry }) }
  }

  resolve(change: Change): Change {
    return resolveChange(this.#host, change, this.#isLoaded)
  }

  /** Saves a Change and tells whom it concerns. `asked` is its path before refs were resolved. */
  write(change: Change, asked: Steps, options: CacheConfig, path?: Path, given?: unknown): void {
    const persist = persists(options, collectionOf(change))
    this.#host.save(change, persist)
    this.#host.noteLater(change, persist)
    this.#host.publish(change, asked, path, given)
  }
}

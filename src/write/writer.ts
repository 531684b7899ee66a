import { CacheError } from '../base/errors.js'
import { isLocal, persists, ttlOf } from '../config/collections.js'
import type { CacheConfig } from '../config/options.js'
import type { Heard, Provenance } from '../engine/commit.js'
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
import { collectionOf, type Change } from '../tree/change.js'
import { confirmedNow } from '../tree/confirmations.js'
import { OPERATIONS, type Operation } from '../tree/operations.js'
import type { Origin } from '../tree/origins.js'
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
  commit(changes: readonly Change[], origin?: Provenance): void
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
      return this.mark('delete', steps, options, 'app', path)
    if (op === 'append' && picksElement(last)) {
      throw new CacheError('INVALID_PATH', 'Append to a key, not to an element', formatPath(steps))
    }
    const place = last.appendArray ? withElement(steps) : steps
    this.write(
      this.create(op, place, value, 'app', options),
      options,
      path ? { asked: place, path, value: given } : undefined,
    )
  }

  /** Makes a Change that carries no value of the app's. */
  mark(op: Operation, steps: Steps, options: CacheConfig, origin: Origin, path?: Path): void {
    let change = this.create(op, steps, undefined, origin, options)
    const [first, second] = change.steps
    const isAboutExpiry = OPERATIONS[op].kind === 'expiry' || op === 'sweep'
    if (isAboutExpiry && isLocal(options, first.key)) return
    const hasQueries = !second && this.#host.mayHave(queriesOf(first.key))
    // A query has to tell an entity that was removed from one that was evicted.
    if (hasQueries && first.id !== undefined && (op === 'delete' || op === 'remove')) {
      change = { ...change, value: true }
    }
    this.write(change, options, path ? { asked: steps, path, value: undefined } : undefined)
    if (hasQueries && op === 'invalidate' && !picksElement(first)) {
      this.mark(op, [{ key: queriesOf(first.key) }], options, origin)
    }
  }

  /** Changes what is noted of a collection or an entity. */
  note(op: Operation, steps: Steps, value: unknown, options: CacheConfig): void {
    this.write(this.create(op, steps, value, 'housekeeping', options), options)
  }

  create(
    op: Operation,
    steps: Steps,
    given: unknown,
    origin: Origin,
    options: CacheConfig,
  ): Change {
    this.#host.refuseIfClosed(steps)
    const value = options.returnClones ? clone(given) : given
    let change = this.resolve({ op, steps, value, stamp: this.#lastStamp, known: 0, origin })
    if (origin === 'confirmation')
      change = { ...change, ...confirmedNow(this.#host.tree, collectionOf(change)) }
    const at = options.now()
    const expiry = op === 'invalidate' ? at : at + ttlOf(options, collectionOf(change))
    // Writes of one millisecond share a stamp, in memory and in the journal.
    if (change.stamp.at === at && change.stamp.expiry === expiry) return change
    return { ...change, stamp: (this.#lastStamp = { at, expiry }) }
  }

  resolve(change: Change): Change {
    return resolveChange(this.#host, change, this.#isLoaded)
  }

  /** Commits one Change, to the disk too if `persist` allows. */
  write(change: Change, options: CacheConfig, heard?: Heard): void {
    const persist = persists(options, collectionOf(change))
    this.#host.commit([change], { persist, heard: heard && (() => heard) })
  }
}

import { CacheError, type Report } from '../errors.js'
import { FORCE_BACKEND_CALL, type CacheConfig } from '../options.js'
import { formatPath, normalizePath } from '../path/format.js'
import { isId, picksElement, withElement, type Path, type Step, type Steps } from '../path/step.js'
import type { Fetch } from '../read/reader.js'
import { Requests, type LaterChange, type Outcome } from '../read/requests.js'
import type { Source } from '../read/walk.js'
import { skipped } from '../tree/apply.js'
import { FETCHED, type Change, type Operation } from '../tree/change.js'
import type { Stamp } from '../tree/stamp.js'
import { clone } from '../values/clone.js'
import { getOwn, isDoc } from '../values/kinds.js'
import { pinIndexes, resolveChange } from './resolve.js'

/** What a writer needs from the rest of the cache. */
export interface WriterHost extends Source {
  readonly report: Report
  isLoaded(first: Step): boolean
  /** Checks that the Change can be saved, applies it, then queues it for saving. */
  save(change: Change, persist: boolean): void
  /** Tells listeners and watchers. `asked` is the path before its refs were resolved. */
  publish(change: Change, asked: Steps, path: Path | undefined, value: unknown): void
}

/** Turns puts, deletes and fetch answers into Changes, and sends each the one way through. */
export class Writer {
  readonly requests = new Requests()
  isClosed = false
  readonly #host: WriterHost
  readonly #isLoaded: (first: Step) => boolean
  #lastStamp: Stamp | undefined

  constructor(host: WriterHost) {
    this.#host = host
    this.#isLoaded = (first) => host.isLoaded(first)
  }

  /** `path` and `given` are what the caller passed, which is what listeners get. */
  put(
    steps: Steps,
    value: unknown,
    options: CacheConfig & { append?: boolean },
    path: Path | undefined,
    given: unknown,
  ): void {
    const last = steps[steps.length - 1]
    let op: Operation = options.merge && isDoc(value) ? 'merge' : 'set'
    if (last.appendArray || options.append) op = 'append'
    else if (value === undefined && last.id !== undefined) op = 'delete'
    if (op === 'append' && picksElement(last)) {
      throw new CacheError('INVALID_PATH', 'Append to a key, not to an element', formatPath(steps))
    }
    this.#write(op, last.appendArray ? withElement(steps) : steps, value, options, path, given)
  }

  /** Makes a Change that carries no value. */
  mark(op: Operation, steps: Steps, options: CacheConfig, path?: Path): void {
    this.#write(op, steps, undefined, options, path)
  }

  /** Fetches a subpath, or joins the running fetch of it, and stores the answer. */
  request(steps: Steps, fetch: Fetch, options: CacheConfig): Promise<Outcome> {
    this.#refuseIfClosed(steps)
    const shared = options.callBackend !== FORCE_BACKEND_CALL && this.requests.shared(steps)
    if (shared) return shared
    return this.requests.start({
      steps,
      fetch,
      place: pinIndexes(this.#host.tree, steps),
      timeoutMs: options.fetchTimeout,
      store: (answer, order, later) => this.#storeAnswer(steps, answer, options, order, later),
    })
  }

  /** Tells the running fetches of a Change that their answers must not undo. */
  noteLater(change: Change, persist: boolean): void {
    // An answer may have an appended entity already, and it must not appear twice.
    const id = change.op === 'append' && getOwn(change.value, this.#host.tree.attributes.idAttr)
    const asSet = isId(id) && { op: 'set' as const, steps: withElement(change.steps, { id }) }
    this.requests.note(asSet ? { ...change, ...asSet } : change, persist)
  }

  resolve(change: Change): Change {
    return resolveChange(this.#host, change, this.#isLoaded)
  }

  #write(
    op: Operation,
    steps: Steps,
    value: unknown,
    options: CacheConfig,
    path?: Path,
    given?: unknown,
  ): void {
    this.#refuseIfClosed(steps)
    const change = this.#create(op, steps, value, 0, options)
    const persist = persists(change, options)
    this.#host.save(change, persist)
    this.noteLater(change, persist)
    this.#host.publish(change, steps, path, given)
  }

  #storeAnswer(
    steps: Steps,
    answer: unknown,
    options: CacheConfig,
    order: number,
    later: LaterChange[],
  ): void {
    const isGone = answer === undefined || (answer === null && steps.at(-1)?.id !== undefined)
    const op = isGone ? 'gone' : options.merge && isDoc(answer) ? 'merge' : 'set'
    const change = this.#create(op, steps, isGone ? undefined : answer, FETCHED, options)
    const persist = persists(change, options)
    // What was written meanwhile stands, so the value that holds it cannot go.
    if (isGone && later.some((each) => each.change.value !== undefined)) return

    this.#host.save(change, persist)
    this.requests.note(change, persist, order)
    for (const each of later) this.#repeat(each)
    this.#host.publish(change, steps, normalizePath(steps), change.value)
  }

  #repeat({ change, persist }: LaterChange): void {
    try {
      this.#host.save(this.resolve(change), persist)
    } catch (cause) {
      this.#host.report(skipped(change, cause))
    }
  }

  #create(
    op: Operation,
    steps: Steps,
    value: unknown,
    known: number,
    options: CacheConfig,
  ): Change {
    const at = options.now()
    const expiry = at + options.ttl
    // Writes of one millisecond share a stamp, in memory and in the journal.
    if (this.#lastStamp?.at !== at || this.#lastStamp.expiry !== expiry) {
      this.#lastStamp = { at, expiry }
    }
    const stored = options.returnClones ? clone(value) : value
    return this.resolve({ op, steps, value: stored, stamp: this.#lastStamp, known })
  }

  #refuseIfClosed(steps: Steps): void {
    if (this.isClosed) throw new CacheError('CLOSED', 'The cache is closed', formatPath(steps))
  }
}

function persists({ steps }: Change, { persist }: CacheConfig): boolean {
  return typeof persist === 'function' ? persist(steps[0].key) : persist
}

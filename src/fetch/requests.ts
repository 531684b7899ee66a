import { startTimer, type Timer } from '../base/environment.js'
import { CacheError } from '../base/errors.js'
import type { CacheConfig } from '../config/options.js'
import { formatPath } from '../path/format.js'
import { LIVE_READS, queriesOf } from '../path/hidden.js'
import { PathIndex, segmentsOf } from '../path/path-index.js'
import { plainId } from '../path/id.js'
import {
  overlaps,
  picksElement,
  startsWith,
  withElement,
  type Step,
  type Steps,
} from '../path/step.js'
import { collectionOf, type Change } from '../tree/change.js'
import { askedNow, knownNow, type Moment } from '../tree/confirmations.js'
import { OPERATIONS } from '../tree/operations.js'
import { ORIGINS } from '../tree/origins.js'
import type { Tree } from '../tree/tree.js'
import { getOwn } from '../values/kinds.js'
import { allowsStale, retryAfterOf } from './failures.js'
import type { FetchHints } from './hints.js'
import {
  stillLater,
  takeLater,
  type Overtaking,
  type LaterChange,
  type Outcome,
} from './later-writes.js'
import { withTimeout } from './timeout.js'

const FIRST_PAUSE_MS = 250
const LAST_PAUSE_MS = 30_000

export type Fetch = (signal: AbortSignal, hints: FetchHints) => unknown

/** A fetch of several steps, which decides after each whether to go on. */
export type SteppedFetch = (signal: AbortSignal, hints: FetchHints, request: Running) => unknown

/** A read that waits for a request. */
export interface Waiter extends Pick<CacheConfig, 'persist'> {
  /** Only a live read has it. It holds once that has been stopped. */
  isAbandoned?: () => boolean
}

/** A request whose answer is yet to come. */
export interface Running {
  readonly waiters: readonly Waiter[]
  readonly outcome: Outcome
}

/** A request whose answer has come. */
export interface Answered extends Overtaking {
  /** Rises with each request. */
  readonly sequence: number
  readonly origin: 'response' | 'confirmation'
  momentIn(collection: string): Moment
  /**
   * What is to happen to a part of the answer that belongs at another place.
   * @param sequence That of the step which brought the part, if the fetch had several.
   */
  overtakingAt(place: Steps, sequence?: number): Overtaking
}

/** For what has come without a request, so that nothing can have overtaken it. */
export function instantAnswer(
  origin: Answered['origin'],
  momentIn: Answered['momentIn'],
): Answered {
  const overtakingAt = (): Overtaking => ({ outcome: 'stored', later: [] })
  return { ...overtakingAt(), origin, sequence: Infinity, momentIn, overtakingAt }
}

export interface RequestPlan {
  readonly steps: Steps
  /** `steps` with indexes turned into ids, as Changes have them. */
  readonly place: Steps
  readonly options: CacheConfig & Waiter
  /** Whether the answer may hold entities that belong at other places. */
  readonly holdsOthers?: boolean
  fetch(signal: AbortSignal, noteProgress: () => void, request: Running): unknown
  /** Whether the backend's own time shows an answer to be newer than what has taken its place. */
  isNewer(answer: unknown): boolean
  store(answer: unknown, request: Answered, waiters: readonly Waiter[]): void
  /** Stores what came before the fetch failed. Returns the place that the failure concerns, if any. */
  salvage?(request: Answered): Steps | undefined
}

/** How to store an answer that is not simply the value at its path. */
export type Storing = Pick<RequestPlan, 'store' | 'salvage'>

export interface RequestsHost {
  readonly config: CacheConfig
  readonly tree: Tree
  isLoaded(first: Step): boolean
  /** A fetch has begun or ended. */
  onFetch(place: Steps, failure?: { error: unknown }): void
}

interface Request extends Overtaking {
  readonly path: string
  readonly place: Steps
  readonly sequence: number
  /** By the clock that all tabs share. */
  readonly askedAt: number
  /** If its answer may hold entities of other places, every later Change. */
  readonly all: PathIndex<LaterChange> | undefined
  readonly waiters: Waiter[]
  abort?(error: CacheError): void
}

const bySequence = (one: LaterChange, other: LaterChange): number => one.sequence - other.sequence

/** The fetches in flight. It shares them, times them out, and keeps answers from undoing writes. */
export class Requests {
  readonly #host: RequestsHost
  readonly #shared = new Map<string, [Request, Promise<Outcome>]>()
  readonly #running = new PathIndex<Request>()
  readonly #holdingOthers = new Set<Request>()
  #count = 0

  constructor(host: RequestsHost) {
    this.#host = host
  }

  get isIdle(): boolean {
    return this.#running.isEmpty
  }

  /** Rises with each request, and each write made while one runs. */
  get sequence(): number {
    return this.#count
  }

  /** The sequence number for a fetch's next step. It stays that of the last if nothing came between. */
  sequenceAfter(last: number | undefined): number {
    return last === this.#count ? last : ++this.#count
  }

  /** Waits for the running fetch of a path, unless a write has made its answer out of date. */
  join(steps: Steps, waiter: RequestPlan['options']): Promise<Outcome> | undefined {
    const [request, result] = this.#shared.get(formatPath(steps)) ?? []
    request?.waiters.push(waiter)
    return result
  }

  /** Whether a value, or one that holds it, is being fetched. */
  covers(steps: Steps): boolean {
    if (this.#running.isEmpty) return false
    return [...this.#running.above(steps)].some(({ place }) => startsWith(steps, place))
  }

  placesAround(steps: Steps): Steps[] {
    return Array.from(this.#running.around(steps), ({ place }) => place)
  }

  collections(): string[] {
    return [...this.#running.around([])].map((request) => request.place[0].key)
  }

  start(plan: RequestPlan): Promise<Outcome> {
    const path = formatPath(plan.steps)
    const request: Request = {
      path,
      place: plan.place,
      sequence: ++this.#count,
      askedAt: Date.now(),
      waiters: [plan.options],
      later: [],
      all: plan.holdsOthers ? new PathIndex() : undefined,
      outcome: 'stored',
    }
    const result = this.#run(request, plan)
    if (request.outcome === 'stored') this.#shared.set(path, [request, result])
    return result
  }

  /**
   * The sequence number for a Change from the journal, which has none. An answer comes just before
   * the first running request that began after its own did.
   */
  sequenceOf({ origin, asOf }: Change): number {
    if (origin !== 'response' || asOf === undefined) return Infinity
    const now = Date.now()
    let first = Infinity
    for (const { askedAt, sequence } of this.#running.around([])) {
      // A request from the future began before the clock was set back.
      if (asOf < askedAt && askedAt <= now) first = Math.min(first, sequence)
    }
    return first - 0.5
  }

  /**
   * Tells the running fetches of a Change. An answer passes the sequence number of its own request,
   * so that it counts as a later write only for requests that began before that one.
   */
  note(given: Change, persist: boolean, sequence: number = Infinity, isRow?: boolean): void {
    if (this.#running.isEmpty) return
    const { outranksFetch } = ORIGINS[given.origin]
    if (outranksFetch === 'remembered') return this.#noteConfirmed(given)
    if (outranksFetch === 'no' || !OPERATIONS[given.op].isRepeated) return

    const { config, tree } = this.#host
    const change = withoutAppending(given, config.idAttr)
    const write: LaterChange = {
      change,
      persist,
      sequence: sequence < Infinity ? sequence : ++this.#count,
      moment: { asOf: change.asOf ?? knownNow(tree, collectionOf(change)).asOf },
    }
    if (change.op !== 'invalidate') return this.#overtake(write, sequence, isRow)
    for (const steps of reachOf(change.steps))
      this.#overtake({ ...write, change: { ...change, steps } }, sequence)
  }

  /** Another tab's list has come as its differences, of which only the order tells what it lacks. */
  noteOrder(change: Change): void {
    const sequence = this.sequenceOf(change)
    const rank = sequence < Infinity ? sequence : ++this.#count
    this.#overtake({ change, persist: true, sequence: rank, moment: {} }, sequence)
  }

  #overtake(write: LaterChange, sequence: number, isRow?: boolean): void {
    const { config } = this.#host
    const { change } = write
    for (const request of this.#holdingOthers) {
      if (request.sequence < sequence) request.all?.add(segmentsOf(change.steps), write)
    }
    // A row wins over a fetch of its whole entity only in the fields that it has.
    const part = isRow &&
      change.op === 'set' && { ...write, change: { ...change, op: 'merge' as const } }
    for (const request of this.#running.around(change.steps)) {
      if (
        request.sequence < sequence &&
        takeLater(request, request.place, part || write, config.idAttr)
      ) {
        this.#unshare(request)
      }
    }
  }

  #noteConfirmed({ steps, asOf = Infinity }: Change): void {
    const around = this.#running.around(steps)
    // A read that begins now must not be content with an answer from before.
    for (const request of around) this.#unshare(request)
    // Another tab's Changes are heard of only once all of them are in the tree.
    for (const { later, all } of new Set([...around, ...this.#holdingOthers])) {
      for (const { change, moment } of all?.around(steps) ?? later) {
        if (overlaps(change.steps, steps)) moment.asOf = Math.min(moment.asOf ?? asOf, asOf)
      }
    }
  }

  /** Ends every fetch. After a clear their readers get nothing; after a close, an error. */
  abortAll(isClear: boolean): void {
    for (const request of this.#running.around([])) {
      if (isClear) request.outcome = 'cleared'
      this.#unshare(request)
      const message = `The cache was ${isClear ? 'cleared' : 'closed'}`
      request.abort?.(new CacheError('CLOSED', message, request.path))
    }
  }

  async #run(request: Request, plan: RequestPlan): Promise<Outcome> {
    const { place, all } = request
    const segments = segmentsOf(place)
    const momentIn = askedNow(this.#host.tree, this.#host.isLoaded(place[0]))
    const overtakingAt = (other: Steps, sequence: number = request.sequence): Overtaking => {
      const overtaking: Overtaking = { outcome: 'stored', later: [] }
      const writes = [...(all?.around(other) ?? [])].sort(bySequence)
      for (const write of stillLater(writes, other, sequence))
        takeLater(overtaking, other, write, plan.options.idAttr)
      return overtaking
    }
    const end = (): void => {
      this.#running.delete(segments, request)
      this.#holdingOthers.delete(request)
      this.#unshare(request)
    }
    this.#running.add(segments, request)
    if (all) this.#holdingOthers.add(request)
    this.#host.onFetch(place)

    const answered = (): Answered => {
      request.later.sort(bySequence)
      return { ...request, origin: 'response', momentIn, overtakingAt }
    }
    let failedAt: Steps | undefined = place
    let failure: { error: unknown } | undefined
    try {
      const fetched = await this.#fetch(request, plan).then(
        (answer) => ({ answer }),
        (error: unknown) => ({ error }),
      )
      // In the same step as the storing, or a write made in between would go unnoticed.
      end()
      const wasAnswered = request.outcome === 'replaced' && request.overtaker === 'response'
      if (wasAnswered && 'answer' in fetched && plan.isNewer(fetched.answer))
        request.outcome = 'stored'
      const isCurrent = request.outcome === 'stored'
      if ('error' in fetched) {
        if (isCurrent && plan.salvage) failedAt = plan.salvage(answered())
        throw fetched.error
      }
      if (isCurrent) plan.store(fetched.answer, answered(), request.waiters)
    } catch (error) {
      if (request.outcome === 'stored' && failedAt) failure = { error }
      if (isFailureOfInterest(request)) throw error
    } finally {
      this.#host.onFetch(failedAt ?? place, failure)
    }
    return request.outcome
  }

  async #fetch(request: Request, { fetch, options }: RequestPlan): Promise<unknown> {
    const { fetchTimeout, retry = 0, staleIfError } = options
    let controller: AbortController
    let pause: Timer | undefined
    const ended = new Promise<never>((_, reject) => {
      request.abort = (error) => {
        reject(error)
        controller.abort(error)
      }
    })
    for (let tries = 0; ; tries++) {
      controller = new AbortController()
      const ask = (signal: AbortSignal, restartTimeout: () => void): unknown =>
        fetch(
          signal,
          () => {
            tries = 0
            restartTimeout()
            // The step that has just ended may be the last, and then its answer is still stored.
            if (isAbandoned(request)) startTimer(() => this.#dropIfAbandoned(request), 0)
          },
          request,
        )
      try {
        return await Promise.race([ended, withTimeout(ask, controller, fetchTimeout, request.path)])
      } catch (error) {
        if (tries >= retry || !allowsStale(error, staleIfError || true)) throw error
        const ms = Math.min(
          Math.max(FIRST_PAUSE_MS * 2 ** tries, retryAfterOf(error)),
          LAST_PAUSE_MS,
        )
        await Promise.race([
          ended,
          new Promise<void>((resolve) => (pause = startTimer(resolve, ms))),
        ])
        if (isAbandoned(request)) throw error
      } finally {
        clearTimeout(pause)
      }
    }
  }

  #dropIfAbandoned(request: Request): void {
    const isRunning = this.#running.above(request.place).has(request)
    if (!isRunning || !isAbandoned(request) || request.outcome !== 'stored') return
    request.outcome = 'abandoned'
    this.#unshare(request)
    request.abort?.(new CacheError('CLOSED', 'Nothing reads this any more', request.path))
  }

  #unshare(request: Request): void {
    if (this.#shared.get(request.path)?.[0] === request) this.#shared.delete(request.path)
  }
}

/**
 * A later request wins over an earlier one's failure too. A live read shows no error for a value
 * that has been replaced, so it has to go on from that value.
 */
function isFailureOfInterest({ outcome, overtaker, waiters }: Request): boolean {
  if (outcome !== 'replaced') return outcome === 'stored' || outcome === 'removed'
  return overtaker !== 'response' && waiters.some((waiter) => !waiter.isAbandoned)
}

function isAbandoned({ waiters }: Running): boolean {
  return waiters.every((waiter) => waiter.isAbandoned?.())
}

/**
 * The places whose running fetches an invalidation concerns. The tab that made it has named only
 * the collections that it knew of, and a first fetch may be about to bring others.
 */
function reachOf(steps: Steps): Steps[] {
  const [first, second] = steps
  if (first.key === LIVE_READS) return [[]]
  return second || picksElement(first) ? [steps] : [steps, [{ key: queriesOf(first.key) }]]
}

/** An answer may have an appended entity already, and it must not appear twice. */
function withoutAppending(change: Change, idAttr: string): Change {
  const id = change.op === 'append' ? plainId(getOwn(change.value, idAttr)) : undefined
  if (id === undefined) return change
  return { ...change, op: 'set', steps: withElement(change.steps, { id }) }
}

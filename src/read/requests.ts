import { startTimer } from '../environment.js'
import { CacheError } from '../errors.js'
import { formatPath } from '../path/format.js'
import { PathIndex, segmentsOf } from '../path/path-index.js'
import { startsWith, type Steps } from '../path/step.js'
import { isRemoval, type Change } from '../tree/change.js'
import { levelsOf } from '../tree/tree.js'

/** What became of an answer: it was stored, or something newer had taken its place. */
export type Outcome = 'stored' | 'replaced' | 'removed' | 'cleared'

/** A Change made while a fetch was running, to be applied again on top of its answer. */
export interface LaterChange {
  readonly change: Change
  readonly persist: boolean
}

export interface RequestPlan {
  readonly steps: Steps
  /** `steps` with indexes turned into ids, as Changes have them. */
  readonly place: Steps
  readonly timeoutMs: number
  fetch(signal: AbortSignal): unknown
  store(answer: unknown, order: number, later: LaterChange[]): void
}

interface Request {
  readonly path: string
  readonly place: Steps
  readonly order: number
  readonly later: LaterChange[]
  outcome: Outcome
  abort(error: CacheError): void
}

/** The fetches in flight. It shares them, times them out, and keeps answers from undoing writes. */
export class Requests {
  readonly #shared = new Map<string, [Request, Promise<Outcome>]>()
  readonly #running = new PathIndex<Request>()
  #count = 0

  /** The running fetch of a path, unless a write has made its answer out of date. */
  shared(steps: Steps): Promise<Outcome> | undefined {
    return this.#shared.get(formatPath(steps))?.[1]
  }

  collections(): string[] {
    return [...this.#running.around([])].map((request) => request.place[0].key)
  }

  start(plan: RequestPlan): Promise<Outcome> {
    const path = formatPath(plan.steps)
    const controller = new AbortController()
    let interrupt: (error: CacheError) => void
    const interrupted = new Promise<never>((_, reject) => (interrupt = reject))
    const request: Request = {
      path,
      place: plan.place,
      order: ++this.#count,
      later: [],
      outcome: 'stored',
      abort(error: CacheError): void {
        interrupt(error)
        controller.abort(error)
      },
    }
    const fetch = async (): Promise<unknown> => plan.fetch(controller.signal)
    const result = this.#run(request, plan, () => Promise.race([interrupted, fetch()]))
    if (request.outcome === 'stored') this.#shared.set(path, [request, result])
    return result
  }

  /**
   * Tells the running fetches of a Change. An answer passes the `order` of its own request,
   * so that it counts as a later write only for requests that began before that one.
   */
  note(change: Change, persist: boolean, order: number = Infinity): void {
    if (this.#running.isEmpty || change.op === 'sweep' || change.op === 'evict') return
    for (const request of this.#running.around(change.steps)) {
      if (request.order >= order) continue
      const { place, later } = request
      if (!startsWith(place, change.steps)) {
        if (startsWith(change.steps, place)) later.push({ change, persist })
        continue
      }
      const below = levelsOf(place)[levelsOf(change.steps).length]
      if (change.op === 'invalidate') later.push({ change: { ...change, steps: place }, persist })
      else if (isRemoval(change)) request.outcome = 'removed'
      else if (change.op === 'set' || overwrites(change, below)) request.outcome = 'replaced'
      else {
        if (below === undefined) later.push({ change, persist })
        continue
      }
      this.#unshare(request)
    }
  }

  /** Ends every fetch. After a clear their readers get nothing; after a close, an error. */
  abortAll(isClear: boolean): void {
    for (const request of this.#running.around([])) {
      if (isClear) request.outcome = 'cleared'
      this.#unshare(request)
      const message = `The cache was ${isClear ? 'cleared' : 'closed'}`
      request.abort(new CacheError('CLOSED', message, request.path))
    }
  }

  async #run(request: Request, plan: RequestPlan, fetch: () => Promise<unknown>): Promise<Outcome> {
    const segments = segmentsOf(request.place)
    const timer = startTimer(() => {
      const message = `No answer within ${plan.timeoutMs} ms`
      request.abort(new CacheError('FETCH_TIMEOUT', message, request.path))
    }, plan.timeoutMs)
    this.#running.add(segments, request)

    let answer: unknown
    try {
      answer = await fetch()
    } catch (error) {
      if (request.outcome !== 'cleared') throw error
    } finally {
      clearTimeout(timer)
      this.#running.delete(segments, request)
      this.#unshare(request)
    }
    if (request.outcome === 'stored') plan.store(answer, request.order, request.later)
    return request.outcome
  }

  #unshare(request: Request): void {
    if (this.#shared.get(request.path)?.[0] === request) this.#shared.delete(request.path)
  }
}

function overwrites({ op, value }: Change, key: unknown): boolean {
  return op === 'merge' && typeof key === 'string' && Object.hasOwn(value as object, key)
}

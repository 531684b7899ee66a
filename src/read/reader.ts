import { CacheError, ignore, type Report } from '../base/errors.js'
import { isLocal, settingsOf } from '../config/collections.js'
import { DO_NOT_CALL_BACKEND, FORCE_BACKEND_CALL, type CacheConfig } from '../config/options.js'
import type { ReadPolicy } from '../engine/extension.js'
import { Batch } from '../fetch/batch.js'
import { allowsStale } from '../fetch/failures.js'
import { withHints } from '../fetch/hints.js'
import type { Outcome } from '../fetch/later-writes.js'
import type { Fetch } from '../fetch/requests.js'
import { formatPath, normalizePath } from '../path/format.js'
import { ownerOf } from '../path/hidden.js'
import { startsWith, type Step, type Steps } from '../path/step.js'
import { isLeftBy } from '../tree/resources.js'
import type { Tree } from '../tree/tree.js'
import { wholeEntityFor, type Need } from './needs.js'
import { walk, type Reading, type Source } from './walk.js'

export interface ReadOptions extends CacheConfig {
  /** Set by population, to fetch entities together. */
  batch?: Batch
  /** The `callBackend` for the targets of a population, if it differs. */
  targetCallBackend?: number
  /** Hears of each place that the read asks the backend for. */
  onAsk?: (steps: Steps) => void
}

/** What a reader needs from the rest of the cache. */
export interface ReaderHost extends Source {
  readonly report: Report
  isReadable(first: Step): boolean
  /** Resolves once `isReadable` holds, or is worth asking again. */
  load(first: Step): Promise<void>
  /** Fetches a subpath and stores the answer. */
  request(steps: Steps, fetch: Fetch, options: CacheConfig): Promise<Outcome>
}

/** A subpath that this read has fetched, or has failed to. */
interface Attempt {
  readonly steps: Steps
  readonly outcome: Outcome | 'failed'
}

/** Reads a path: a loop around the walk that loads and fetches what the walk says it needs. */
export class Reader {
  readonly #host: ReaderHost
  readonly #isLoaded: (first: Step) => boolean

  constructor(host: ReaderHost) {
    this.#host = host
    this.#isLoaded = (first) => host.isReadable(first)
  }

  /** What memory holds now, early writes included. It starts to load what it lacks. */
  look(steps: Steps, options: CacheConfig): Reading {
    const reading = this.#walk(steps, options, this.#isLoaded)
    if (!reading.isBlocked) return reading
    void this.#host.load(reading.steps[0])
    return { ...this.#walk(steps, options), isBlocked: true }
  }

  /** The reading that `get` answers with. Its node is there only if it may be served. */
  async read(path: Steps, options: ReadOptions): Promise<Reading> {
    const attempts: Attempt[] = []
    const failures: unknown[] = []
    const isSettled = (need: Need): boolean =>
      attempts.some((done) => settles(done, need, this.#host.tree))
    const isForced = options.callBackend === FORCE_BACKEND_CALL

    for (;;) {
      const reading = this.#walk(path, options, this.#isLoaded, isSettled)
      const { node, need } = reading
      if (reading.isBlocked) {
        await this.#host.load(reading.steps[0])
        continue
      }
      if (need && options.callBackend === DO_NOT_CALL_BACKEND) return freshOnly(reading, true)

      const steps = need?.steps ?? (isForced && stillToForce(this.#host, reading, attempts))
      const fetch = steps && fetcherFor(steps, options)
      if (!fetch) {
        if (failures.length > 0 && !node && !reading.isAbsent) throw failures[0]
        return reading
      }
      if (node && need?.reason === 'expired' && options.staleWhileRevalidate && !isForced) {
        inBackground(this.#host, path, (own) => this.read(path, own), options)
        return reading
      }

      options.onAsk?.(steps)
      try {
        const outcome = await this.#host.request(steps, fetch, options)
        if (outcome === 'cleared') return { ...reading, node: undefined, isAbsent: false }
        attempts.push({ steps, outcome })
      } catch (error) {
        const isFatal = isForced || !allowsStale(error, options.staleIfError)
        if (isFatal && !need?.isOptional) throw error
        attempts.push({ steps, outcome: 'failed' })
        failures.push(error)
      }
    }
  }

  #walk(
    steps: Steps,
    { populate, now }: CacheConfig,
    isLoaded?: (first: Step) => boolean,
    isSettled?: (need: Need) => boolean,
  ): Reading {
    const follow = populate === false ? 'none' : 'all'
    return walk(this.#host, steps, { follow, now: now(), isLoaded, isSettled })
  }
}

/** Repeats a read that has answered with stale data, this time waiting for the backend. */
export function inBackground(
  { report }: { report: Report },
  path: Steps,
  read: (options: ReadOptions) => Promise<unknown>,
  options: ReadOptions,
): void {
  read({ ...options, staleWhileRevalidate: false, staleIfError: false }).catch((cause: unknown) => {
    if ((cause as CacheError | undefined)?.code === 'CLOSED') return
    report(new CacheError('FETCH_FAILED', 'A background refresh failed', formatPath(path), cause))
  })
}

const freshPolicy = (throwWhenExpired: boolean): ReadPolicy => ({
  isLive: false,
  admit: (_engine, reading) => freshOnly(reading, throwWhenExpired),
  depend: ignore,
  noteIncomplete: ignore,
})
/** What `getSync` looks with. */
export const FRESH: ReadPolicy = freshPolicy(false)
export const FRESH_OR_THROW: ReadPolicy = freshPolicy(true)

/** The reading without a value that is stale or partial. */
export function freshOnly(reading: Reading, throwWhenExpired: boolean): Reading {
  const { need } = reading
  if (!need) return reading
  if (need.reason === 'expired' && throwWhenExpired) {
    throw new CacheError('EXPIRED', 'The value has expired', formatPath(need.steps))
  }
  return { ...reading, node: undefined, isAbsent: false }
}

/** How a subpath would be fetched, if the options offer a way. */
export function fetcherFor(steps: Steps, options: ReadOptions): Fetch | undefined {
  const { fetchFunc, fetchMany } = options
  const [{ key, id }] = steps
  if (isLocal(options, key)) return undefined
  if (fetchMany && steps.length === 1 && id !== undefined && (options.batch || !fetchFunc)) {
    const batch = options.batch ?? new Batch(fetchMany, options.idAttr)
    return (signal) => batch.fetch(key, id, signal)
  }
  return (
    fetchFunc && ((signal, hints) => fetchFunc(normalizePath(steps), withHints({ signal }, hints)))
  )
}

/**
 * What was just fetched counts as fresh for this read however short its TTL, so no read loops.
 * A value that the answer lacks may still be a resource of its own, so that is asked for.
 */
function settles({ steps, outcome }: Attempt, need: Need, tree: Tree): boolean {
  if (!startsWith(need.steps, steps)) return false
  if (need.reason !== 'missing') return outcome === 'failed' || !isLeftBy(tree, steps, need.steps)
  return outcome === 'stored' ? startsWith(steps, need.steps) : outcome !== 'replaced'
}

/** What is asked for to refresh a place: a page's query, a field's whole entity, or itself. */
export function refreshedAt({ tree, config }: Source, steps: Steps): Steps {
  const [{ key }] = steps
  if (ownerOf(key) !== key) return steps.slice(0, 2)
  return settingsOf(config, key) ? wholeEntityFor(tree, steps) : steps
}

/** A forced read fetches the end of its path once. A ref in that answer is followed as usual. */
function stillToForce(source: Source, reading: Reading, attempts: Attempt[]): Steps | undefined {
  const { refs } = reading
  const steps = refreshedAt(source, reading.steps)
  const isDone = [steps, ...(refs ?? [])].some((place, at) =>
    attempts.some(
      (done) => (at === 0 || done === attempts.at(-1)) && startsWith(done.steps, place),
    ),
  )
  return isDone ? undefined : steps
}

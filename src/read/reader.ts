import { CacheError, ignore, type Report } from '../base/errors.js'
import { DO_NOT_CALL_BACKEND, FORCE_BACKEND_CALL, type CacheConfig } from '../config/options.js'
import type { ReadPolicy } from '../engine/extension.js'
import type { Batch } from '../fetch/batch.js'
import { allowsStaleAt } from '../fetch/failures.js'
import type { Outcome } from '../fetch/later-writes.js'
import type { Fetch, Waiter } from '../fetch/requests.js'
import { formatPath } from '../path/format.js'
import type { Step, Steps } from '../path/step.js'
import type { Lookup } from './lookup.js'
import { PathLookup, walkFor } from './path-lookup.js'
import type { Reading, Source } from './walk.js'

export interface ReadOptions extends CacheConfig, Waiter {
  /** Set by population, to fetch entities together. */
  batch?: Batch
  /** The `callBackend` for the targets of a population, if it differs. */
  targetCallBackend?: number
  /** Hears of each place that the read asks the backend for. */
  onAsk?: (steps: Steps) => void
}

/** Resolves whether the refresh has covered the row. */
export type RefreshRow = (options: ReadOptions) => Promise<boolean>

/** What a reader needs from the rest of the cache. */
export interface ReaderHost extends Source {
  readonly report: Report
  readonly reader: Reader
  readonly clearCount: number
  isReadable(first: Step): boolean
  /** Resolves once `isReadable` holds, or is worth asking again. */
  load(first: Step): Promise<void>
  /** How to refresh a stale row through a synced set, if one that has it is in use. */
  refreshFor(steps: Steps): RefreshRow | undefined
  /** Fetches a subpath and stores the answer. */
  request(steps: Steps, fetch: Fetch, options: CacheConfig): Promise<Outcome>
}

/** Reads anything: the one loop that loads and fetches what a lookup says it needs. */
export class Reader {
  readonly #host: ReaderHost
  readonly #isLoaded: (first: Step) => boolean

  constructor(host: ReaderHost) {
    this.#host = host
    this.#isLoaded = (first) => host.isReadable(first)
  }

  /** What memory holds now, early writes included. It starts to load what it lacks. */
  look(steps: Steps, options: CacheConfig): Reading {
    const reading = walkFor(this.#host, steps, options, this.#isLoaded)
    if (!reading.isBlocked) return reading
    void this.#host.load(reading.steps[0])
    if (this.#host.layer?.withholds(reading.steps[0].key)) return reading
    return { ...walkFor(this.#host, steps, options), isBlocked: true }
  }

  /** The reading that `get` answers a path with. Its node is there only if it may be served. */
  read(path: Steps, options: ReadOptions): Promise<Reading> {
    return this.run(new PathLookup(this.#host, path, options), options)
  }

  async run<Found extends Reading>(lookup: Lookup<Found>, options: ReadOptions): Promise<Found> {
    const host = this.#host
    const { clearCount } = host
    const isForced = options.callBackend === FORCE_BACKEND_CALL
    let failure: { error: unknown } | undefined

    for (;;) {
      const reading = lookup.look()
      // A read from before a clear neither gives the old data nor fetches it again.
      if (clearCount !== host.clearCount || options.isAbandoned?.()) return withheld(reading)
      if (reading.isBlocked) {
        await host.load(reading.steps[0])
        continue
      }
      if (options.callBackend === DO_NOT_CALL_BACKEND) return freshOnly(reading, true)

      const ask = lookup.nextAsk(reading)
      if (!ask) {
        if (failure && !reading.node && !reading.isAbsent) throw failure.error
        return reading
      }
      if (ask.isRefresh && options.staleWhileRevalidate && !isForced) {
        this.#refreshInBackground(lookup, options)
        return reading
      }

      options.onAsk?.(ask.steps)
      try {
        await ask.send()
      } catch (error) {
        const importance = ask.noteFailure()
        if (importance === 'required') throw error
        if (
          importance === 'usual' &&
          (isForced || !allowsStaleAt(host.tree, reading.steps, error, options.staleIfError))
        )
          throw error
        failure ??= { error }
      }
    }
  }

  #refreshInBackground(lookup: Lookup<Reading>, options: ReadOptions): void {
    const waiting = { ...options, staleWhileRevalidate: false, staleIfError: false }
    lookup.readAgain(waiting).catch((cause: unknown) => {
      if ((cause as CacheError | undefined)?.code === 'CLOSED') return
      const path = formatPath(lookup.path)
      this.#host.report(new CacheError('FETCH_FAILED', 'A background refresh failed', path, cause))
    })
  }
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
/** For a look that follows a read, which has decided what may be served. */
export const AS_READ: ReadPolicy = { ...FRESH, isLive: true, admit: (_engine, reading) => reading }

/** The reading without a value that is stale or partial. */
export function freshOnly<Found extends Reading>(reading: Found, throwWhenExpired: boolean): Found {
  const { need } = reading
  if (!need) return reading
  if (need.reason === 'expired' && throwWhenExpired) {
    throw new CacheError('EXPIRED', 'The value has expired', formatPath(need.steps))
  }
  return withheld(reading)
}

function withheld<Found extends Reading>(reading: Found): Found {
  return { ...reading, node: undefined, isAbsent: false }
}

import { DO_NOT_CALL_BACKEND, type CacheConfig } from '../config/options.js'
import type { Engine } from '../engine/engine.js'
import type { ReadPolicy, ReadTarget } from '../engine/extension.js'
import { allowsStaleAt } from '../fetch/failures.js'
import type { Steps } from '../path/step.js'
import { fetcherFor, refreshedAt } from '../read/path-lookup.js'
import { freshOnly } from '../read/reader.js'
import type { Reading } from '../read/walk.js'
import { SUMMARY } from '../tree/node.js'

/** What a live read has at one moment. */
export interface WatchState<Value = unknown> {
  /** The value, stale or not; `undefined` while there is none. */
  readonly data: Value | undefined
  /** Why the last read or refresh failed. */
  readonly error: unknown
  /** Whether any part of `data` is expired or partial. */
  readonly isStale: boolean
  /** Whether the disk or the backend is being asked. */
  readonly isFetching: boolean
}

/** One path that a view has read. */
export interface Visit {
  readonly engine: Engine
  readonly reading: Reading
  /** Whether a `get` would wait for the disk or the backend here, and no live read has done so. */
  readonly isDue: boolean
}

/** Whether a live read has dealt with the lack that a reading shows. */
export type IsSettled = (engine: Engine, reading: Reading, isFirst: boolean) => boolean

/** One look of a live read. Its state follows from the tree, and from the fetches that cover it. */
export class Look implements ReadPolicy {
  readonly isLive = true
  readonly memo: ReadPolicy['memo']
  /** The target's own place first, then the targets of its population. */
  readonly visits: Visit[] = []
  /** Every place that the state depends on. */
  readonly places: [Engine, Steps][] = []
  readonly state: WatchState
  /** Whether `data` is left out only until more of it has come. */
  isIncomplete = false
  readonly #isSettled: IsSettled
  #isStale = false
  #isFetching = false
  #error: unknown

  constructor(
    target: ReadTarget,
    options: CacheConfig,
    isSettled: IsSettled,
    memo?: ReadPolicy['memo'],
  ) {
    this.memo = memo
    this.#isSettled = isSettled
    let data: unknown
    try {
      data = target.look(options, this)
    } catch (error) {
      this.#error = error
    }
    if (this.isIncomplete) data = undefined
    const isStale = this.#isStale && data !== undefined
    this.state = { data, error: this.#error, isStale, isFetching: this.#isFetching }
  }

  admit(engine: Engine, reading: Reading, options: CacheConfig): Reading {
    const { need, node, isBlocked, steps, refs = [] } = reading
    const { requests, failures } = engine
    const canFetch =
      !!need && options.callBackend !== DO_NOT_CALL_BACKEND && !!fetcherFor(need.steps, options)
    const isFirst = this.visits.length === 0
    const isDue = isBlocked || (canFetch && !this.#isSettled(engine, reading, isFirst))
    this.visits.push({ engine, reading, isDue })
    for (const place of [steps, ...refs]) {
      this.depend(engine, place)
      this.#isFetching ||= isDue || requests.covers(place)
    }

    const failure =
      (need && failures.at(need.steps)) ?? failures.at(steps, refreshedAt(engine, steps))
    this.#error ??= failure?.error
    // A refusal withholds the stale value, as it does from `get`.
    const isRefused =
      failure && canFetch && !allowsStaleAt(engine.tree, steps, failure.error, options.staleIfError)
    const isFragment = need?.reason === 'partial' && isDue && !((node?.flags ?? 0) & SUMMARY)
    if (isFragment && isFirst) this.noteIncomplete()
    if (isRefused || isFragment) return freshOnly(reading, false)
    this.#isStale ||= !!need && !!node
    return reading
  }

  depend(engine: Engine, steps: Steps): void {
    this.places.push([engine, steps])
  }

  noteIncomplete(): void {
    this.isIncomplete = true
  }
}

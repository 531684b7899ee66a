import { hasFields } from '../base/announcer.js'
import { isPageHidden, soon, startTimer, unref, type Timer } from '../base/environment.js'
import { callListener, ignore } from '../base/errors.js'
import { DO_NOT_CALL_BACKEND, FORCE_BACKEND_CALL, type CacheConfig } from '../config/options.js'
import type { Engine } from '../engine/engine.js'
import type { ReadTarget } from '../engine/extension.js'
import { formatPath } from '../path/format.js'
import { startsWith, type Steps } from '../path/step.js'
import { PathTarget } from '../read/path-target.js'
import type { Reading } from '../read/walk.js'
import type { Tree } from '../tree/tree.js'
import { isEqual } from '../values/equal.js'
import { keepRows } from '../values/reuse.js'
import { Look, type Visit, type WatchState } from './look.js'

/**
 * Why a watcher has to look again. Staleness alone starts no fetch, or a short TTL would loop and
 * a local edit would be replaced at once. So a place is fetched when it is first read, when a
 * `change` takes its value away, and after `revalidate`. A `removal` or a `clear` does not bring
 * back the watched value, and a `loss` to eviction brings back nothing.
 */
export type Cause = 'change' | 'removal' | 'loss' | 'revalidate' | 'clear'

/** In the place of a path, stands for whatever the next look reads first. */
const FIRST = ''

interface Read {
  /** What it has asked the backend for. */
  readonly asked: Steps[]
  /** The places whose values have come. One that is missing again has been taken away since. */
  readonly came: Set<string>
  isRunning: boolean
  /** No `revalidate` has come since it began. */
  isCurrent: boolean
}

/** One live read. */
export class Watcher {
  readonly #engine: Engine
  readonly #target: ReadTarget
  /** `shown` is data that the listener has from `peek`, whose equal parts it is to keep. */
  readonly #options: CacheConfig & { shown?: unknown }
  readonly #memo = {}
  #listener: ((state: WatchState) => void) | undefined
  /** The places that it has dealt with, each with whether its value was missing. */
  #settled = new Map<string, boolean>()
  /** From the start of a read until the look after its end. */
  #read: Read | undefined
  #state: WatchState | undefined
  #visits: readonly Visit[] = []
  #isLookDue = false
  #timer: Timer | undefined

  constructor(
    engine: Engine,
    target: ReadTarget,
    options: CacheConfig,
    listener: (state: WatchState) => void,
  ) {
    this.#engine = engine
    this.#target = target
    this.#options = options
    this.#listener = listener
    this.touch('revalidate')
    this.#poll()
  }

  /** @param place Where the cause lies. */
  touch(cause: Cause, place: Steps = []): void {
    const settled = this.#settled
    if (cause === 'revalidate') {
      settled.clear()
      if (this.#read) this.#read.isCurrent = false
    } else if (cause === 'loss') for (const path of settled.keys()) settled.set(path, true)
    else if (cause !== 'change' && this.#state && this.#mayTakeValue(place))
      settled.set(FIRST, true)
    if (cause === 'clear') {
      this.#read = undefined
      // Nothing from before may be shown, even while something else is fetched.
      this.#state &&= { ...this.#state, data: this.#state.data === undefined ? undefined : null }
    }
    if (!this.#isLookDue) soon(() => this.#look())
    this.#isLookDue = true
  }

  hasSettled(reading: Reading, isFirst: boolean = false): boolean {
    const { steps, need } = reading
    const wasMissing = this.#settled.get(formatPath(steps))
    if (wasMissing || (wasMissing === false && !isMissing(reading))) return true
    if (isFirst && this.#settled.has(FIRST) && isMissing(reading)) return true
    const { asked = [], came, isRunning, isCurrent } = this.#read ?? {}
    if (isMissing(reading) && came?.has(formatPath(steps))) return false
    return (
      !isRunning && !!isCurrent && asked.some((place) => startsWith(need?.steps ?? steps, place))
    )
  }

  /** Whether it has read a place, and has no reason to look again. */
  restsOn(steps: Steps): boolean {
    return !this.#isLookDue && !this.#read && this.#settled.has(formatPath(steps))
  }

  /** The places in one cache from which it has its value. */
  placesIn(tree: Tree): Steps[] {
    return this.#visits.flatMap(({ engine, reading: { steps, refs = [] } }) =>
      engine.tree === tree ? [steps, ...refs] : [],
    )
  }

  stop(): void {
    this.#listener = undefined
    clearTimeout(this.#timer)
  }

  /** A removal elsewhere is not why the watched value is missing, if it was missing before. */
  #mayTakeValue(removed: Steps): boolean {
    const reading = this.#visits[0]?.reading
    if (!reading || !isMissing(reading)) return true
    return [reading.steps, ...(reading.refs ?? [])].some((steps) => startsWith(steps, removed))
  }

  #look(): void {
    this.#isLookDue = false
    if (!this.#listener) return
    const options = this.#options
    const look = new Look(
      this.#target,
      options,
      (_, ...place) => this.hasSettled(...place),
      this.#memo,
    )
    const { visits, places } = look
    this.#visits = visits
    for (const { reading } of this.#read?.isRunning ? visits : [])
      if (reading.node && !isMissing(reading)) this.#read?.came.add(formatPath(reading.steps))
    for (const { engine, reading } of look.state.error === undefined ? visits : [])
      if (!reading.need) engine.failures.spare(reading.steps)
    // With no visit, the walk has thrown, and a write anywhere along its refs may mend that.
    places.push([this.#engine, visits.length > 0 ? this.#target.steps : []])
    this.#engine.watchers.file(this, places)

    if (!this.#read?.isRunning) {
      const isForced = options.callBackend === FORCE_BACKEND_CALL && this.#settled.size === 0
      const isNew = !this.#read?.isCurrent
      this.#read = undefined
      if ((isForced && isNew) || visits.some((visit) => visit.isDue)) this.#start(options)
      else {
        this.#settled = new Map(
          visits.map(({ reading }) => [formatPath(reading.steps), isMissing(reading)]),
        )
      }
    }
    this.#emit(look)
  }

  #start(options: CacheConfig & { targetCallBackend?: number }): void {
    const read: Read = (this.#read = {
      asked: [],
      came: new Set(),
      isRunning: true,
      isCurrent: true,
    })
    const onAsk = (steps: Steps): void => void read.asked.push(steps)
    void this.#target
      .read({ ...options, staleWhileRevalidate: false, onAsk, isAbandoned: () => !this.#listener })
      // The look finds out for itself what has failed.
      .catch(ignore)
      .then(() => {
        read.isRunning = false
        this.touch('change')
      })
  }

  #poll(): void {
    const options = this.#options
    const { refreshInterval, callBackend } = options
    if (!refreshInterval || callBackend === DO_NOT_CALL_BACKEND) return
    const refresh = (): void => {
      this.#poll()
      if (isPageHidden() || this.#read || this.#state?.isFetching) return
      this.#start({ ...options, callBackend: FORCE_BACKEND_CALL, targetCallBackend: callBackend })
    }
    this.#timer = unref(startTimer(refresh, refreshInterval))
  }

  #emit({ state, isIncomplete, visits }: Look): void {
    const last = this.#state
    const keepsLast = isIncomplete && state.isFetching && last?.data != null
    // A cached value already keeps what a write leaves alone.
    const isCached = state.data === visits[0]?.reading.node?.value
    let { data } = state
    const before = last ? last.data : this.#options.shown
    if (keepsLast) data = before
    else if (isCached) data = isEqual(before, data) ? before : data
    else data = keepRows(before, data, this.#options.idAttr, !(this.#target instanceof PathTarget))

    const next: WatchState = { ...state, data, isStale: state.isStale || keepsLast }
    if (hasFields(last, next)) return
    this.#state = next
    const path = formatPath(this.#target.steps)
    callListener(() => this.#listener?.(next), this.#engine.report, path)
  }
}

/** To know that there is no value is to have an answer, which a change can take away too. */
function isMissing({ node, need, isAbsent }: Reading): boolean {
  return !isAbsent && (!node || need?.reason === 'missing')
}

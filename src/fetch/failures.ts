import type { CacheConfig } from '../config/options.js'
import { PathIndex, segmentsOf } from '../path/path-index.js'
import { startsWith, type Steps } from '../path/step.js'
import type { AnsweredBy, RestError } from '../rest/reply.js'
import { setsFor } from '../tree/set-records.js'
import type { Tree } from '../tree/tree.js'

export interface Failure {
  readonly place: Steps
  readonly error: unknown
  /** No failure, but a part of one that has got something newer since. */
  readonly isMended?: boolean
}

/** The fetches that failed, until something newer is at their place. Live reads show them. */
export class Failures {
  readonly #index = new PathIndex<Failure>()

  add(failure: Failure): void {
    const { place: own } = failure
    this.forget(
      own,
      ({ place, isMended }) => startsWith(place, own) && (!!isMended || startsWith(own, place)),
    )
    this.#index.add(segmentsOf(failure.place), failure)
  }

  /** The failure to fetch a value, or one that holds it and is not above `top`. */
  at(steps: Steps, top: Steps = []): Failure | undefined {
    if (this.#index.isEmpty) return undefined
    const nearest = [...this.#index.above(steps)]
      .reverse()
      .find(({ place }) => startsWith(steps, place) && startsWith(place, top))
    return nearest?.isMended ? undefined : nearest
  }

  /** Something newer is at a place, so no failure so far concerns it. */
  mend(place: Steps, watchers: { isWatched(steps: Steps): boolean }): void {
    if (this.#index.isEmpty) return
    this.forget(place)
    if (watchers.isWatched(place)) this.spare(place)
  }

  /** The failures so far of what holds a place do not concern it, also once it is stale. */
  spare(place: Steps): void {
    if (this.at(place)) this.add({ place, error: undefined, isMended: true })
  }

  /** Forgets those around a place that pass a test: by default, those at or below it. */
  forget(
    steps: Steps,
    test: (failure: Failure) => boolean = ({ place }) => startsWith(place, steps),
  ): void {
    if (this.#index.isEmpty) return
    for (const failure of this.#index.around(steps)) {
      if (test(failure)) this.#index.delete(segmentsOf(failure.place), failure)
    }
  }
}

export function statusOf(error: unknown): number | undefined {
  const failure = error as (Partial<RestError> & { response?: { status?: number } }) | undefined
  return failure?.treatedAs ?? failure?.status ?? failure?.response?.status
}

export function answererOf(error: unknown): AnsweredBy | undefined {
  return (error as Partial<RestError> | undefined)?.answeredBy
}

/** Whether the backend has said no, as opposed to having failed or asked for patience. */
export function isRefusal(error: unknown): boolean {
  const status = statusOf(error) ?? 0
  if (status !== 401 && (answererOf(error) ?? 'backend') !== 'backend') return false
  return status >= 400 && status < 500 && status !== 408 && status !== 429
}

export function allowsStale(error: unknown, staleIfError: CacheConfig['staleIfError']): boolean {
  return staleIfError === true ? !isRefusal(error) : staleIfError && staleIfError(error)
}

/** As `allowsStale`, but an expired login leaves the rows of a synced set on screen. */
export function allowsStaleAt(
  tree: Tree,
  steps: Steps,
  error: unknown,
  staleIfError: CacheConfig['staleIfError'],
): boolean {
  const isHeld = staleIfError === true && statusOf(error) === 401 && setsFor(tree, steps).length > 0
  return isHeld || allowsStale(error, staleIfError)
}

/** The pause, in ms, that the backend has asked for with an error, or 0. */
export function retryAfterOf(error: unknown): number {
  return Number((error as { retryAfter?: unknown } | undefined)?.retryAfter) || 0
}

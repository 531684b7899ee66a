import type { CacheConfig } from '../options.js'
import { PathIndex, segmentsOf } from '../path/path-index.js'
import { startsWith, type Steps } from '../path/step.js'

export interface Failure {
  readonly place: Steps
  readonly error: unknown
}

/** The fetches that failed, until something newer is at their place. Live reads show them. */
export class Failures {
  readonly #index = new PathIndex<Failure>()

  add(failure: Failure): void {
    this.forget(failure.place, ({ place }) => startsWith(failure.place, place))
    this.#index.add(segmentsOf(failure.place), failure)
  }

  /** The failure to fetch a value, or with `orAbove` also one that holds it. */
  at(steps: Steps, orAbove: boolean): Failure | undefined {
    if (this.#index.isEmpty) return undefined
    return [...this.#index.above(steps)]
      .reverse()
      .find(({ place }) => startsWith(steps, place) && (orAbove || startsWith(place, steps)))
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
  const failure = error as { status?: number; response?: { status?: number } } | undefined
  return failure?.status ?? failure?.response?.status
}

export function allowsStale(error: unknown, staleIfError: CacheConfig['staleIfError']): boolean {
  if (staleIfError !== true) return staleIfError && staleIfError(error)
  const status = statusOf(error) ?? 0
  return !(status >= 400 && status < 500) || status === 408 || status === 429
}

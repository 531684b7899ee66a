import { callListener, type Report } from '../base/errors.js'
import { formatPath } from '../path/format.js'
import { PathIndex } from '../path/path-index.js'
import type { Path, Step, Steps } from '../path/step.js'

/** Hears a write: the very path and value given to `put`, or `undefined` for a removal. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- any value can be written below a path
export type PutListener = (path: Path, value: any) => void

/** What `subscribe` returns and `unsubscribe` takes. */
export interface Subscription {
  readonly listenerId: number
  readonly path: Steps
  readonly onPut: PutListener
  readonly exact: boolean
}

/** The listeners of `subscribe`. */
export class Listeners {
  readonly #index = new PathIndex<Subscription>()
  readonly #active = new Map<number, Subscription>()
  readonly #report: Report
  #count = 0

  constructor(report: Report) {
    this.#report = report
  }

  get isEmpty(): boolean {
    return this.#active.size === 0
  }

  add(path: Steps, onPut: PutListener, exact: boolean): Subscription {
    const subscription = { listenerId: this.#count++, path, onPut, exact }
    this.#active.set(subscription.listenerId, subscription)
    this.#index.add(path.map(segmentOf), subscription)
    return subscription
  }

  delete({ listenerId }: Subscription): void {
    const subscription = this.#active.get(listenerId)
    this.#active.delete(listenerId)
    if (subscription) this.#index.delete(subscription.path.map(segmentOf), subscription)
  }

  /** Calls, once each and in the order they subscribed, the listeners of any of `places`. */
  notify(places: Steps[], path: Path, value: unknown): void {
    const concerned = places.flatMap((steps) => {
      // A listener's step without an id or index matches any.
      const choices = steps.map((step) => [segmentOf(step), segmentOf({ key: step.key })])
      const found = this.#index.find(
        choices.map((pair) => [...new Set(pair)]),
        false,
      )
      return [...found].filter((each) => !each.exact || each.path.length === steps.length)
    })
    for (const each of new Set(concerned.sort((one, other) => one.listenerId - other.listenerId))) {
      if (!this.#active.has(each.listenerId)) continue
      callListener(() => each.onPut(path, value), this.#report, formatPath(places[0]))
    }
  }
}

function segmentOf({ key, id, index }: Step): string {
  return formatPath([{ key, id, index }])
}

import { formatPath } from '../path/format.js'
import { picksElement, withElement, type Steps } from '../path/step.js'
import type { Change } from './change.js'
import { mayLeave } from './resources.js'

/** The places that some Changes replace, for going through earlier Changes backwards. */
export class Overwrites {
  readonly #byPath = new Map<string, Change>()

  add(change: Change): void {
    this.#byPath.set(formatPath(change.steps), change)
  }

  /** The outermost Change at or above `steps` that leaves nothing there. */
  cover(steps: Steps): Change | undefined {
    return steps
      .flatMap((step, at) => {
        const place = steps.slice(0, at + 1)
        return picksElement(step) ? [withElement(place), place] : [place]
      })
      .map((place) => this.#byPath.get(formatPath(place)))
      .find((change) => change && !mayLeave(change, steps))
  }
}

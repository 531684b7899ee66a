import { lastStep, picksElement } from '../path/step.js'
import { replaces, type Change } from '../tree/change.js'
import type { Tree } from '../tree/tree.js'
import { isEqual } from '../values/equal.js'
import { reuse } from '../values/reuse.js'

/** An app that writes more than this before its first live read is not seeding a server's page. */
const MAX_CHANGES = 200

export interface Seeded extends Change {
  /** When it was made. An answer counts from when it was asked for. */
  readonly sequence: number
}

/**
 * What the app itself put or fetched before its first live read. That is what a server can have
 * rendered, whereas what comes from the disk or from later fetches is not.
 */
export class Seed {
  #changes: Seeded[] | undefined = []
  #count = 0
  #isComplete = false

  /** `undefined` if it is not known any more. */
  get changes(): readonly Seeded[] | undefined {
    return this.#changes
  }

  /** Takes a write, or a whole answer: what is saved of one depends on what the disk had. */
  add(change: Change, sequence: number, tree: Tree): void {
    if (this.#isComplete || !this.#changes) return
    const { steps } = change
    let { value } = change
    if (change.origin === 'response') {
      const cached = tree.find(steps)?.value
      // "Not modified" has no value. Any other answer keeps no second copy of the cached one alive.
      value = reuse(cached, value ?? cached, tree.attributes.idAttr)
    }
    // A list that is polled or deleted must not keep its old answers alive.
    const supersedes = replaces(change) && !picksElement(lastStep(steps))
    const stays = (old: Change): boolean =>
      !supersedes || old.origin !== 'response' || !isEqual(old.steps, steps)
    const changes = [...this.#changes.filter(stays), { ...change, value, sequence }]
    this.#changes = ++this.#count > MAX_CHANGES ? undefined : changes
  }

  complete(): void {
    this.#isComplete = true
  }

  forget(): void {
    this.#changes = []
    this.#count = 0
  }
}

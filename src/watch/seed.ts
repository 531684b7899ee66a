import { FETCHED, type Change } from '../tree/change.js'
import type { Tree } from '../tree/tree.js'

/** An app that writes more than this before its first live read is not seeding a server's page. */
const MAX_CHANGES = 200

/**
 * What the app itself put or fetched before its first live read. That is what a server can have
 * rendered, whereas what comes from the disk or from later fetches is not.
 */
export class Seed {
  #changes: Change[] | undefined = []
  #isComplete = false

  /** `undefined` if it is not known any more. */
  get changes(): readonly Change[] | undefined {
    return this.#changes
  }

  /** Takes a write, or a whole answer: what is saved of one is only how it differs from the disk. */
  add(change: Change, tree: Tree): void {
    if (this.#isComplete || !this.#changes) return
    // The cached value has the writes made during the fetch, and keeps no second copy alive.
    const value = change.known === FETCHED ? tree.find(change.steps)?.value : change.value
    if (this.#changes.push({ ...change, value }) > MAX_CHANGES) this.#changes = undefined
  }

  complete(): void {
    this.#isComplete = true
  }

  forget(): void {
    this.#changes = []
  }
}

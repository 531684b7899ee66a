import type { Change } from '../tree/change.js'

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

  add(change: Change): void {
    if (this.#isComplete) return
    if ((this.#changes?.push(change) ?? 0) > MAX_CHANGES) this.#changes = undefined
  }

  complete(): void {
    this.#isComplete = true
  }

  forget(): void {
    this.#changes = []
  }
}

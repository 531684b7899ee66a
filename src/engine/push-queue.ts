// What a pushed row means can depend on what is stored, so it waits for that. Later pushes to the
// same collection wait behind it.
import { ignore, type CacheError } from '../base/errors.js'
import type { Engine } from './engine.js'

interface Push {
  readonly names: readonly string[]
  readonly store: () => void
  readonly stored: Promise<void>
}

export class PushQueue {
  readonly #engine: Engine
  readonly #waiting = new Set<Push>()
  /** The last that waits, for each collection. */
  readonly #last = new Map<string, Push>()

  constructor(engine: Engine) {
    this.#engine = engine
  }

  /** Resolves when those that are waiting now are stored. It is `undefined` if none is. */
  get drained(): Promise<unknown> | undefined {
    const last = [...this.#last.values()]
    return last.length > 0 ? Promise.all(last.map(({ stored }) => stored)) : undefined
  }

  /** @param names The collections that `store` looks at or writes to. */
  add(names: readonly string[], needsDisk: boolean, store: () => void): void {
    const { persistence } = this.#engine
    const awaited = names.flatMap((key) => {
      const isUnread = needsDisk && persistence && !persistence.isReadable({ key })
      return [
        this.#last.get(key)?.stored ?? [],
        isUnread ? persistence.load({ key }).catch(ignore) : [],
      ].flat()
    })
    if (awaited.length === 0) return store()
    const push: Push = { names, store, stored: Promise.all(awaited).then(() => this.#store(push)) }
    this.#waiting.add(push)
    for (const name of names) this.#last.set(name, push)
  }

  /**
   * Stores all that wait, before a close or a write to one of their collections. What cannot be
   * placed without the disk makes its place stale.
   */
  storeNow(name?: string): void {
    if (name !== undefined && !this.#last.has(name)) return
    this.#last.clear()
    for (const push of this.#waiting) this.#store(push)
  }

  clear(): void {
    this.#waiting.clear()
    this.#last.clear()
  }

  #store(push: Push): void {
    if (!this.#waiting.delete(push)) return
    for (const name of push.names) if (this.#last.get(name) === push) this.#last.delete(name)
    try {
      push.store()
    } catch (error) {
      this.#engine.report(error as CacheError)
    }
  }
}

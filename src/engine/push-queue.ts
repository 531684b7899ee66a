// What a pushed row means can depend on what is stored, so it waits for that. Later ones wait behind it.
import { ignore, type CacheError } from '../base/errors.js'
import type { Engine } from './engine.js'

export class PushQueue {
  readonly #engine: Engine
  readonly #waiting: (() => void)[] = []
  #last: Promise<void> | undefined

  constructor(engine: Engine) {
    this.#engine = engine
  }

  /** Resolves when those that are waiting now are stored. It is `undefined` if none is. */
  get drained(): Promise<void> | undefined {
    return this.#waiting.length > 0 ? this.#last : undefined
  }

  /** @param names The collections that `store` looks at. */
  add(names: readonly string[], store: () => void): void {
    const { persistence } = this.#engine
    const unread = names.filter((key) => persistence?.isReadable({ key }) === false)
    if (unread.length === 0 && !this.drained) return store()
    const loads = unread.map((key) => persistence?.load({ key }).catch(ignore))
    this.#last = Promise.all([this.drained, ...loads]).then(() => {
      if (this.#waiting[0] === store) this.#storeFirst()
    })
    this.#waiting.push(store)
  }

  /** Before a close. What cannot be placed without the disk then makes its place stale. */
  storeAll(): void {
    while (this.#waiting.length > 0) this.#storeFirst()
  }

  clear(): void {
    this.#waiting.length = 0
  }

  #storeFirst(): void {
    try {
      this.#waiting.shift()?.()
    } catch (error) {
      this.#engine.report(error as CacheError)
    }
  }
}

import { soon } from './environment.js'
import { callListener, type CacheError, type Report } from './errors.js'

export interface CacheStatus {
  /** `'memory'` means that no adapter is saving; `error` then says why, unless there is none. */
  readonly storage: 'opening' | 'persistent' | 'memory' | 'closed'
  /** How many writes are not committed yet. */
  readonly pending: number
  /** The estimated size of what is stored. */
  readonly bytes: number
  /** The last background fault. */
  readonly error: CacheError | undefined
  /** The browser's answer to the adapter's `requestPersistence`. */
  readonly persisted?: boolean
}

/** Tells the app of the cache's status and of its background faults. */
export class StatusBoard {
  readonly #read: () => Omit<CacheStatus, 'error'>
  readonly #onError: () => Report | undefined
  readonly #listeners = new Set<(status: CacheStatus) => void>()
  readonly #warned = new Set<string>()
  #error: CacheError | undefined
  #current: CacheStatus | undefined
  #announced: CacheStatus | undefined

  constructor(read: () => Omit<CacheStatus, 'error'>, onError: () => Report | undefined) {
    this.#read = read
    this.#onError = onError
  }

  /** The same object for as long as nothing in it changes. */
  get status(): CacheStatus {
    const next: CacheStatus = { ...this.#read(), error: this.#error }
    const keys = Object.keys(next) as (keyof CacheStatus)[]
    if (keys.some((key) => next[key] !== this.#current?.[key])) this.#current = next
    return this.#current as CacheStatus
  }

  readonly report: Report = (error) => {
    this.#error = error
    this.changed()
    this.#tell(error)
  }

  subscribe(listener: (status: CacheStatus) => void): () => void {
    if (this.#listeners.size === 0) this.#announced = this.status
    const own = (status: CacheStatus): void => listener(status)
    this.#listeners.add(own)
    return () => void this.#listeners.delete(own)
  }

  changed(): void {
    if (this.#listeners.size === 0) return
    soon(() => {
      const { status } = this
      if (status === this.#announced) return
      this.#announced = status
      // Its failure is kept out of the status, or a listener that always throws would never rest.
      for (const listener of this.#listeners) {
        callListener(
          () => listener(status),
          (error) => this.#tell(error),
        )
      }
    })
  }

  #tell(error: CacheError): void {
    const onError = this.#onError()
    if (onError) return callListener(() => onError(error), console.error)
    if (!this.#warned.has(error.code)) console.warn('hot-tree-cache:', error)
    this.#warned.add(error.code)
  }
}

import { Announcer } from '../base/announcer.js'
import { callListener, type CacheError, type Report } from '../base/errors.js'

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
  readonly #onError: () => Report | undefined
  readonly #warned = new Set<string>()
  readonly #announcer: Announcer<CacheStatus>
  #error: CacheError | undefined

  constructor(read: () => Omit<CacheStatus, 'error'>, onError: () => Report | undefined) {
    this.#onError = onError
    this.#announcer = new Announcer(
      () => ({ ...read(), error: this.#error }),
      // Its failure is kept out of the status, or a listener that always throws would never rest.
      (error) => this.#tell(error),
    )
  }

  get status(): CacheStatus {
    return this.#announcer.state
  }

  readonly report: Report = (error) => {
    this.#error = error
    this.changed()
    this.#tell(error)
  }

  subscribe(listener: (status: CacheStatus) => void): () => void {
    return this.#announcer.subscribe(listener)
  }

  changed(): void {
    this.#announcer.changed()
  }

  #tell(error: CacheError): void {
    const onError = this.#onError()
    if (onError) return callListener(() => onError(error), console.error)
    if (!this.#warned.has(error.code)) console.warn('hot-tree-cache:', error)
    this.#warned.add(error.code)
  }
}

// The one place that says whether the cache is saving. docs/development.md has the table.
import { startTimer, unref, type Timer } from '../base/environment.js'
import { closed, type CacheError, type Report } from '../base/errors.js'
import { faultOf } from './faults.js'

export type State = 'opening' | 'saving' | 'retrying' | 'full' | 'stopped' | 'closed'

const FIRST_RETRY_MS = 500
const LAST_RETRY_MS = 30_000

export interface LifecycleHost {
  readonly report: Report
  /** Whether anything but writes waits for the storage: opening, loading or a clear. */
  isBehind(): boolean
  /** It is time to try again. */
  onRetry(): void
  /** Nothing will be loaded or saved any more. */
  onStop(): void
}

export class Lifecycle {
  readonly #host: LifecycleHost
  #state: State = 'opening'
  #error: CacheError | undefined
  #timer: Timer | undefined
  #retryMs = FIRST_RETRY_MS

  constructor(host: LifecycleHost) {
    this.#host = host
  }

  get state(): State {
    return this.#state
  }

  /** Why writes are not being saved, or were not when the cache was closed. */
  get error(): CacheError | undefined {
    return this.#error
  }

  get isFailing(): boolean {
    return this.#state === 'retrying' || this.#state === 'full'
  }

  get hasEnded(): boolean {
    return this.#state === 'stopped' || this.#state === 'closed'
  }

  /** Throws the reason, if nothing will be loaded or saved any more. */
  refuseIfEnded(): void {
    if (this.#state === 'closed') throw closed()
    if (this.#state === 'stopped') throw this.#error
  }

  opened(): void {
    if (this.#state === 'opening') this.#state = 'saving'
  }

  /** The storage has done what was asked of it. */
  succeeded(): void {
    if (this.hasEnded) return
    if (this.#host.isBehind()) return this.retryLater()
    this.#enter('saving', undefined)
    this.#retryMs = FIRST_RETRY_MS
  }

  failed(error: CacheError): void {
    if (this.hasEnded) return
    const isNew = error !== this.#error
    this.#error = error
    if (faultOf(error).isFinal) this.#enter('stopped', error)
    // Only a new write or a flush gives reason to try a full disk again.
    else if (error.code === 'QUOTA_EXCEEDED' && !this.#host.isBehind()) this.#state = 'full'
    else {
      this.#state = 'retrying'
      this.retryLater()
    }
    if (isNew) this.#host.report(error)
  }

  retryLater(): void {
    if (this.#timer || !this.isFailing) return
    const retry = (): void => {
      this.#timer = undefined
      this.#host.onRetry()
    }
    this.#timer = unref(startTimer(retry, this.#retryMs))
    this.#retryMs = Math.min(this.#retryMs * 2, LAST_RETRY_MS)
  }

  close(): void {
    this.#enter('closed', this.#error)
  }

  #enter(state: State, error: CacheError | undefined): void {
    this.#state = state
    this.#error = error
    clearTimeout(this.#timer)
    this.#timer = undefined
    if (this.hasEnded) this.#host.onStop()
  }
}

import type {
  StorageAdapter,
  StorageChannel,
  StorageConnection,
} from '../../adapters/storage-adapter.js'
import { sleep, startTimer } from '../../base/environment.js'
import { CacheError, errorName, ignore, unlessThrown, type Report } from '../../base/errors.js'
import { faultOf } from '../faults.js'
import { REOPEN } from '../format/state.js'
import type { Lifecycle } from '../lifecycle.js'
import { Opener } from './opener.js'

export type Job<Result> = (connection: StorageConnection) => Promise<Result>

/** Gives a promise of the app's a time limit. Past it, jobs stop waiting, but the promise goes on. */
export type Watchdog = <Result>(slow: Result | Promise<Result>) => Promise<Result>

export interface ConnectionHost {
  readonly report: Report
  /** Opens the store on a new connection, before `run` gives that to any job. */
  prepare(connection: StorageConnection, watchdog: Watchdog, isAgain: boolean): Promise<void>
  /** The storage has answered after the wait for it was given up. */
  onLate(): void
  onAnnouncement(message: unknown): void
}

const RETRY_DELAYS_MS = [0, 50, 200]

/** The way to the adapter. The one place that tries a job again, on a new connection. */
export class Connection {
  readonly #adapter: StorageAdapter
  readonly #lifecycle: Lifecycle
  readonly #host: ConnectionHost
  readonly #opener: Opener
  #channel: StorageChannel | undefined
  /** `null` if the store has been opened, but has to be again. */
  #prepared: StorageConnection | null | undefined
  #preparing: Promise<StorageConnection> | undefined

  constructor(adapter: StorageAdapter, lifecycle: Lifecycle, host: ConnectionHost) {
    this.#adapter = adapter
    this.#lifecycle = lifecycle
    this.#host = host
    this.#opener = new Opener(adapter, host)
    // A tab has to hear of a logout even if it never gets to open the store.
    this.#channel = this.#listen()
  }

  /** Runs a job that is safe to repeat on the opened store. If it can, it starts synchronously. */
  run<Result>(job: Job<Result>): Promise<Result> {
    return this.#attempt(job, true)
  }

  /** Runs a job in any state, on a store that may be of any version. */
  runBare<Result>(job: Job<Result>): Promise<Result> {
    return this.#attempt(job, false)
  }

  announce(message?: string): void {
    const channel = this.#channel ?? (message ? this.#listen() : undefined)
    channel?.announce(message)
    if (channel !== this.#channel) channel?.close()
  }

  close(): void {
    this.#opener.close()
    this.#channel?.close()
    this.#channel = undefined
  }

  async #attempt<Result>(job: Job<Result>, needsStore: boolean): Promise<Result> {
    const opener = this.#opener
    for (let attempt = 0; ; attempt++) {
      if (needsStore) this.#lifecycle.refuseIfEnded()
      let connection = needsStore && opener.current !== this.#prepared ? undefined : opener.current
      const isOpener = !this.#preparing
      try {
        connection ??= await (needsStore ? (this.#preparing ??= this.#prepare()) : opener.open())
        if (needsStore) this.#lifecycle.refuseIfEnded()
        return await job(connection)
      } catch (cause) {
        if (needsStore) this.#lifecycle.refuseIfEnded()
        const error = classify(cause)
        const { isFinal, isRefusal } = faultOf(error)
        if (isFinal) this.#lifecycle.failed(error)
        if (isFinal || isRefusal) throw error
        if (cause === REOPEN) this.#prepared &&= null
        else opener.drop(connection)
        if (error.code === 'STORAGE_TIMEOUT' || attempt === RETRY_DELAYS_MS.length) throw error
        if (cause === REOPEN) continue
        // A failed open is reported once, however many jobs waited for it.
        if (connection || isOpener) this.#host.report(error)
        await sleep(RETRY_DELAYS_MS[attempt])
      }
    }
  }

  #prepare(): Promise<StorageConnection> {
    const { timeoutMs } = this.#opener
    return new Promise((resolve, reject) => {
      let isLate = false
      const watchdog: Watchdog = async (slow) => {
        const timer = startTimer(() => {
          isLate = true
          reject(new CacheError('STORAGE_TIMEOUT', `migrate did not end within ${timeoutMs} ms`))
        }, timeoutMs)
        return Promise.resolve(slow).finally(() => clearTimeout(timer))
      }
      const prepare = async (): Promise<StorageConnection> => {
        let connection: StorageConnection | undefined
        try {
          connection = await this.#opener.open()
          this.#lifecycle.refuseIfEnded()
          await this.#host.prepare(connection, watchdog, this.#prepared !== undefined)
          return (this.#prepared = connection)
        } catch (cause) {
          const error = classify(cause)
          if (faultOf(error).isFinal) this.#lifecycle.failed(error)
          else if (error.code !== 'QUOTA_EXCEEDED') this.#opener.drop(connection)
          throw error
        } finally {
          this.#preparing = undefined
        }
      }
      const preparing = prepare()
      preparing.then(resolve, reject)
      preparing.then(() => isLate && this.#host.onLate(), ignore)
    })
  }

  #listen(): StorageChannel | undefined {
    // Without a channel, a tab catches up when it writes or becomes visible.
    return unlessThrown(() =>
      this.#adapter.listen?.((message) => this.#host.onAnnouncement(message)),
    )
  }
}

export function classify(cause: unknown): CacheError {
  const name = errorName(cause)
  if (name === 'CacheError') return cause as CacheError
  if (name === 'QuotaExceededError') {
    return new CacheError('QUOTA_EXCEEDED', 'The storage is full', undefined, cause)
  }
  const code = name === 'DataCloneError' ? 'UNSTORABLE_VALUE' : 'STORAGE_FAILED'
  return new CacheError(code, 'The storage failed', undefined, cause)
}

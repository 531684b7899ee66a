import type { StorageAdapter, StorageConnection } from '../../adapters/storage-adapter.js'
import { startTimer } from '../../base/environment.js'
import { CacheError, type Report } from '../../base/errors.js'

export interface OpenerHost {
  readonly report: Report
  /** A connection has arrived after the wait for it was given up. */
  onLate(): void
}

/** Holds the one open connection, and waits for a new one no longer than `openTimeout`. */
export class Opener {
  readonly timeoutMs: number
  readonly #adapter: StorageAdapter
  readonly #host: OpenerHost
  #current: StorageConnection | undefined
  #opening: Promise<StorageConnection> | undefined
  /** Takes the next connection to arrive, from whichever call of `open`. */
  #deliver: ((connection: StorageConnection) => void) | undefined
  #isClosed = false

  constructor(adapter: StorageAdapter, host: OpenerHost) {
    this.timeoutMs = adapter.openTimeout ?? 3000
    this.#adapter = adapter
    this.#host = host
  }

  get current(): StorageConnection | undefined {
    return this.#current
  }

  async open(): Promise<StorageConnection> {
    return this.#current ?? (this.#opening ??= this.#wait())
  }

  drop(connection: StorageConnection | undefined): void {
    if (connection !== this.#current) return
    this.#current = undefined
    connection?.close()
  }

  /** From now on a connection is kept only if somebody waits for it. */
  close(): void {
    this.#isClosed = true
    this.drop(this.#current)
  }

  #wait(): Promise<StorageConnection> {
    return new Promise((resolve, reject) => {
      const end = (settle: () => void): void => {
        clearTimeout(timer)
        if (this.#deliver === deliver) this.#deliver = this.#opening = undefined
        settle()
      }
      const fail = (error: unknown): void => end(() => reject(error))
      const deliver = (connection: StorageConnection): void => end(() => resolve(connection))
      const message = `The storage did not open within ${this.timeoutMs} ms`
      const timer = startTimer(
        () => fail(new CacheError('STORAGE_TIMEOUT', message)),
        this.timeoutMs,
      )
      this.#deliver = deliver
      this.#request().catch(fail)
    })
  }

  async #request(): Promise<void> {
    const own: { connection?: StorageConnection } = {}
    const connection = await this.#adapter.open((cause) => {
      if (!own.connection || own.connection !== this.#current) return
      this.drop(own.connection)
      const message = 'The connection was lost'
      this.#host.report(new CacheError('STORAGE_FAILED', message, undefined, cause))
    })
    if (this.#current || (this.#isClosed && !this.#deliver)) return connection.close()
    this.#current = own.connection = connection
    if (this.#deliver) this.#deliver(connection)
    else this.#host.onLate()
  }
}

import type {
  StorageAdapter,
  StorageChannel,
  StorageConnection,
} from '../../adapters/storage-adapter.js'
import { startTimer } from '../../environment.js'
import { CacheError, errorName, type CacheErrorCode, type Report } from '../../errors.js'

export interface ConnectionHost {
  readonly report: Report
  /** Runs on every new connection before any job gets it. */
  prepare(connection: StorageConnection): Promise<void>
  /** A connection arrived after the wait for it was given up. */
  onLateConnection(): void
  onAnnouncement(): void
}

const RETRY_DELAYS_MS = [0, 50, 200]
const FINAL_CODES: CacheErrorCode[] = [
  'STORAGE_UNAVAILABLE',
  'FOREIGN_DATABASE',
  'NEWER_DATA',
  'MIGRATION_FAILED',
]

/** The connection to the adapter. The one place that opens, reopens and tries a job again. */
export class Connection {
  /** Why nothing will be read or saved any more. */
  finalError: CacheError | undefined
  readonly #adapter: StorageAdapter
  readonly #host: ConnectionHost
  #connection: StorageConnection | undefined
  #connecting: Promise<StorageConnection> | undefined
  #channel: StorageChannel | undefined
  /** Takes the next connection to arrive, from whichever call of `open`. */
  #deliver: ((connection: StorageConnection) => void) | undefined
  #spare: StorageConnection | undefined

  constructor(adapter: StorageAdapter, host: ConnectionHost) {
    this.#adapter = adapter
    this.#host = host
  }

  /** Runs a job that is safe to repeat. While there is a connection it starts synchronously. */
  async run<Result>(job: (connection: StorageConnection) => Promise<Result>): Promise<Result> {
    for (let attempt = 0; ; attempt++) {
      if (this.finalError) throw this.finalError
      let connection = this.#connection
      const isOpener = !this.#connecting
      try {
        connection ??= await (this.#connecting ??= this.#connect())
        return await job(connection)
      } catch (cause) {
        const error = this.finalError ?? classify(cause)
        if (FINAL_CODES.includes(error.code)) this.stop(error)
        if (this.finalError || /QUOTA|UNSTORABLE/.test(error.code)) throw error
        this.#drop(connection)
        if (error.code === 'STORAGE_TIMEOUT' || attempt === RETRY_DELAYS_MS.length) throw error
        // A failed open is reported once, however many jobs waited for it.
        if (connection || isOpener) this.#host.report(error)
        await new Promise<void>((resolve) => startTimer(resolve, RETRY_DELAYS_MS[attempt]))
      }
    }
  }

  announce(): void {
    this.#channel?.announce()
  }

  stop(reason: CacheError): void {
    this.finalError ??= reason
    this.#drop(this.#connection)
    this.#spare?.close()
    this.#channel?.close()
    this.#spare = this.#channel = undefined
  }

  async #connect(): Promise<StorageConnection> {
    let connection: StorageConnection | undefined
    try {
      connection = await (this.#spare ?? this.#open())
      this.#spare = undefined
      if (this.finalError) throw this.finalError
      this.#channel ??= this.#adapter.listen?.(() => this.#host.onAnnouncement())
      await this.#host.prepare(connection)
      if (this.finalError) throw this.finalError
      return (this.#connection = connection)
    } catch (error) {
      connection?.close()
      throw error
    } finally {
      this.#connecting = undefined
    }
  }

  #open(): Promise<StorageConnection> {
    const timeoutMs = this.#adapter.openTimeout ?? 3000
    return new Promise((resolve, reject) => {
      const end = (settle: () => void): void => {
        clearTimeout(timer)
        if (this.#deliver === deliver) this.#deliver = undefined
        settle()
      }
      const fail = (error: unknown): void => end(() => reject(error))
      const deliver = (connection: StorageConnection): void => end(() => resolve(connection))
      const timer = startTimer(() => {
        fail(new CacheError('STORAGE_TIMEOUT', `The storage did not open within ${timeoutMs} ms`))
      }, timeoutMs)
      this.#deliver = deliver
      this.#request().catch(fail)
    })
  }

  async #request(): Promise<void> {
    const own: { connection?: StorageConnection } = {}
    const connection = await this.#adapter.open((cause) => {
      if (!own.connection || own.connection !== this.#connection) return
      this.#drop(own.connection)
      this.#host.report(
        new CacheError('STORAGE_FAILED', 'The connection was lost', undefined, cause),
      )
    })
    own.connection = connection
    if (this.#deliver) this.#deliver(connection)
    else if (this.#connection || this.#connecting || this.#spare || this.finalError)
      connection.close()
    else {
      this.#spare = connection
      this.#host.onLateConnection()
    }
  }

  #drop(connection: StorageConnection | undefined): void {
    if (connection !== this.#connection) return
    this.#connection = undefined
    connection?.close()
  }
}

function classify(cause: unknown): CacheError {
  const name = errorName(cause)
  if (name === 'CacheError') return cause as CacheError
  if (name === 'QuotaExceededError') {
    return new CacheError('QUOTA_EXCEEDED', 'The storage is full', undefined, cause)
  }
  const code = name === 'DataCloneError' ? 'UNSTORABLE_VALUE' : 'STORAGE_FAILED'
  return new CacheError(code, 'The storage failed', undefined, cause)
}

import type { StorageAdapter } from '../../adapters/storage-adapter.js'
import { ignore, type CacheError } from '../../base/errors.js'
import type { Connection } from '../connection/connection.js'
import { readState, type Shape, type StoreState } from '../format/state.js'
import { finishClears, isToken, markCleared, newToken } from './clear-store.js'

export interface ClearerHost {
  /** Empties memory and drops the unsaved writes. */
  emptyMemory(): void
  /** The disk has followed, and this is its state. */
  onFinished(state: StoreState): void
}

/** Knows which clears memory has had and the disk has not, and brings the two together. */
export class Clearer {
  readonly #shape: Shape
  readonly #memo: StorageAdapter['memo']
  readonly #connection: Connection
  readonly #host: ClearerHost
  readonly #startedAt = Date.now()
  /** Memory has been emptied for these. Nothing is sent or loaded until the disk has been too. */
  #pending: string[] = []
  /** The tokens of the store when this cache last looked, if it has. */
  #known: readonly string[] | undefined
  #finishing: Promise<void> = Promise.resolve()

  constructor(shape: Shape, adapter: StorageAdapter, connection: Connection, host: ClearerHost) {
    this.#shape = shape
    this.#memo = adapter.memo
    this.#connection = connection
    this.#host = host
  }

  get isPending(): boolean {
    return this.#pending.length > 0
  }

  /** The clears to carry out before the store is opened: this page's, and an earlier page's. */
  get tokens(): string[] {
    return [this.#memo?.read(), ...this.#pending].filter(isToken)
  }

  /** The page may be leaving, so all that can be done at once is. Resolves when the disk is empty. */
  clear(): Promise<void> {
    const token = newToken()
    this.#memo?.write(token)
    let isLate = false
    const marking = this.#connection.runBare((connection) => {
      const mark = (): Promise<unknown> => markCleared(connection, token)
      // Another tab may have finished the clear by now, and a mark would undo its writes since.
      // So a late one is only for a store that `finish` cannot read.
      return isLate ? connection.transact('readonly', readState).catch(mark) : mark()
    })
    isLate = true
    // Waiting for the mark keeps it from landing after, and undoing, the next account's writes.
    this.#finishing = Promise.all([this.#finishing, marking.catch(ignore)]).then(ignore)
    this.#connection.announce(token)
    this.#begin(token)
    let onEmptied = ignore
    const emptied = new Promise<void>((resolve) => (onEmptied = resolve))
    const finished = this.finish(onEmptied)
    return finished.catch((error: CacheError) => {
      // Only this failure is announced, or tabs that all fail would wake each other without end.
      this.#connection.announce()
      return Promise.race([emptied, Promise.reject(error)])
    })
  }

  /** Follows a clear that another tab has announced. */
  hear(message: unknown): void {
    if (isToken(message) && !this.#hasHad(message)) this.#begin(message)
  }

  /** Carries the pending clears out on disk. */
  finish(onEmptied?: () => void): Promise<void> {
    const result = this.#finishing.then(async () => {
      while (this.isPending) {
        const tokens = [...this.#pending]
        const state = await this.#connection.runBare((connection) =>
          finishClears(connection, this.#shape, tokens, onEmptied),
        )
        this.#connection.announce()
        // A clear that came after ours also ends what has been written since.
        const last = state.clearTokens?.at(-1) as string
        if (!this.#hasHad(last)) this.#host.emptyMemory()
        this.#pending = this.#pending.filter((token) => !tokens.includes(token))
        this.#remember(state)
        this.#host.onFinished(state)
      }
    })
    this.#finishing = result.catch(ignore)
    return result
  }

  /** Whether a state shows a clear that memory has not had. It counts as had from now on. */
  notice(state: StoreState): boolean {
    const last = state.clearTokens?.at(-1)
    const at = state.cleared?.at ?? 0
    // At a first look, only the time tells whether this cache's writes came before the clear.
    const isNew = this.#known ? !!last : at > this.#startedAt && at <= Date.now()
    const isMissed = isNew && !(last && this.#hasHad(last))
    this.#remember(state)
    return isMissed
  }

  /** For a cache that has stopped, and reads nothing else: follows a clear that is on the disk. */
  async look(): Promise<void> {
    const [state, marks] = await this.#connection.runBare((connection) =>
      connection.transact('readonly', readState),
    )
    if (marks.length > 0 || (state && this.notice(state))) this.#host.emptyMemory()
  }

  #begin(token: string): void {
    this.#pending.push(token)
    this.#host.emptyMemory()
  }

  #hasHad(token: string): boolean {
    return this.#pending.includes(token) || !!this.#known?.includes(token)
  }

  #remember({ clearTokens = [] }: StoreState): void {
    const isChanged = clearTokens.at(-1) !== this.#known?.at(-1)
    this.#known = clearTokens
    if (isChanged && clearTokens.includes(this.#memo?.read() as string))
      this.#memo?.write(undefined)
  }
}

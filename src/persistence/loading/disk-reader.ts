import type { StorageConnection, StorageTransaction } from '../../adapters/storage-adapter.js'
import { CacheError, ignore } from '../../errors.js'
import type { Id } from '../../path/step.js'
import type { Change } from '../../tree/change.js'
import type { Context } from '../context.js'
import { deleteRecords, isJournalRecord, lastNumber } from '../format/journal.js'
import { loadCollection, tryGet, type Attempt, type Stored } from '../format/load.js'
import { keysIfUnchanged, openStore, type Opened } from '../opening/open-store.js'
import { clearStore, randomId, readHeads, requireState, type StoreState } from '../format/state.js'
import { Lock } from './lock.js'
import { LoadedCollections } from './loaded-collections.js'
import { joinLists } from '../saving/storable.js'

/** A batch that the journal has taken. */
export interface Receipt {
  readonly era: number
  readonly lastTicket: number
  readonly lastKey: number
  readonly recordCount: number
}

/** Reads the disk into the mirror: at start-up, when other tabs have written, and after a clear. */
export class DiskReader {
  readonly mirror: LoadedCollections
  readonly strays = new Set<number>()
  state: StoreState | undefined
  /** Counts clears and wipes. What was read or sent in an earlier era is of no use. */
  era = 0
  /** The token of a `clear()` that the disk has yet to follow. Nothing is sent until it has. */
  pendingClear: string | undefined
  /** When the cache went on without ever having opened the store. */
  blindSince: number | undefined
  readonly #context: Context
  /** Loads share it. Moving the cursor or confirming entries during one would lose Changes. */
  readonly #lock = new Lock()
  readonly #loads = new Map<string, Promise<void>>()
  /** Every journal record up to this key has been dealt with. */
  #cursor = 0
  #queuedCatchUp: Promise<void> | undefined
  #opened: Opened | undefined

  constructor(context: Context) {
    this.#context = context
    this.mirror = new LoadedCollections(context)
  }

  async prepare(connection: StorageConnection): Promise<void> {
    const { host, usage, isStored } = this.#context
    const { state, catalog } = await openStore(connection, host.config)
    if (this.state) return void this.#adopt(state)
    this.state = state
    this.#cursor = catalog.lastKey
    if (this.pendingClear) return

    // A logout in another tab also ends what this one did while it could not hear of it.
    if (state.cleared && state.cleared.at > (this.blindSince ?? Infinity)) this.#followClear()
    for (const key of catalog.strays) this.strays.add(key)
    for (const [name, { bytes, keys }] of catalog.collections)
      usage.set(name, bytes, 0, keys.length)
    this.#opened = { state, catalog }
    this.mirror.open([...catalog.collections.keys()].filter(isStored))
  }

  /** Loads a collection if it is not loaded or is outdated. */
  load(name: string): Promise<void> {
    let loading = this.#loads.get(name)
    if (!loading) this.#loads.set(name, (loading = this.#lock.shared(() => this.#load(name))))
    return loading
  }

  /** Reads as much of a collection as one entity needs, and installs nothing. */
  async read(name: string, onlyId?: Id): Promise<Stored | undefined> {
    const { host, link } = this.#context
    const { era, strays } = this
    const [state, stored] = await link.run((connection) =>
      connection.transact('readonly', async (transaction) => {
        const state = await requireState(transaction, host.config.version)
        const keys = await keysIfUnchanged(transaction, this.#opened, state, name)
        const context = { attributes: host.config, state, strays, keys }
        return [state, await loadCollection(transaction, name, context, onlyId)] as const
      }),
    )
    return this.#isCurrent(state, era) ? stored : undefined
  }

  /** Applies what has reached the disk since the last time, after carrying out a pending clear. */
  async catchUp(): Promise<void> {
    await (this.#queuedCatchUp ??= this.#lock.exclusive(() => {
      this.#queuedCatchUp = undefined
      return this.#catchUp()
    }))
    await this.reloadOutdated()
  }

  async reloadOutdated(): Promise<void> {
    await Promise.all([...this.mirror.outdated].map((name) => this.load(name)))
  }

  /** Takes a committed batch out of the queue, once all that came before it is applied. */
  confirm({ era, lastTicket, lastKey, recordCount }: Receipt): Promise<void> {
    const { queue, link } = this.#context
    return this.#lock.exclusive(async () => {
      try {
        if (era === this.era && lastKey - recordCount === this.#cursor) this.#cursor = lastKey
        else if (recordCount > 0) await this.#catchUp()
      } catch (error) {
        if (link.finalError) throw error
        // The batch is safe, but its place among other tabs' Changes is not known.
        const names = queue.collections((entry) => entry.ticket <= lastTicket)
        for (const name of names) this.mirror.expire(name)
      }
      // A batch that went to a store that has since been wiped is sent again.
      if (era === this.era) queue.confirm(lastTicket)
    })
  }

  /** Empties the mirror now. The next `catchUp` empties the disk. */
  clear(): void {
    this.pendingClear = randomId()
    this.#startEra(true)
  }

  async #load(name: string): Promise<void> {
    const { host, usage, link } = this.#context
    const { mirror } = this
    try {
      if (!mirror.isOpen) await link.run(async () => {})
      while (!mirror.isLoaded(name) || mirror.outdated.has(name)) {
        const { era } = this
        const stored = await this.read(name)
        if (!stored || era !== this.era) continue
        usage.set(name, stored.head?.bytes ?? 0, stored.journalBytes, stored.keys.length)
        mirror.install(stored)
        stored.faults.forEach(host.report)
        this.#deleteVoid(stored.voidKeys)
      }
    } finally {
      this.#loads.delete(name)
    }
  }

  async #catchUp(): Promise<void> {
    const { link, host, queue, writer } = this.#context
    for (;;) {
      if (this.pendingClear) await this.#clearDisk(this.pendingClear)
      const { era } = this
      const { state, heads, keys, records } = await link.run((connection) =>
        connection.transact('readonly', (transaction) =>
          readNews(transaction, this.#cursor, host.config.version),
        ),
      )
      if (this.pendingClear || !this.#isCurrent(state, era)) continue

      const voidKeys: number[] = []
      const news: Change[] = []
      let lastOwn = 0
      for (const [name, head] of heads)
        this.mirror.noteFolded(name, head?.folded ?? 0, this.#cursor)
      for (const [at, key] of keys.entries()) {
        const { record, error } = records[at]
        if (!isJournalRecord(record)) {
          host.report(new CacheError('CORRUPT_RECORD', 'A record is unreadable', undefined, error))
          this.strays.add(key)
          for (const name of host.tree.names) this.mirror.expire(name)
        } else if (record.clears < state.clears) voidKeys.push(key)
        else {
          this.mirror.receive(record, key, news)
          if (record.writer === writer) lastOwn = Math.max(lastOwn, lastNumber(record))
        }
      }
      // A batch whose outcome was never reported need not be sent again once it is seen here.
      queue.confirm(lastOwn)
      this.#cursor = Math.max(this.#cursor, state.folded, keys.at(-1) ?? 0)
      // A listener may clear the cache, and the rest is then no longer news.
      for (const change of joinLists(news)) if (era === this.era) host.onChange(change)
      return this.#deleteVoid(voidKeys)
    }
  }

  async #clearDisk(token: string): Promise<void> {
    const { link, host } = this.#context
    try {
      const state = await link.run((connection) =>
        connection.transact('readwrite', async (transaction) => {
          const state = await requireState(transaction, host.config.version)
          return state.cleared?.token === token
            ? state
            : clearStore(transaction, state, token, Date.now())
        }),
      )
      this.state = state
      this.#cursor = state.cleared?.key ?? 0
      if (this.pendingClear === token) this.pendingClear = undefined
    } finally {
      link.announce()
    }
  }

  /** Whether something read under `state`, by a job that began in `era`, still holds. */
  #isCurrent(state: StoreState, era: number): boolean {
    if (era === this.era) this.#adopt(state)
    return era === this.era
  }

  #adopt(state: StoreState): void {
    const { host } = this.#context
    const known = this.state as StoreState
    const isWiped = state.id !== known.id
    const isCleared = state.clears > (isWiped ? 0 : known.clears)
    if (!isWiped && !isCleared) return

    this.state = state
    this.#cursor = state.cleared?.key ?? 0
    if (isWiped) host.report(new CacheError('STORAGE_WIPED', 'The stored data has been deleted'))
    if (isCleared && !this.pendingClear) this.#followClear()
    else this.#startEra(false)
  }

  #followClear(): void {
    this.#startEra(true)
    this.#context.host.onClear()
  }

  #startEra(isClear: boolean): void {
    this.era++
    this.strays.clear()
    this.mirror.reset(isClear)
  }

  /** Deletes writes from before a clear. If that fails, whoever sees them next tries again. */
  #deleteVoid(keys: number[]): void {
    if (keys.length === 0) return
    const id = this.state?.id
    const { link, host } = this.#context
    link
      .run((connection) =>
        connection.transact('readwrite', async (transaction) => {
          if ((await requireState(transaction, host.config.version)).id !== id) return
          await deleteRecords(transaction, keys)
        }),
      )
      .catch(ignore)
  }
}

interface News {
  state: StoreState
  heads: Awaited<ReturnType<typeof readHeads>>
  keys: number[]
  records: Attempt[]
}

async function readNews(
  transaction: StorageTransaction,
  cursor: number,
  version: number,
): Promise<News> {
  const [state, keys] = await Promise.all([
    requireState(transaction, version),
    transaction.journalKeys({ after: cursor }),
  ])
  const heads = state.folded > cursor ? await readHeads(transaction) : []
  const records = await Promise.all(keys.map((key) => tryGet(transaction, 'journal', key)))
  return { state, heads, keys, records }
}

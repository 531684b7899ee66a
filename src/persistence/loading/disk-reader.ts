import { CacheError, ignore } from '../../base/errors.js'
import type { Id } from '../../path/id.js'
import { collectionOf } from '../../tree/change.js'
import { randomId } from '../../values/random.js'
import type { Clearer } from '../clearing/clearer.js'
import type { Connection } from '../connection/connection.js'
import { faultOf } from '../faults.js'
import { isShared, type Catalog } from '../format/catalog.js'
import type { RecordSize } from '../format/journal.js'
import { deleteRecords } from '../format/records.js'
import { SeenNumbers } from '../format/seen-numbers.js'
import type { Snapshot } from '../format/snapshot.js'
import { hasShape, newerData, requireState, type StoreState } from '../format/state.js'
import type { BlindWrites } from '../saving/blind-writes.js'
import {
  allCollections,
  applyRecords,
  missedCollections,
  type Heard,
  type NewsParts,
} from './apply-news.js'
import { readNews, type News, type NewsRequest } from './news.js'

/** A batch that the journal has taken. */
export interface Receipt {
  readonly resetCount: number
  readonly lastTicket: number
  readonly lastKey: number
  /** The collection and size of each record. */
  readonly records: readonly [string, RecordSize][]
}

export interface ReaderParts extends NewsParts {
  readonly connection: Connection
  readonly clearer: Clearer
  readonly blind: BlindWrites
  /** Follows a clear that was found on the disk. */
  emptyMemory(): void
  /** Collections have been read, perhaps with faults. */
  onRead(snapshot: Snapshot): void
  /** Whether an unreadable shared record may be hiding collections. */
  onCatalog(isUncertain: boolean): void
}

/** Owns the cursor: every loaded collection is the disk up to that journal key. */
export class DiskReader {
  /** This cache's name in the journal. Each record has it, so it is only as long as it must be. */
  readonly writer = randomId(14)
  readonly #parts: ReaderParts
  #state: StoreState | undefined
  #resetCount = 0
  #cursor = 0
  /** The key of the last batch that has left the queue. An earlier view of the disk would lack it. */
  #confirmedKey = 0
  #seen = new SeenNumbers()
  #strays: number[] = []
  /** The catalog at opening, for as long as loads may use it. */
  #opened: Catalog | undefined
  #small = new Set<string>()
  #isUncertain = false

  constructor(parts: ReaderParts) {
    this.#parts = parts
  }

  /** The store's state when it was last read. */
  get state(): StoreState | undefined {
    return this.#state
  }

  /** Counts clears and wipes. What was read or sent before the last one is of no use. */
  get resetCount(): number {
    return this.#resetCount
  }

  /** The unloaded collections that lie in the same records as one of `names`. */
  neighboursOf(names: readonly string[]): Iterable<string> {
    return names.some((name) => this.#small.has(name)) ? this.#small : []
  }

  /** The store has been opened, for the first time or on a new connection. */
  open(catalog: Catalog): void {
    const { clearer, loaded, usage } = this.#parts
    const { state, collections } = catalog
    if (this.#state || loaded.isOpen) return this.#adopt(state)
    // A logout in another tab also ends what this one did before it could hear of it.
    if (clearer.notice(state)) this.#parts.emptyMemory()
    this.#state = state
    this.#opened = catalog
    this.#cursor = catalog.lastKey
    this.#strays = catalog.strays
    this.#seen.merge(catalog.fold.writers)
    for (const [name, listing] of collections) if (isShared(listing)) this.#small.add(name)
    usage.reset(catalog)
    loaded.open(collections.keys())
    this.#noteCertainty(catalog)
    catalog.faults.forEach(this.#parts.host.report)
  }

  /** Lets go of the records that were read at opening. */
  forgetOpened(): void {
    this.#opened = undefined
  }

  /** Nothing that was read holds any more. With a `state`, the disk is read on from its last clear. */
  reset(state?: StoreState): void {
    this.#resetCount++
    this.#state = state ?? this.#state
    this.#cursor = state?.cleared?.key ?? 0
    this.#confirmedKey = 0
    this.#seen = new SeenNumbers()
    this.#strays = []
    this.#small = new Set()
    this.#opened = undefined
    this.#parts.usage.reset()
  }

  /** Applies what has reached the disk since the last time, and loads those of `names` that need it. */
  async sync(names: readonly string[] = []): Promise<void> {
    const { clearer } = this.#parts
    for (;;) {
      if (clearer.isPending) await clearer.finish()
      const resetCount = this.#resetCount
      const news = await this.#read((whole) => this.#dueAmong(names, whole))
      const isOvertaken = news && news.position < Math.max(this.#cursor, this.#confirmedKey)
      if (!news || resetCount !== this.#resetCount || isOvertaken) continue

      const heard = this.#receive(news)
      if (news.loaded) this.#install(news.loaded.snapshot, news.loaded.catalog)
      // A listener may clear the cache, and the rest is then no longer news.
      for (const [change, later] of heard)
        if (resetCount === this.#resetCount) this.#parts.host.onChange(change, true, later)
      return
    }
  }

  /** Reads as much of a collection as some entities need, and installs nothing. */
  async readPart(name: string, ids: readonly Id[]): Promise<Snapshot | undefined> {
    const resetCount = this.#resetCount
    const news = await this.#read(() => [name], ids)
    return resetCount === this.#resetCount ? news?.loaded?.snapshot : undefined
  }

  /** Takes a committed batch out of the queue, once all that came before it is applied. */
  async confirm({ resetCount, lastTicket, lastKey, records }: Receipt): Promise<void> {
    const { queue, loaded, usage } = this.#parts
    // A batch that went to a store that has since been wiped is sent again.
    if (resetCount !== this.#resetCount) return
    const before = lastKey - records.length
    if (lastKey > this.#cursor)
      records.forEach((each, at) => usage.addRecord(before + at + 1, ...each))
    try {
      if (before === this.#cursor) this.#cursor = lastKey
      else if (lastKey !== this.#cursor) await this.sync()
    } catch (error) {
      if (!faultOf(error as CacheError).isOutage) throw error
      // The batch is safe, but its place among other tabs' Changes is not known.
      for (const name of queue.byCollection().keys()) loaded.expire(name)
      if (resetCount === this.#resetCount)
        this.#confirmedKey = Math.max(this.#confirmedKey, lastKey)
    }
    if (resetCount === this.#resetCount) queue.confirm(lastTicket)
  }

  /** This cache has compacted the store. */
  noteCompacted(snapshot: Snapshot, catalog: Catalog): void {
    const { usage, loaded } = this.#parts
    const { state, collections } = catalog
    if (state.id !== this.#state?.id || state.clears !== this.#state.clears) return
    this.#strays = catalog.strays
    this.#opened = undefined
    if (catalog.isUncertain) this.#noteCertainty(catalog)
    this.#seen = new SeenNumbers(this.#seen.numbers)
    usage.reset(catalog, true)
    snapshot.records.forEach((size, key) => usage.measure(key, size))
    loaded.tidy((name) => collections.has(name))
  }

  /** What a compaction took away unread is loaded along, so that memory never has half of a batch. */
  #dueAmong(names: readonly string[], whole: Catalog | undefined): string[] {
    const { loaded } = this.#parts
    const missed = whole ? missedCollections(this.#parts, whole, this.#cursor) : []
    const due = names.filter((name) => loaded.needsLoad(name))
    const behind = missed.filter((name) => loaded.isFollowed(name) && loaded.isLoaded(name))
    return [...new Set([...due, ...behind])]
  }

  /** Resolves `undefined` if a clear has come between. */
  async #read(names: NewsRequest['names'], onlyIds?: readonly Id[]): Promise<News | undefined> {
    const { connection, host, clearer, blind } = this.#parts
    let resetCount = this.#resetCount
    const news = await connection.run((each) =>
      each.transact('readonly', (transaction) => {
        resetCount = this.#resetCount
        return readNews(transaction, host.config, {
          cursor: this.#cursor,
          names,
          known: this.#opened,
          strays: this.#strays,
          isUncertain: this.#isUncertain,
          onlyIds,
          listenerFor: (writer) =>
            writer === this.writer
              ? (change, tree, number) => blind.check(collectionOf(change), Math.ceil(number), tree)
              : undefined,
        })
      }),
    )
    if (resetCount !== this.#resetCount || clearer.isPending) return undefined
    this.#adopt(news.state)
    return resetCount === this.#resetCount ? news : undefined
  }

  #adopt(state: StoreState): void {
    const { host, clearer, loaded } = this.#parts
    const known = this.#state
    if (clearer.isPending) return
    const isWiped = !!known && state.id !== known.id
    // A view of the disk from before the last clear that this cache knows.
    if (known && !isWiped && state.clears < known.clears) return
    const wasOwn = !!known && !isWiped && hasShape(known, host.config)
    if (wasOwn && state.fence && state.fence !== known.fence) {
      throw newerData('being migrated')
    }
    const isRestarted = !isWiped && state.clears !== known?.clears
    // A store that starts afresh in the shape that it had was cleared, even if no token says so.
    const isCleared = clearer.notice(state) || (isRestarted && wasOwn)
    if (isCleared) this.#parts.emptyMemory()
    if (isCleared || isWiped || isRestarted) this.reset(state)
    this.#state = state
    if (!isWiped || isCleared) return
    loaded.reset(false)
    host.report(new CacheError('STORAGE_WIPED', 'The stored data has been deleted'))
  }

  /** Moves the cursor past the news, and returns the Changes that listeners are to hear of. */
  #receive(news: News): Heard[] {
    const { catalog } = news
    const parts = this.#parts
    if (catalog) {
      const isNews = this.#seen.merge(catalog.fold.writers).some((each) => each !== this.writer)
      for (const name of missedCollections(parts, catalog, this.#cursor))
        parts.loaded.noteFolded(name, isNews, this.#cursor)
      // A record that may concern any collection can be read again.
      if (this.#isUncertain && !catalog.isUncertain)
        for (const name of allCollections(parts, catalog)) parts.loaded.expire(name, true)
      this.#noteCertainty(catalog)
      this.#strays = catalog.strays
      parts.usage.reset(catalog)
    }
    const [heard, voidKeys] = applyRecords(parts, news, this.#cursor, this.#seen, this.writer)
    this.#cursor = news.position
    this.#deleteVoid(voidKeys)
    return heard
  }

  #noteCertainty({ isUncertain }: Catalog): void {
    this.#parts.onCatalog((this.#isUncertain = isUncertain))
  }

  #install(snapshot: Snapshot, catalog: Catalog): void {
    const { loaded, usage, queue } = this.#parts
    this.#seen.merge(snapshot.seen.numbers)
    queue.confirm(this.#seen.last(this.writer))
    snapshot.records.forEach((size, key) => usage.measure(key, size))
    for (const name of snapshot.collections.keys()) this.#small.delete(name)
    if (catalog.isUncertain) this.#noteCertainty(catalog)
    loaded.install(snapshot, catalog.fold)
    this.#deleteVoid(snapshot.voidKeys)
    this.#parts.onRead(snapshot)
  }

  /** Deletes writes from before a clear. If that fails, whoever sees them next tries again. */
  #deleteVoid(keys: number[]): void {
    if (keys.length === 0) return
    const id = this.#state?.id
    const { connection, host } = this.#parts
    connection
      .run((each) =>
        each.transact('readwrite', async (transaction) => {
          if ((await requireState(transaction, host.config)).id !== id) return
          await deleteRecords(transaction, keys)
        }),
      )
      .catch(ignore)
  }
}

import { ignore, type CacheError } from '../../base/errors.js'
import { formatPath } from '../../path/format.js'
import type { Step } from '../../path/step.js'
import { graft } from '../../tree/apply.js'
import { stampsBySets } from '../../tree/set-records.js'
import { later, type Stamp } from '../../tree/stamp.js'
import type { DiskUsage } from '../compaction/disk-usage.js'
import type { Connection } from '../connection/connection.js'
import { FEW_COLLECTIONS } from '../format/journal.js'
import { PAGE_BYTES } from '../format/pages.js'
import type { PersistenceHost } from '../host.js'
import type { Lifecycle } from '../lifecycle.js'
import type { BlindWrites } from '../saving/blind-writes.js'
import type { WriteQueue } from '../saving/write-queue.js'
import type { DiskReader } from './disk-reader.js'
import type { LoadedCollections } from './loaded-collections.js'

/** From this size on, reading one page is quicker than waiting for them all. */
const PAGED_MIN_BYTES = 2 * PAGE_BYTES
/** Each peek reads all of the metadata, so more than a few cost more than they save. */
const MAX_PEEKS = 4

export interface HydratorParts {
  readonly host: PersistenceHost
  readonly lifecycle: Lifecycle
  readonly connection: Connection
  readonly reader: DiskReader
  readonly loaded: LoadedCollections
  readonly usage: DiskUsage
  readonly queue: WriteQueue
  readonly blind: BlindWrites
}

/** Decides what is loaded when: what a read waits for comes first. */
export class Hydrator {
  readonly #parts: HydratorParts
  readonly #loads = new Map<string, Promise<void>>()
  /** Collections that were due but could not be loaded. Reads go on with what memory has of them. */
  readonly #failed = new Set<string>()
  /** The running checks of blind writes that read only some pages. */
  readonly #checks = new Map<string, Promise<void>>()
  readonly #peeks = new Map<string, Promise<unknown>>()
  /** Entities that are in the tree ahead of their collection. */
  readonly #peeked = new Set<string>()

  constructor(parts: HydratorParts) {
    this.#parts = parts
  }

  get hasFailed(): boolean {
    return [...this.#failed].some((name) => this.#parts.loaded.needsLoad(name))
  }

  isReadable(first: Step): boolean {
    const { loaded, lifecycle } = this.#parts
    return (
      loaded.isLoaded(first.key) ||
      lifecycle.hasEnded ||
      (loaded.isOpen ? this.#failed.has(first.key) : lifecycle.isFailing) ||
      this.#peeked.has(formatPath([first]))
    )
  }

  /** Call this for a collection that is read while the storage fails, to have it loaded later. */
  noteWanted(name: string): void {
    if (!this.#parts.loaded.isLoaded(name)) this.#failed.add(name)
  }

  /** Resolves once the first step of a path can be read. Never rejects. */
  async loadFor(first: Step): Promise<void> {
    const path = formatPath([first])
    let peek = this.#peeks.get(path)
    if (!peek && first.id !== undefined && this.#peeks.size < MAX_PEEKS) {
      this.#peeks.set(path, (peek = this.#peek(first).catch(ignore)))
    }
    const loading = this.load([first.key]).catch(ignore)
    void loading.then(() => this.#peeks.delete(path) && this.#peeked.delete(path))
    await Promise.race([loading, peek ?? loading])
    if (!this.isReadable(first)) await loading
  }

  /** Opens the store and loads all that is due: what was used, and unless lazy, the rest. */
  async hydrate(): Promise<void> {
    const { connection, host, loaded, reader } = this.#parts
    await connection.run(async () => {})
    await this.load([...this.#loads.keys(), ...this.#failed])
    if (host.config.hydrate !== 'lazy') await this.load(loaded.unloaded)
    reader.forgetOpened()
  }

  /** Loads those of `names` that are not loaded, or are outdated. */
  async load(names: readonly string[]): Promise<void> {
    const { loaded } = this.#parts
    for (let due = names; (due = due.filter((name) => loaded.needsLoad(name))).length > 0;) {
      const running = new Set<Promise<void>>()
      const size = Math.ceil(due.length / FEW_COLLECTIONS)
      const idle = due.filter((name) => !this.#loads.has(name))
      for (let at = 0; at < idle.length; at += size) this.#start(idle.slice(at, at + size))
      for (const name of due) running.add(this.#loads.get(name) as Promise<void>)
      await Promise.all(running)
    }
  }

  /** Checks the blind writes up to a ticket, which can send them on to other collections. */
  async checkBlind(upTo: number): Promise<void> {
    await Promise.all(this.#parts.blind.names(upTo).map((name) => this.#check(name)))
  }

  /** Call this when the disk has changed under entities that were read ahead. */
  forgetPeeks(): void {
    this.#peeked.clear()
  }

  async #check(name: string): Promise<void> {
    const { blind, reader, queue, host } = this.#parts
    // The check that is running has most likely covered these writes too.
    while (this.#checks.has(name)) await this.#checks.get(name)
    const ids = this.#needsOnlyPages(name) && blind.idsIn(name)
    if (!ids) return this.load([name]).then(() => blind.settle(name, host.tree))
    if (ids.length === 0) return
    const saved = (queue.entries[0]?.ticket ?? queue.lastTicket + 1) - 1
    const checking = reader
      .readPart(name, ids)
      .then((snapshot) => snapshot && blind.settle(name, snapshot.tree, saved))
      .finally(() => this.#checks.delete(name))
    this.#checks.set(name, checking.catch(ignore))
    await checking
  }

  #needsOnlyPages(name: string): boolean {
    const { host, usage } = this.#parts
    const isLazy = host.config.hydrate === 'lazy' && !this.#loads.has(name)
    return isLazy && usage.pageBytes(name) >= PAGED_MIN_BYTES
  }

  #start(names: string[]): void {
    const { connection, reader, loaded, lifecycle } = this.#parts
    const own = new Set(names.filter((name) => !this.#loads.has(name)))
    if (own.size === 0) return
    const join = (): void => {
      // Collections that share records are read in one go.
      for (const name of reader.neighboursOf([...own])) {
        if (!this.#loads.has(name) && loaded.needsLoad(name)) own.add(name)
      }
      for (const name of own) this.#loads.set(name, loading)
    }
    const run = async (): Promise<void> => {
      try {
        await connection.run(async () => {})
        join()
        await Promise.all(this.#peeks.values())
        if ([...own].some((name) => loaded.needsLoad(name))) await reader.sync([...own])
        for (const name of own) this.#failed.delete(name)
      } catch (error) {
        for (const name of own) this.#failed.add(name)
        lifecycle.failed(error as CacheError)
        throw error
      } finally {
        for (const name of own) this.#loads.delete(name)
      }
    }
    const loading = run()
    join()
  }

  async #peek(first: Step): Promise<void> {
    const { connection, usage, queue, host, reader, loaded, blind } = this.#parts
    const { key, id } = first
    await connection.run(async () => {})
    if (this.isReadable(first) || usage.pageBytes(key) < PAGED_MIN_BYTES) return

    const { lastTicket } = queue
    const hadWrites = queue.byCollection().has(key) || blind.size > 0
    const snapshot = await reader.readPart(key, [id as string])
    const node = snapshot?.tree.find([first])
    const isUndisturbed = !hadWrites && lastTicket === queue.lastTicket && !loaded.isLoaded(key)
    if (!snapshot || !node?.isDoc || !isUndisturbed || snapshot.faults.length > 0) return
    const own = node.stamp ?? (snapshot.tree.collection(key)?.stamp as Stamp)
    graft(host.tree, [first], node, stampsBySets(snapshot.tree, [first]).reduce(later, own))
    this.#peeked.add(formatPath([first]))
  }
}

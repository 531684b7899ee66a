import { ignore, type CacheError } from '../../errors.js'
import { formatPath } from '../../path/format.js'
import type { Step } from '../../path/step.js'
import { graft } from '../../tree/apply.js'
import type { Stamp } from '../../tree/stamp.js'
import type { Context } from '../context.js'
import { PAGE_BYTES } from '../format/pages.js'
import type { DiskReader } from './disk-reader.js'

/** From this size on, reading one page first is quicker than waiting for them all. */
const PEEK_MIN_BYTES = 2 * PAGE_BYTES
/** Each peek reads all of the metadata, so more than a few cost more than they save. */
const MAX_PEEKS = 4
const PARALLEL_LOADS = 16

/** Decides what is loaded when: what a read waits for comes first. */
export class Hydrator {
  /** Loading has failed, so reads go on with what memory has. */
  isOffline = false
  readonly #context: Context
  readonly #reader: DiskReader
  readonly #onFailed: (error: CacheError) => void
  /** The collections that have been used, and their loads. */
  readonly #wanted = new Map<string, Promise<void> | undefined>()
  readonly #peeks = new Map<string, Promise<unknown>>()
  /** Entities that are in the tree ahead of their collection. */
  readonly #peeked = new Set<string>()

  constructor(context: Context, reader: DiskReader, onFailed: (error: CacheError) => void) {
    this.#context = context
    this.#reader = reader
    this.#onFailed = onFailed
  }

  isReadable(first: Step): boolean {
    return (
      this.#reader.mirror.isLoaded(first.key) ||
      this.isOffline ||
      this.#peeked.has(formatPath([first]))
    )
  }

  /** Resolves once the first step of a path can be read. Never rejects. */
  async load(first: Step): Promise<void> {
    const path = formatPath([first])
    let peek = this.#peeks.get(path)
    if (!peek && first.id !== undefined && this.#peeks.size < MAX_PEEKS) {
      this.#peeks.set(path, (peek = this.#peek(first).catch(ignore)))
    }
    const loading = this.want(first.key)
    void loading.then(() => this.#peeks.delete(path))
    await Promise.race([loading, peek ?? loading])
    if (!this.isReadable(first)) await loading
  }

  /** Loads a collection, unless loading fails for now. Never rejects. */
  want(name: string): Promise<void> {
    let loading = this.#wanted.get(name)
    if (!loading && !this.isOffline) {
      loading = this.#afterPeeks(name).catch((error: CacheError) => this.#fail(error))
    }
    this.#wanted.set(name, loading)
    return loading ?? Promise.resolve()
  }

  /** Opens the store and loads all that is due: what was used, and unless lazy, the rest. */
  async hydrate(): Promise<void> {
    const { link, host } = this.#context
    const { mirror } = this.#reader
    try {
      await link.run(async () => {})
      await Promise.all([...this.#wanted.keys()].map((name) => this.#afterPeeks(name)))
      await this.loadHeld()
      const rest = host.config.hydrate === 'lazy' ? [] : [...mirror.unloaded]
      while (rest.length > 0) {
        await Promise.all(rest.splice(0, PARALLEL_LOADS).map((name) => this.#afterPeeks(name)))
      }
      this.isOffline = false
    } catch (error) {
      this.#fail(error as CacheError)
      throw error
    }
  }

  /** Loads what held Changes are waiting for, which can send them on to other collections. */
  async loadHeld(): Promise<void> {
    for (;;) {
      const names = [...this.#context.queue.collections((entry) => entry.isHeld)]
      if (names.length === 0) return
      await Promise.all(names.map((name) => this.#reader.load(name)))
    }
  }

  /** Call this when the disk has changed under entities that were read ahead. */
  forgetPeeks(): void {
    this.#peeked.clear()
  }

  async #afterPeeks(name: string): Promise<void> {
    try {
      await Promise.all(this.#peeks.values())
      await this.#reader.load(name)
    } finally {
      if (this.#reader.mirror.isLoaded(name)) this.#wanted.delete(name)
      else this.#wanted.set(name, undefined)
    }
  }

  async #peek(first: Step): Promise<void> {
    const { link, usage, queue, host } = this.#context
    const { mirror } = this.#reader
    const { key, id } = first
    await link.run(async () => {}).catch((error: CacheError) => this.#fail(error))
    if (this.isReadable(first) || usage.pageBytes(key) < PEEK_MIN_BYTES) return

    const { lastTicket } = queue
    const hadWrites = queue.of(key).length > 0
    const stored = await this.#reader.read(key, id)
    const node = stored?.tree.find([first])
    const isUndisturbed = !hadWrites && lastTicket === queue.lastTicket && !mirror.isLoaded(key)
    if (!stored || !node?.isDoc || !isUndisturbed) return
    if (stored.usesPositions || stored.faults.length > 0) return
    graft(host.tree, [first], node, node.stamp ?? (stored.tree.collection(key)?.stamp as Stamp))
    this.#peeked.add(formatPath([first]))
  }

  #fail(error: CacheError): void {
    this.isOffline = true
    this.#onFailed(error)
  }
}

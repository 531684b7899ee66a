import type { Report } from './errors.js'
import type { CacheConfig } from './options.js'
import { normalizePath } from './path/format.js'
import { withElement, type Path, type Step, type Steps } from './path/step.js'
import type { PersistenceHost } from './persistence/host.js'
import { EVERY_COLLECTION } from './persistence/saving/write-queue.js'
import { Persistence } from './persistence/persistence.js'
import { StandIns } from './populate/provenance.js'
import { RelationTable } from './populate/relations.js'
import { WriteBack } from './populate/write-back.js'
import { Reader, type Fetch, type ReaderHost } from './read/reader.js'
import type { Outcome } from './read/requests.js'
import { walk } from './read/walk.js'
import { StatusBoard } from './status.js'
import { applyChange } from './tree/apply.js'
import { isRemoval, isWrite, type Change } from './tree/change.js'
import { Tree } from './tree/tree.js'
import { isEqual } from './values/equal.js'
import { isObject } from './values/kinds.js'
import { Listeners } from './watch/listeners.js'
import type { WatchedGraph } from './watch/watcher.js'
import { Watchers } from './watch/watchers.js'
import { resolveChange } from './write/resolve.js'
import { Writer, type WriterHost } from './write/writer.js'

/** The parts of one cache, and the answers that each of them needs from the others. */
export class Engine implements ReaderHost, WriterHost, PersistenceHost, WatchedGraph {
  readonly config: CacheConfig
  readonly tree: Tree
  readonly relations: RelationTable
  readonly board: StatusBoard
  readonly report: Report
  readonly listeners: Listeners
  readonly persistence: Persistence | undefined
  readonly standIns = new StandIns()
  readonly watchers = new Watchers()
  readonly reader = new Reader(this)
  readonly writer = new Writer(this)
  #closing: Promise<void> | undefined

  constructor(config: CacheConfig) {
    this.config = config
    this.tree = new Tree(config)
    this.relations = new RelationTable(config.relations)
    this.board = new StatusBoard(
      () => ({
        ...(this.persistence?.status ?? { storage: 'memory', pending: 0, bytes: 0 }),
        ...(this.#closing && { storage: 'closed' }),
      }),
      () => config.onError,
    )
    this.report = this.board.report
    this.listeners = new Listeners(this.report)
    this.persistence = config.storage && new Persistence(config.storage, this)
  }

  put(
    steps: Steps,
    value: unknown,
    options: CacheConfig & { append?: boolean },
    path?: Path,
  ): void {
    // Only a path of several steps is likely to cross a ref; the writer resolves the others.
    const place = steps.length > 1 ? walk(this, steps, { follow: 'inner' }).steps : steps
    if (!isObject(value) || !WriteBack.isNeeded(this, place[0].key, value)) {
      return this.writer.put(steps, value, options, path, value)
    }
    const writeBack = new WriteBack(this, place)
    this.writer.put(steps, writeBack.run(value, options), options, path, value)
    for (const [graph, target, doc] of writeBack.merges) {
      graph.merge(target, doc, graph === this ? options : graph.config)
    }
  }

  merge(steps: Steps, doc: unknown, options: CacheConfig): void {
    this.writer.put(
      steps,
      doc,
      { ...options, merge: true, append: false },
      normalizePath(steps),
      doc,
    )
  }

  /** Invalidates or sweeps every collection, loaded or not. */
  markAll(op: 'invalidate' | 'sweep'): void {
    const unloaded = this.persistence ? (this.persistence.unloaded ?? [EVERY_COLLECTION]) : []
    const fetching = this.writer.requests.collections()
    for (const key of new Set([...this.tree.names, ...unloaded, ...fetching])) {
      this.writer.mark(op, [{ key }], { ...this.config, ttl: 0 })
    }
  }

  async clear(): Promise<void> {
    await (this.persistence ? this.persistence.clear() : this.onClear())
  }

  close(): Promise<void> {
    this.writer.isClosed = true
    this.writer.requests.abortAll(false)
    this.watchers.stopAll()
    this.board.changed()
    return (this.#closing ??= this.persistence?.close() ?? Promise.resolve())
  }

  relationTarget(place: Steps, id: unknown): Steps | undefined {
    return this.relations.target(this.tree, place, id)
  }

  isLoaded(first: Step): boolean {
    return this.persistence?.isLoaded(first.key) ?? true
  }

  isReadable(first: Step): boolean {
    return this.persistence?.isReadable(first) ?? true
  }

  async load(first: Step): Promise<void> {
    await this.persistence?.load(first)
  }

  request(steps: Steps, fetch: Fetch, options: CacheConfig): Promise<Outcome> {
    return this.writer.request(steps, fetch, options)
  }

  resolve(change: Change, tree: Tree): Change {
    const relationTarget = (place: Steps, id: unknown): Steps | undefined =>
      this.relations.target(tree, place, id)
    return resolveChange({ tree, relationTarget }, change, () => false)
  }

  save(change: Change, persist: boolean): void {
    if (this.persistence) this.persistence.save(change, persist)
    else applyChange(this.tree, change)
  }

  publish(change: Change, asked: Steps, path: Path | undefined, value: unknown): void {
    this.watchers.notify(change)
    if (path && !this.listeners.isEmpty) this.listeners.notify([asked, change.steps], path, value)
  }

  onChange(change: Change, isForeign: boolean): void {
    if (!isForeign) return this.watchers.notify(change)
    const { op, steps, value } = change
    this.writer.noteLater(change, true)
    const isHeard = (isWrite(change) || isRemoval(change)) && op !== 'evict'
    const given = op === 'append' ? withElement(steps, { appendArray: true }) : steps
    this.publish(change, steps, isHeard ? normalizePath(given) : undefined, value)
  }

  onLoad(name: string, missed?: { before: unknown }): void {
    const steps = [{ key: name }]
    this.watchers.touch(steps, 'load')
    if (!missed || this.listeners.isEmpty) return
    const value = this.tree.collection(name)?.value
    if (!isEqual(missed.before, value)) this.listeners.notify([steps], normalizePath(steps), value)
  }

  onClear(): void {
    this.tree.clear()
    this.standIns.clear()
    this.reader.era++
    this.writer.requests.abortAll(true)
    this.watchers.touch([], 'clear')
  }

  onStatus(): void {
    this.board.changed()
  }
}

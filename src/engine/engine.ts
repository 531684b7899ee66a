import { closed, type Report } from '../base/errors.js'
import { FORCE_BACKEND_CALL, refuseJoining, type CacheConfig } from '../config/options.js'
import { Answers, type AnswersHost } from '../fetch/answers.js'
import { isKnownList } from '../fetch/envelopes.js'
import { Failures } from '../fetch/failures.js'
import type { FetchHints } from '../fetch/hints.js'
import type { Outcome } from '../fetch/later-writes.js'
import { Requests, type RequestsHost, type SteppedFetch, type Storing } from '../fetch/requests.js'
import { sharedOptions } from '../fetch/shared-options.js'
import { formatPath, normalizePath } from '../path/format.js'
import { isHidden, LIVE_READS } from '../path/hidden.js'
import { parsePlace } from '../path/parse.js'
import type { AnyPath, Path, Step, Steps } from '../path/step.js'
import type { Missed, PersistenceHost } from '../persistence/host.js'
import { Persistence } from '../persistence/persistence.js'
import { EVERY_COLLECTION, type Entry } from '../persistence/saving/write-queue.js'
import { PathTarget } from '../read/path-target.js'
import { Reader, type ReaderHost, type RefreshRow } from '../read/reader.js'
import { walk } from '../read/walk.js'
import type { Change } from '../tree/change.js'
import { overlapsAny } from '../tree/guard.js'
import { leadOver } from '../tree/updated-at.js'
import { hasUnlistedSet } from '../tree/set-records.js'
import { Tree } from '../tree/tree.js'
import { isEqual } from '../values/equal.js'
import { isObject } from '../values/kinds.js'
import { Listeners } from '../watch/listeners.js'
import { Seed } from '../watch/seed.js'
import { Watchers } from '../watch/watchers.js'
import { pinIndexes, resolveChange } from '../write/resolve.js'
import { Writer } from '../write/writer.js'
import { commit, type Provenance } from './commit.js'
import {
  READ_TARGET,
  type Joiner,
  type Layer,
  type Readable,
  type ReadTarget,
  type SetReads,
} from './extension.js'
import { Feed } from './feed.js'
import { PushQueue } from './push-queue.js'
import { asHeard, invalidateOvertaken, tellFetches } from './foreign-change.js'
import { StatusBoard } from './status.js'

/** The parts of one cache, and the answers that each of them needs from the others. */
export class Engine implements ReaderHost, RequestsHost, AnswersHost, PersistenceHost {
  readonly config: CacheConfig
  readonly tree: Tree
  readonly joiner: Joiner | undefined
  readonly board: StatusBoard
  readonly report: Report
  readonly listeners: Listeners
  readonly persistence: Persistence | undefined
  readonly watchers = new Watchers()
  readonly failures = new Failures()
  readonly seed = new Seed()
  readonly requests: Requests = new Requests(this)
  readonly reader: Reader = new Reader(this)
  readonly writer: Writer = new Writer(this)
  readonly answers: Answers = new Answers(this)
  readonly pushes: PushQueue = new PushQueue(this)
  readonly feed: Feed
  readonly closeListeners = new Set<() => void>()
  setReads: SetReads | undefined
  #layer: Layer | undefined
  #clearCount = 0
  #closing: Promise<void> | undefined

  constructor(config: CacheConfig, createJoiner?: (engine: Engine) => Joiner) {
    this.config = config
    this.tree = new Tree(config)
    this.tree.guard = (name) => this.#sparing(name)
    this.tree.inUse = (name) => this.inUse(name)
    this.feed = new Feed(config.idAttr)
    this.joiner = createJoiner?.(this)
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

  /** Counts clears, so that a call of many steps can tell that it has spanned one. */
  get clearCount(): number {
    return this.#clearCount
  }

  get layer(): Layer | undefined {
    return this.#layer
  }

  setLayer(layer: Layer): void {
    this.#layer = layer
    this.feed.add(layer)
  }

  target(target: AnyPath | Readable): ReadTarget {
    const make = isObject(target) && (target as Partial<Readable>)[READ_TARGET]
    return make ? make(this) : new PathTarget(this, parsePlace(target as Path))
  }

  put(
    steps: Steps,
    given: unknown,
    options: CacheConfig & { append?: boolean },
    path?: Path,
  ): void {
    const value = this.#layer ? this.#layer.withRealIds(given) : given
    // Only a path of several steps is likely to cross a ref; the writer resolves the others.
    const place = steps.length > 1 ? walk(this, steps, { follow: 'inner' }).steps : steps
    const parts = this.joiner?.split(value, place, options)
    this.writer.put(steps, parts ? parts[0] : value, options, path, given)
    for (const [engine, target, doc] of parts?.[1] ?? []) {
      engine.merge(target, doc, engine === this ? options : engine.config)
    }
  }

  merge(steps: Steps, doc: unknown, options: CacheConfig): void {
    const merging = { ...options, merge: true, append: false }
    this.writer.put(steps, doc, merging, normalizePath(steps), doc)
  }

  /** Invalidates or sweeps every collection, loaded or not. */
  markAll(op: 'invalidate' | 'sweep'): void {
    const unloaded = this.persistence ? (this.persistence.unloaded ?? [EVERY_COLLECTION]) : []
    for (const key of new Set([...this.tree.names, ...unloaded, ...this.requests.collections()])) {
      this.writer.mark(op, [{ key }], this.config, op === 'sweep' ? 'housekeeping' : 'app')
    }
  }

  /** A live read may be of a collection that nothing is known of, in this tab or in another. */
  invalidateAll(): void {
    const { writer, config } = this
    this.markAll('invalidate')
    writer.write(
      writer.create('invalidate', [{ key: LIVE_READS }], undefined, 'app', config),
      config,
    )
  }

  async clear(): Promise<void> {
    await (this.persistence ? this.persistence.clear() : this.onClear())
  }

  async flush(): Promise<void> {
    const { drained } = this.pushes
    if (drained) await drained
    const saving = this.#layer?.save()
    await this.persistence?.flush()
    const error = saving && (await saving)
    if (error) throw error
  }

  close(): Promise<void> {
    this.pushes.storeNow()
    if (!this.#closing) this.#layer?.onClose()
    const close = (): Promise<void> => this.persistence?.close() ?? Promise.resolve()
    this.#closing ??= this.#layer?.save()?.then(close) ?? close()
    this.requests.abortAll(false)
    for (const listener of this.closeListeners) listener()
    this.watchers.stopAll()
    this.board.changed()
    return this.#closing
  }

  get isClosed(): boolean {
    return !!this.#closing
  }

  refuseIfClosed(steps: Steps): void {
    if (this.#closing) throw closed(formatPath(steps))
  }

  relationTarget(place: Steps, id: unknown): Steps | undefined {
    return this.joiner?.target(this.tree, place, id)
  }

  isLoaded(first: Step): boolean {
    return this.persistence?.isLoaded(first.key) ?? true
  }

  isReadable(first: Step): boolean {
    return (
      (this.persistence?.isReadable(first) ?? true) && this.#layer?.isReadable(first.key) !== false
    )
  }

  mayHave(key: string): boolean {
    const isFetching = (): boolean => this.requests.collections().includes(key)
    const { tree } = this
    const hasNotes = tree.absences.has(key) || tree.sets.has(key)
    return !this.isLoaded({ key }) || !!tree.collection(key) || hasNotes || isFetching()
  }

  inUse(name: string): Steps[] {
    return this.watchers.inUse(this.tree, name)
  }

  isDownloading(): boolean {
    return !this.requests.isIdle && hasUnlistedSet(this.tree)
  }

  hasUnsaved(steps: Steps): boolean {
    return !!this.persistence?.hasUnsaved(steps)
  }

  async load(first: Step): Promise<void> {
    const { persistence } = this
    await Promise.all([
      this.#layer?.load(first.key),
      persistence?.isReadable(first) || persistence?.load(first),
    ])
  }

  refreshFor(steps: Steps): RefreshRow | undefined {
    return this.setReads?.refreshFor(steps)
  }

  /** Fetches a subpath, or joins the running fetch of it, and stores the answer. */
  request(
    steps: Steps,
    fetch: SteppedFetch,
    options: CacheConfig,
    storing?: Storing,
  ): Promise<Outcome> {
    this.refuseIfClosed(steps)
    if (!this.joiner) refuseJoining(options)
    // The backend knows nothing of a temporary id, and must never see one.
    if (this.#layer?.temporaryIn(steps).length) return Promise.resolve('removed')
    const shared = options.callBackend !== FORCE_BACKEND_CALL && this.requests.join(steps, options)
    if (shared) return shared
    const fetchId = {}
    return this.requests.start({
      steps,
      options,
      place: pinIndexes(this.tree, steps),
      holdsOthers: !!storing || options.normalize,
      fetch: (signal, noteProgress, request) =>
        fetch(
          signal,
          { ...this.hints, isList: isKnownList(this, steps), fetchId, noteProgress },
          request,
        ),
      isNewer: (answer) => leadOver(this.tree, steps, answer) > 0,
      store: (answer, request, waiters) =>
        this.answers.storeFetched(steps, answer, sharedOptions(options, waiters), request),
      ...storing,
    })
  }

  /** What holds for each request of this cache. */
  get hints(): Pick<FetchHints, 'idAttr' | 'idFields' | 'warn'> {
    const { idAttr } = this.config
    return {
      idAttr,
      idFields: [idAttr, ...(this.joiner?.idFields ?? [])],
      warn: (error) => this.answers.warn(error),
    }
  }

  resolve(change: Change, tree: Tree): Change {
    const relationTarget = (place: Steps, id: unknown): Steps | undefined =>
      this.joiner?.target(tree, place, id)
    return resolveChange({ tree, config: this.config, relationTarget }, change, () => false)
  }

  commit(changes: readonly Change[], origin?: Provenance): void {
    commit(this, changes, origin)
  }

  onChange(change: Change, isForeign: boolean, later: readonly Entry[] = []): void {
    if (isForeign) {
      tellFetches(this, change, later)
      invalidateOvertaken(this, change, later)
    }
    const heard = isForeign ? () => asHeard(this, change) : undefined
    this.commit([change], { isForeign: true, heard })
  }

  onLoad(name: string, missed?: Missed): void {
    const steps = [{ key: name }]
    this.feed.noteLoad(name, !!missed)
    this.watchers.touch(steps, 'loss')
    for (const place of missed?.invalidated ?? []) this.watchers.touch(place, 'revalidate')
    if (!missed || this.listeners.isEmpty || isHidden(name)) return
    const value = this.tree.collection(name)?.value
    if (!isEqual(missed.before, value)) this.listeners.notify([steps], normalizePath(steps), value)
  }

  onFetch(place: Steps, failure?: { error: unknown }): void {
    if (failure && this.watchers.isWatched(place)) this.failures.add({ ...failure, place })
    this.watchers.touch(place, 'change')
  }

  onClear(): void {
    this.tree.clear()
    this.joiner?.clear()
    this.seed.forget()
    this.#clearCount++
    this.pushes.clear()
    this.requests.abortAll(true)
    this.failures.forget([])
    this.feed.noteClear()
    this.watchers.touch([], 'clear')
  }

  onStatus(): void {
    this.board.changed()
  }

  /** Housekeeping takes a value from the disk in any case, but from memory only if it is not in use. */
  #sparing(name: string): (steps: Steps) => boolean {
    const isInUse = overlapsAny(this.inUse(name))
    return (steps) => {
      if (!isInUse(steps)) return true
      this.persistence?.noteSpared(steps)
      return false
    }
  }
}

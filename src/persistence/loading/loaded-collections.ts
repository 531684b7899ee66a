import { isLocal, persists } from '../../config/collections.js'
import { hasIndex, lastStep, overlaps } from '../../path/step.js'
import { applyChange, graft, skipped } from '../../tree/apply.js'
import { collectionOf, isWrite, type Change } from '../../tree/change.js'
import { isConfirmedAfter, staleAt } from '../../tree/confirmations.js'
import { isInvalidated } from '../../tree/metadata.js'
import { PARTIAL } from '../../tree/node.js'
import { OPERATIONS } from '../../tree/operations.js'
import type { Stamp } from '../../tree/stamp.js'
import { Tree } from '../../tree/tree.js'
import type { Fold } from '../format/catalog.js'
import type { Snapshot } from '../format/snapshot.js'
import { UnsavedPlaces, type UnsavedPlace } from '../format/unsaved-places.js'
import type { Missed, PersistenceHost } from '../host.js'
import type { BlindWrites } from '../saving/blind-writes.js'
import { diskChanges } from '../saving/storable.js'
import type { Entry, WriteQueue } from '../saving/write-queue.js'
import { SparedValues } from './spared-values.js'

/** Above this, reloading is cheaper than checking each foreign Change against each own one. */
const MAX_CONFLICT_CHECKS = 100

interface OwnUnsaved extends UnsavedPlace {
  /** It was written while `persist` refused its collection, so the disk may know nothing of it. */
  readonly isUnsent?: boolean
}

/** Keeps each collection in the hot tree equal to the disk plus this cache's unconfirmed Changes. */
export class LoadedCollections {
  readonly #host: PersistenceHost
  readonly #queue: WriteQueue
  readonly #blind: BlindWrites
  /** Stored collections that memory has none of, once their names are known. */
  #unloaded: Set<string> | undefined
  /** Loaded collections that have to be loaded again, and whether listeners have missed Changes. */
  readonly #outdated = new Map<string, boolean>()
  /** What a `persist` function has let on the disk. If it changes its mind, that is still followed. */
  readonly #allowed = new Set<string>()
  /** The places of values that are in memory only, which a reload must not lose. */
  #unsaved = new UnsavedPlaces<OwnUnsaved>()
  readonly #spared = new SparedValues()

  constructor(host: PersistenceHost, queue: WriteQueue, blind: BlindWrites) {
    this.#host = host
    this.#queue = queue
    this.#blind = blind
  }

  get isOpen(): boolean {
    return !!this.#unloaded
  }

  get unloaded(): string[] {
    return [...(this.#unloaded ?? [])].filter((name) => this.isFollowed(name))
  }

  get outdated(): string[] {
    return [...this.#outdated.keys()]
  }

  /** Whether `persist` lets a collection on the disk, or has done so. */
  isFollowed(name: string): boolean {
    const { config } = this.#host
    if (typeof config.persist !== 'function' || !name || this.#allowed.has(name)) return true
    return persists(config, name) && !!this.#allowed.add(name)
  }

  isLoaded(name: string): boolean {
    const unloaded = this.#unloaded
    return (!!unloaded && (unloaded.size === 0 || !unloaded.has(name))) || !this.isFollowed(name)
  }

  /** Whether the disk has a collection that memory has not loaded, or that is not known yet. */
  mayBeUnloaded(name: string): boolean {
    return this.#unloaded?.has(name) ?? true
  }

  needsLoad(name: string): boolean {
    return !this.isLoaded(name) || this.#outdated.has(name)
  }

  /** Whether the disk may lack something that memory has of a place, or the other way round. */
  hasUnsaved(steps: Change['steps']): boolean {
    const [{ key }, below] = steps
    return (
      (!below && this.needsLoad(key)) ||
      this.#unsaved.around(steps).length > 0 ||
      this.#spared.hasAround(steps) ||
      this.#queue.entries.some(
        ({ saves, change }) => saves !== 'all' && overlaps(change.steps, steps),
      )
    )
  }

  /** Whether this very place has a value that is in memory only. */
  isUnsaved(steps: Change['steps']): boolean {
    return this.#unsaved.covering(steps)?.steps.length === steps.length
  }

  /** Learns which collections are stored. Early writes to the others are complete as they are. */
  open(names: Iterable<string>): void {
    const stored = (this.#unloaded = new Set(names))
    // Early writes to a refused collection were queued only in case the disk has a copy of it.
    this.#queue.keepOnly((name) => stored.has(name) || this.isFollowed(name))
    this.#queue.open(
      stored,
      this.unloaded.filter((name) => !isLocal(this.#host.config, name)),
    )
    this.#blind.keepOnly(stored)
    for (const name of this.#host.tree.names) if (this.isLoaded(name)) this.#host.onLoad(name)
  }

  /** The disk holds nothing any more. After a clear, neither does memory. */
  reset(isClear: boolean): void {
    this.#outdated.clear()
    if (!isClear) {
      const { tree, config } = this.#host
      for (const key of tree.names) this.#unsaved.add({ steps: [{ key }], at: config.now() })
      return
    }
    this.#unloaded = new Set()
    this.#unsaved = new UnsavedPlaces()
    this.#allowed.clear()
    this.#spared.forget()
  }

  /** Drops what is kept about values that are gone. */
  tidy(isStored: (name: string) => boolean): void {
    const { tree } = this.#host
    for (const place of this.#unsaved.of()) if (!tree.find(place.steps)) this.#unsaved.delete(place)
    const queued = this.#queue.byCollection()
    for (const name of this.#allowed) {
      if (!isStored(name) && !tree.collection(name) && !queued.has(name)) this.#allowed.delete(name)
    }
  }

  expire(name: string, isNews: boolean = false): void {
    if (!this.isFollowed(name)) this.#unloaded?.add(name)
    else if (this.isLoaded(name)) this.#outdated.set(name, isNews || !!this.#outdated.get(name))
  }

  /** A compaction has changed a collection since this cache read the journal up to `cursor`. */
  noteFolded(name: string, isNews: boolean, cursor: number): void {
    this.expire(name, isNews)
    if (this.#outdated.has(name)) this.#spared.noteFolded(name, cursor)
  }

  noteSpared(steps: Change['steps']): void {
    this.#spared.add(this.#host.tree, steps)
  }

  /** The queue is going to the journal. All of it is noted at once, since a batch may break off. */
  noteQueue(): void {
    for (const entry of this.#queue.entries) {
      const parts = entry.saves === 'all' ? [entry] : diskChanges(entry, this.#host.config.idAttr)
      for (const { change } of parts) this.noteOwn(change)
    }
  }

  /** One of this cache's Changes is going to the journal, or has been met there. */
  noteOwn(change: Change): void {
    const { op, steps, stamp } = change
    this.#spared.noteChange(this.#host.tree, change)
    if (this.#unsaved.apply(change) && op === 'evict') this.#unsaved.add({ steps, at: stamp.at })
  }

  /** A Change in a collection that `persist` refuses. It stands over the disk's copy, should that load. */
  noteRefused(change: Change): void {
    const { steps, stamp } = change
    this.#unsaved.apply(change)
    if (isWrite(change) && !this.#unsaved.covering(steps)) {
      this.#unsaved.add({ steps, at: stamp.at, isUnsent: true })
    }
  }

  /**
   * Applies another tab's Change. Returns whether listeners are to hear of it.
   * @param own This cache's Changes to that collection which the journal will have after it.
   */
  receive(change: Change, isBlind: boolean, own: readonly Entry[]): boolean {
    const name = collectionOf(change)
    if (!this.isFollowed(name)) this.#unloaded?.add(name)
    if (!this.isFollowed(name) || !this.isLoaded(name)) return this.isFollowed(name)
    if (own.length > 0 && !this.#commutes(change, own)) {
      this.expire(name)
      // The reload could not bring back a value that only memory has.
      if (own.some((each) => each.saves !== 'all')) return true
    }
    if (!this.#unsaved.apply(change)) return false
    this.#spared.noteChange(this.#host.tree, change)
    try {
      applyChange(this.#host.tree, change)
    } catch (cause) {
      if (isBlind) return false
      this.#host.report(skipped(change, cause))
    }
    return true
  }

  /** Puts collections from disk into the tree, and the unconfirmed Changes on top of them. */
  install(snapshot: Snapshot, { forgotAt, evictions }: Fold): void {
    const { tree } = this.#host
    const before = new Tree(tree.attributes)
    const queued = this.#queue.byCollection()
    const missed = new Map<string, Missed>()
    // Not only the outdated ones: of two reads that overlap, the first brings a collection up to date.
    const reloaded = [...snapshot.collections.keys()].filter((name) => this.isLoaded(name))
    // A query's rows are told from its pages, so this comes before any collection is replaced.
    const inUse = new Map(reloaded.map((name) => [name, this.#host.inUse(name)]))

    for (const name of snapshot.collections.keys()) {
      const old = tree.collection(name)
      if (inUse.has(name)) before.adopt(name, tree)
      if (this.#outdated.get(name)) missed.set(name, { before: old?.value, invalidated: [] })
      this.#outdated.delete(name)
      this.#unloaded?.delete(name)
      const confirmedAt = tree.confirmations.get(name)?.lastAt ?? 0
      tree.adopt(name, snapshot.tree)
      // What a confirmation has changed or made stale may have been evicted before this tab saw it.
      if ((tree.confirmations.get(name)?.lastAt ?? 0) > confirmedAt)
        missed.get(name)?.invalidated.push([{ key: name }])
      for (const entry of queued.get(name) ?? []) this.#replay(entry, name)
      for (const place of this.#unsaved.of(name)) {
        before.setCollection(name, old)
        const stillHolds =
          place.at <= forgotAt ||
          (snapshot.unsaved.covering(place.steps)?.at ?? Infinity) <= place.at
        const isQueued = !!queued
          .get(name)
          ?.some(({ change }) => overlaps(change.steps, place.steps))
        if (!this.#restore(place, before, stillHolds, isQueued)) this.#unsaved.delete(place)
        else if (!place.isUnsent && isConfirmedAfter(tree, place.steps, confirmedAt)) {
          // The disk has had that confirmation, but not the value that it changes.
          applyChange(tree, staleAt(place.steps))
          const known = missed.get(name) ?? { before: old?.value, invalidated: [] }
          missed.set(name, known)
          known.invalidated.push(place.steps)
        }
      }
      const shown = inUse.get(name)
      if (shown) {
        for (const steps of missed.has(name) ? shown : []) {
          if (isInvalidated(tree, steps) && !isInvalidated(before, steps))
            missed.get(name)?.invalidated.push(steps)
        }
        const reload = {
          name,
          before,
          inUse: shown,
          swept: snapshot.taken,
          hasMissed: missed.has(name),
        }
        this.#spared.restore(tree, reload, evictions)
        // A short row has taken the place of an evicted entity that was shown whole.
        const isPartial = (source: Tree, steps: Change['steps']): boolean =>
          !!((source.find(steps)?.flags ?? 0) & PARTIAL)
        for (const steps of shown.filter((each) => lastStep(each).id !== undefined)) {
          if (before.find(steps) && !isPartial(before, steps) && isPartial(tree, steps))
            missed.get(name)?.invalidated.push(steps)
        }
      }
    }
    for (const name of snapshot.collections.keys()) this.#blind.settle(name, tree)
    for (const name of snapshot.collections.keys()) this.#host.onLoad(name, missed.get(name))
  }

  /** Puts a value that only memory had back into the tree. Returns whether it is there. */
  #restore(place: OwnUnsaved, before: Tree, stillHolds: boolean, hasQueued: boolean): boolean {
    const { tree } = this.#host
    const { steps, isUnsent } = place
    const kept = before.find(steps)
    const stored = tree.find(steps)
    if (!kept) return false
    // What is whole there has been written since, perhaps by the very Change that is still queued.
    if (!isUnsent && stored?.scalar !== undefined && !(stored.flags & PARTIAL)) return hasQueued
    if (!isUnsent && !stillHolds) return false
    try {
      graft(tree, steps, kept, kept.stamp ?? (before.collection(steps[0].key)?.stamp as Stamp))
      return true
    } catch {
      // The path leads through something else now. If it was a blind write, that is dealt with.
      return false
    }
  }

  #commutes({ op, steps }: Change, own: readonly Entry[]): boolean {
    return (
      own.length <= MAX_CONFLICT_CHECKS &&
      OPERATIONS[op].isContained &&
      !hasIndex(steps) &&
      this.#host.tree.find(steps)?.scalar != null &&
      own.every(({ change }) => !hasIndex(change.steps) && !overlaps(change.steps, steps))
    )
  }

  #replay({ change, ticket, isBlind }: Entry, name: string): void {
    const { tree } = this.#host
    this.#blind.check(name, ticket, tree)
    try {
      applyChange(tree, change)
    } catch (cause) {
      if (!isBlind) this.#host.report(skipped(change, cause))
    }
  }
}

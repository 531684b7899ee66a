// How population, queries and the outbox join the core, which imports none of them.
import type { CacheConfig } from '../config/options.js'
import type { Compilers } from '../match/selection.js'
import type { Id } from '../path/id.js'
import type { Steps } from '../path/step.js'
import type { ReadOptions, RefreshRow } from '../read/reader.js'
import type { Reading } from '../read/walk.js'
import type { Change } from '../tree/change.js'
import type { Node } from '../tree/node.js'
import type { Tree } from '../tree/tree.js'
import type { Engine } from './engine.js'
import type { Observer } from './feed.js'

/** Decides what a read from memory may serve, and for a live read notes what it has read. */
export interface ReadPolicy {
  /** Whether stale and incomplete data is welcome. */
  readonly isLive: boolean
  /** For a live read, where its population may keep something until the next look. */
  readonly memo?: { kept?: unknown }
  /** What it returns without a node counts as not cached. */
  admit(engine: Engine, reading: Reading, options: CacheConfig): Reading
  /** The result depends on a place whose freshness does not matter. */
  depend(engine: Engine, steps: Steps): void
  /** The result lacks a target of its population. */
  noteIncomplete(): void
}

/** What a read is about: a path, or anything that can stand in for one. */
export interface ReadTarget {
  /** Reads from memory, else from disk, else from the backend. */
  read(options: ReadOptions): Promise<unknown>
  /** Reads from memory. */
  look(options: CacheConfig, policy: ReadPolicy): unknown
  /** Whether memory has it, fresh. */
  isCached(options: CacheConfig): boolean
  /** The place that `invalidate` and `remove` concern. */
  readonly steps: Steps
  /** For a synced set: whether the device has all that the backend has listed. */
  readonly isWhole?: boolean
  /** Takes the place of marking `steps`, for a target that is more than what is there. */
  mark?(op: 'invalidate' | 'remove'): void
}

/** The synced sets, as the core sees them. They join it when the first one is read. */
export interface SetReads {
  refreshFor(steps: Steps): RefreshRow | undefined
  /** Whether a row, by the `isDeleted` of a set of its collection, only says that its entity is gone. */
  isDeleted(collection: string, row: unknown): boolean
}

/** The key under which a value that is accepted as a path makes its ReadTarget. */
export const READ_TARGET: unique symbol = Symbol.for('hot-tree-cache:subject')

export interface Readable {
  readonly [READ_TARGET]: (engine: Engine) => ReadTarget
}

/** A document that was taken out of another, and the cache and place where it belongs. */
export type Extracted = [engine: Engine, steps: Steps, doc: unknown]

/** Joins documents to each other when they are read, and takes them apart when they are written. */
export interface Joiner {
  /** The names of the fields that hold ids. */
  readonly idFields: readonly string[]
  readonly compilers: Compilers
  /** The target of a bare id at `place`, if a relation is declared there. */
  target(tree: Tree, place: Steps, id: unknown): Steps | undefined
  hasVirtuals(collection: string): boolean
  /** Whether a relation points at a collection. */
  isTarget(collection: string): boolean
  /** Whether a collection's entities are populated without being asked for. */
  isAutomatic(collection: string): boolean
  /** Fills in a value that was read at `place`. It may return a promise. */
  join(value: unknown, place: Steps, options: ReadOptions): unknown
  joinSync(value: unknown, place: Steps, options: CacheConfig, policy: ReadPolicy): unknown
  /** What to store for a value, if anything in it belongs elsewhere. */
  split(
    value: unknown,
    place: Steps,
    how: { merge?: boolean; append?: boolean; isAnswer?: boolean },
  ): [stored: unknown, extracted: Extracted[]] | undefined
  /** Throws if the options hold a spec with a mistake. */
  check(options: CacheConfig): void
  clear(): void
}

/** By id. `rank` orders those that pending creates add. */
export type PendingEntities = ReadonlyMap<
  Id | undefined,
  { readonly rank: number; readonly isEditedAgain: boolean }
>

/** Writes that the backend has yet to confirm, shown on top of its data. */
export interface Layer extends Observer {
  /** The app's handle on it. */
  readonly owner: unknown
  /** Until it is, no read may answer. */
  isReadable(collection: string): boolean
  /** Whether memory has only stored data of a collection, which may yet lack its pending writes. */
  withholds(collection: string): boolean
  /** Whether more confirmations are about to come, so that a refresh would be wasted. */
  readonly isSending: boolean
  load(collection?: string): Promise<void>
  /** What `ready`, and what `flush` and `close`, have to wait for beside the journal. */
  readonly starting: Promise<unknown> | undefined
  save(): Promise<Error | undefined> | undefined
  /** A collection as reads are to see it. */
  over(name: string, base: Node | undefined): Node | undefined
  pendingIn(collection: string): PendingEntities | undefined
  /** The ids that a query shows before its own. */
  listed(collection: string, key: string): Id[]
  /** The ids that a query leaves out. */
  unlisted(collection: string, key: string): Id[]
  /** A path with the real id in the place of each temporary one that has got one. */
  withRealPath(steps: Steps): Steps
  withRealIds<Value>(value: Value): Value
  /** For each temporary id in a value, the place that changes when it gets its real one. */
  temporaryIn(value: unknown): Steps[]
  beforeChange(change: Change): void
  onClose(): void
}

/** The engine behind each public cache. */
export const engines = new WeakMap<object, Engine>()

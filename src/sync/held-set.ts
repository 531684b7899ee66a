// One synced set in one cache: its record, who belongs to it, and what it needs.
import { isLocal, persists } from '../config/collections.js'
import type { CacheConfig } from '../config/options.js'
import type { Engine } from '../engine/engine.js'
import { invalidOption, type Selection } from '../match/selection.js'
import { formatPath } from '../path/format.js'
import { canonicalId, type Id } from '../path/id.js'
import { mayBeOfParent } from '../path/parents.js'
import type { Steps } from '../path/step.js'
import { listsAll, type QueryPlace } from '../query/place.js'
import type { Scope } from '../query/row-source.js'
import { PARTIAL } from '../tree/node.js'
import { requestKeyOf, type SetUpdate } from '../tree/set-records.js'
import { isExpired } from '../tree/stamp.js'
import { hasUpdatedAt } from '../tree/updated-at.js'
import { lostRowsOf } from './lost-rows.js'
import type { SetState, StoredSet } from './set-state.js'
import type { SyncedSet } from './synced.js'

/** The records that a read with `persist: false` has changed in memory only. */
const unsaved = new WeakSet<StoredSet>()

export class HeldSet implements Scope {
  readonly engine: Engine
  readonly options: SyncedSet
  readonly place: QueryPlace
  readonly collection: string
  /** What its record is kept under. */
  readonly key: string
  /** Nothing is stored there. It is where its requests run, and its live reads are told to refresh. */
  readonly steps: Steps
  readonly identity: unknown
  readonly selection: Selection
  /** Its endpoint lists the whole collection. */
  readonly #takesAll: boolean

  /** @param matchIdentity What the selection was compiled from. */
  constructor(
    engine: Engine,
    options: SyncedSet,
    place: QueryPlace,
    selection: Selection,
    matchIdentity: unknown,
  ) {
    const [queries, { key }] = place.steps
    this.engine = engine
    this.options = options
    this.place = place
    this.collection = options.collection
    this.key = key
    this.steps = [queries, { key: requestKeyOf(key) }]
    this.selection = selection
    this.identity = [place.key, key, matchIdentity, options.isDeleted]
    this.#takesAll = listsAll(place)

    const mistake = invalidOption(formatPath(place.path))
    if (isLocal(engine.config, this.collection))
      throw mistake('A "local" collection is never fetched, so it has no synced set')
    if (options.changes && !hasUpdatedAt(engine.config, this.collection))
      throw mistake(`"changes" needs the option collections: {${this.collection}: {updatedAt}}`)
  }

  get record(): StoredSet | undefined {
    return this.engine.tree.sets.get(this.collection)?.get(this.key)
  }

  /** The pending creates `into` it. */
  get created(): Id[] {
    return this.engine.layer?.listed(this.collection, this.place.key).map(canonicalId) ?? []
  }

  /** Whether the device has lost a member's row. */
  get hasLostRows(): boolean {
    const { record } = this
    return !!record && lostRowsOf(this.engine, this.collection, record).size > 0
  }

  /** Whether it was listed to its end, and has all those rows. */
  get isWhole(): boolean {
    return this.record?.state.listedAt !== undefined && !this.hasLostRows
  }

  isStale(now: number): boolean {
    const { state, outdatedAt = 0 } = this.record ?? {}
    if (!state?.stamp || state.run || outdatedAt > (state.revision ?? 0)) return true
    return (
      isExpired(state.stamp, now) || (this.options.fullEvery > 0 && this.#isListingDue(state, now))
    )
  }

  /** The time from which to ask for changes, or `undefined` if everything has to be listed. */
  sinceAt(now: number): number | undefined {
    const state = this.record?.state
    if (!state || !this.options.changes || state.needsListing || !this.isWhole) return undefined
    return this.#isListingDue(state, now) ? undefined : state.checkpoint?.since
  }

  /** Whether a row belongs that has changed since the backend last listed it. */
  admits(id: Id, row: unknown, isMember: boolean): boolean {
    const { selection, engine, collection: key } = this
    if (this.options.isDeleted?.(row)) return false
    const isShort = !!((engine.tree.find([{ key, id }])?.flags ?? 0) & PARTIAL)
    if (isMember) return selection.keeps(row, isShort)
    if (!selection.test) return this.#takesAll
    return (
      selection.admits(row, isShort) && mayBeOfParent(this.place.path, row, engine.config.idAttr)
    )
  }

  tester(): ReturnType<Scope['tester']> {
    const { members, written } = this.record ?? {}
    const { layer } = this.engine
    const created = new Set(this.created)
    const pending = layer?.pendingIn(this.collection)
    const unlisted = new Set(layer?.unlisted(this.collection, this.place.key))
    return (id, row, isPending) => {
      if (unlisted.size > 0 && unlisted.has(id)) return false
      const isMember = !!members?.has(id)
      const hasChanged = isPending || (!!written?.size && written.has(id))
      if (created.has(id))
        return !pending?.get(id)?.isEditedAgain || this.selection.keeps(row, true)
      return hasChanged ? this.admits(id, row, isMember) : isMember
    }
  }

  /** Gives it a record for a refresh to go on from. If the disk does not have that one, it begins anew. */
  prepare(options: CacheConfig): void {
    const { record } = this
    const isAheadOfDisk = !!record && persists(options, this.collection) && unsaved.delete(record)
    if (!record || isAheadOfDisk) this.update({ was: '' }, options)
    if (isAheadOfDisk) this.update({ step: { turn: 'reset', state: {}, endsRun: true } }, options)
  }

  update(update: Omit<SetUpdate<SetState>, 'key'>, options: CacheConfig): void {
    if (this.record && !persists(options, this.collection)) unsaved.add(this.record)
    this.engine.writer.note(
      'sync',
      [{ key: this.collection }],
      { key: this.key, ...update },
      options,
    )
  }

  #isListingDue({ listedAt: at = -Infinity }: SetState, now: number): boolean {
    return (
      now >= at + this.options.fullEvery ||
      isExpired({ at, expiry: at + this.options.fullEvery }, now)
    )
  }
}

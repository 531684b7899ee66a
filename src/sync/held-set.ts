// One synced set in one cache: its record, who belongs to it, and what it needs.
import { isLocal } from '../config/collections.js'
import type { CacheConfig } from '../config/options.js'
import type { Engine } from '../engine/engine.js'
import { invalidOption, type Test } from '../match/selection.js'
import { formatPath } from '../path/format.js'
import { canonicalId, type Id } from '../path/id.js'
import type { Steps } from '../path/step.js'
import { listsAll, type QueryPlace } from '../query/place.js'
import type { Scope } from '../query/row-source.js'
import type { SetUpdate } from '../tree/set-records.js'
import { isExpired } from '../tree/stamp.js'
import { hasUpdatedAt } from '../tree/updated-at.js'
import { lostRowsOf } from './lost-rows.js'
import type { SetState, StoredSet } from './set-state.js'
import type { SyncedSet } from './synced.js'

/** Tells a set's requests and failures from those of the query with the same params. */
const SUFFIX = ' set'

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
  readonly match: Test | undefined
  /** Its endpoint lists the whole collection. */
  readonly #takesAll: boolean

  /** @param matchIdentity What `match` was compiled from. */
  constructor(
    engine: Engine,
    options: SyncedSet,
    place: QueryPlace,
    match: Test | undefined,
    matchIdentity: unknown,
  ) {
    const [queries, { key }] = place.steps
    this.engine = engine
    this.options = options
    this.place = place
    this.collection = options.collection
    this.key = key
    this.steps = [queries, { key: key + SUFFIX }]
    this.match = match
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
  admits(row: unknown, isMember: boolean): boolean {
    return (
      !this.options.isDeleted?.(row) && (this.match ? this.match(row) : isMember || this.#takesAll)
    )
  }

  tester(): ReturnType<Scope['tester']> {
    const { members, written } = this.record ?? {}
    const { layer } = this.engine
    const created = new Set(this.created)
    const unlisted = new Set(layer?.unlisted(this.collection, this.place.key))
    return (id, row, isPending) => {
      if (unlisted.size > 0 && unlisted.has(id)) return false
      const isMember = !!members?.has(id)
      const hasChanged = isPending || (!!written?.size && written.has(id))
      return hasChanged ? created.has(id) || this.admits(row, isMember) : isMember
    }
  }

  update(update: Omit<SetUpdate<SetState>, 'key'>, options: CacheConfig): void {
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

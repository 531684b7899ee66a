import { onPageEvent } from '../base/environment.js'
import type { Engine } from '../engine/engine.js'
import { formatPath } from '../path/format.js'
import { LIVE_READS } from '../path/hidden.js'
import { PathIndex, segmentsOf } from '../path/path-index.js'
import type { Steps } from '../path/step.js'
import type { Reading } from '../read/walk.js'
import { isRemoval, type Change } from '../tree/change.js'
import { ORIGINS } from '../tree/origins.js'
import type { Tree } from '../tree/tree.js'
import { placesInUse } from './in-use.js'
import type { Cause, Watcher } from './watcher.js'

/** A cache's watchers, and those of any cache filed under the places of this one that they read. */
export class Watchers {
  readonly #index = new PathIndex<Watcher>()
  readonly #own = new Map<Watcher, [Engine, Steps][]>()
  readonly #deferred = new Map<string, Steps>()
  #stopListening: (() => void) | undefined

  add(watcher: Watcher): () => void {
    this.#own.set(watcher, [])
    this.#stopListening ??= onPageEvent((event) => {
      if (event !== 'hide') for (const each of this.#own.keys()) each.touch('revalidate')
    })
    return () => this.#remove(watcher)
  }

  /** Replaces the places under which one of this cache's watchers is filed. */
  file(watcher: Watcher, places: [Engine, Steps][]): void {
    const old = this.#own.get(watcher) ?? []
    if (old.length === places.length && old.every(([, steps], at) => steps === places[at][1]))
      return
    for (const [{ watchers }, steps] of old) watchers.#index.delete(segmentsOf(steps), watcher)
    for (const [{ watchers }, steps] of places) watchers.#index.add(segmentsOf(steps), watcher)
    this.#own.set(watcher, places)
    // A failure is kept only for as long as a live read shows it.
    for (const [{ failures, watchers }, steps] of old) {
      failures.forget(steps, ({ place }) => !watchers.isWatched(place))
    }
  }

  isWatched(steps: Steps): boolean {
    return this.#index.around(steps).size > 0
  }

  /** The places in a collection of this cache's that hold what live reads show. */
  inUse(tree: Tree, name: string): Steps[] {
    if (this.#index.isEmpty) return []
    const read = [...this.#index.around([{ key: name }])].flatMap((each) => each.placesIn(tree))
    return placesInUse(tree, name, read)
  }

  /** Whether a live read has read this very place, and not only one above or below it. */
  isRead(steps: Steps): boolean {
    return this.#index.has(segmentsOf(steps))
  }

  /** Whether some live read has dealt with the lack that a reading shows. */
  hasSettled(reading: Reading): boolean {
    return [...this.#index.above(reading.steps)].some(
      (each) => each.restsOn(reading.steps) || each.hasSettled(reading),
    )
  }

  /** @param isSending Whether the outbox is about to confirm more writes. */
  notify(change: Change, isSending: boolean): void {
    if (this.#index.isEmpty) return
    const { op, steps } = change
    const { refetch, removal } = ORIGINS[change.origin]
    let cause: Cause = isRemoval(change) || op === 'sweep' ? removal : 'change'
    // Housekeeping deletes only pages that no cursor leads to. Their successors have to be fetched.
    if (cause === 'loss' && op === 'delete') cause = 'change'
    if ((op === 'invalidate' || op === 'expire') && refetch !== 'no') {
      if (refetch === 'afterQueue' && isSending) this.#deferred.set(formatPath(steps), steps)
      else cause = 'revalidate'
    }
    this.touch(steps[0].key === LIVE_READS ? [] : steps, cause)
  }

  get hasDeferred(): boolean {
    return this.#deferred.size > 0
  }

  /** The outbox has come to rest, so what its confirmations have made stale is fetched. */
  revalidateDeferred(): void {
    for (const steps of this.#deferred.values()) this.touch(steps, 'revalidate')
    this.#deferred.clear()
  }

  touch(steps: Steps, cause: Cause): void {
    if (this.#index.isEmpty) return
    for (const watcher of this.#index.around(steps)) watcher.touch(cause, steps)
  }

  stopAll(): void {
    for (const watcher of this.#own.keys()) this.#remove(watcher)
  }

  #remove(watcher: Watcher): void {
    watcher.stop()
    this.file(watcher, [])
    this.#own.delete(watcher)
    if (this.#own.size > 0) return
    this.#stopListening?.()
    this.#stopListening = undefined
  }
}

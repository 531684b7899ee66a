import type { Report } from '../base/errors.js'
import type { CacheConfig } from '../config/options.js'
import type { Steps } from '../path/step.js'
import type { Change } from '../tree/change.js'
import type { Tree } from '../tree/tree.js'
import type { Entry } from './saving/write-queue.js'

/** What a collection's reload tells of the Changes that this tab never saw. */
export interface Missed {
  /** Its value before. */
  readonly before: unknown
  /** The places in use that have been invalidated. */
  readonly invalidated: Steps[]
}

/** What persistence needs from the rest of the cache. */
export interface PersistenceHost {
  readonly config: CacheConfig
  readonly tree: Tree
  readonly report: Report
  /** The places in a collection that live reads show. */
  inUse(name: string): Steps[]
  /** Whether a synced set is being fetched for the first time. */
  isDownloading(): boolean
  /** Aims a Change through the refs in a tree. Where there are none, it keeps its very `steps`. */
  resolve(change: Change, tree: Tree): Change
  /**
   * Another tab made a Change, or one of this tab's was written again at a ref's target.
   * @param later This tab's Changes that were made before it heard of that one, but count after it.
   */
  onChange(change: Change, isForeign: boolean, later?: readonly Entry[]): void
  /** A collection was read from disk. With `missed`, it may hold Changes that nobody was told of. */
  onLoad(name: string, missed?: Missed): void
  /** The store is being cleared, by this tab or by another. */
  onClear(): void
  onStatus(): void
}

import type { Report } from '../errors.js'
import type { CacheConfig } from '../options.js'
import type { Change } from '../tree/change.js'
import type { Tree } from '../tree/tree.js'
import type { DiskUsage } from './compaction/disk-usage.js'
import type { Connection } from './connection/connection.js'
import type { WriteQueue } from './saving/write-queue.js'

/** What persistence needs from the rest of the cache. */
export interface PersistenceHost {
  readonly config: CacheConfig
  readonly tree: Tree
  readonly report: Report
  /** Aims a Change through the refs that are loaded now. */
  resolve(change: Change): Change
  /** Another tab made a Change. */
  onChange(change: Change): void
  /** A collection was read from disk. With `isNews`, it holds Changes that nobody was told of. */
  onLoad(name: string, isNews: boolean): void
  /** Another tab cleared the store. */
  onClear(): void
  onStatus(): void
}

/** What the parts of persistence share. */
export interface Context {
  readonly host: PersistenceHost
  readonly link: Connection
  readonly queue: WriteQueue
  readonly usage: DiskUsage
  /** This cache's name in the journal. */
  readonly writer: string
  /** Whether `persist` lets a collection on the disk at all. */
  isStored(name: string): boolean
}

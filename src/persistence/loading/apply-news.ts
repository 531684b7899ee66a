// What the journal after a cursor means for the collections that are loaded.
import { collectionOf, type Change } from '../../tree/change.js'
import type { DiskUsage } from '../compaction/disk-usage.js'
import type { Catalog } from '../format/catalog.js'
import {
  forEachChange,
  isJournalRecord,
  isVoid,
  sizeOf,
  type JournalRecord,
} from '../format/journal.js'
import { corrupt } from '../format/records.js'
import type { SeenNumbers } from '../format/seen-numbers.js'
import type { PersistenceHost } from '../host.js'
import { joinLists } from '../saving/storable.js'
import type { Entry, WriteQueue } from '../saving/write-queue.js'
import type { LoadedCollections } from './loaded-collections.js'
import type { News } from './news.js'

export interface NewsParts {
  readonly host: PersistenceHost
  readonly queue: WriteQueue
  readonly loaded: LoadedCollections
  readonly usage: DiskUsage
}

/** Another tab's Change, and this cache's own in that collection which the journal has after it. */
export type Heard = [change: Change, later: readonly Entry[] | undefined]

/**
 * Applies the records after the cursor. Returns the Changes that listeners are to hear of, and the
 * keys of the records that are void.
 * @param writer This cache's name in the journal.
 */
export function applyRecords(
  { host, queue, loaded, usage }: NewsParts,
  { state, records, catalog }: News,
  cursor: number,
  seen: SeenNumbers,
  writer: string,
): [heard: Heard[], voidKeys: number[]] {
  const voidKeys: number[] = []
  const heard = new Map<Change, readonly Entry[]>()
  let queued: Map<string, Entry[]> | undefined

  const apply = (record: JournalRecord): void => {
    const repeats = seen.enter(record)
    const lastOwn = seen.last(writer)
    forEachChange(record, (change, number, isBlind) => {
      if (number <= repeats) return
      if (record.writer === writer) return loaded.noteOwn(change)
      const own = (queued ??= queue.byCollection()).get(collectionOf(change)) ?? []
      const later = own[0]?.ticket <= lastOwn ? own.filter((each) => each.ticket > lastOwn) : own
      if (loaded.receive(change, isBlind, later)) heard.set(change, later)
    })
  }
  for (const { key, record, error } of records) {
    if (key <= cursor || (record === undefined && !error)) continue
    if (isVoid(record, state.clears)) voidKeys.push(key)
    else if (isJournalRecord(record)) {
      usage.addRecord(key, record.collection, sizeOf(record))
      apply(record)
    } else {
      host.report(corrupt('record', undefined, error))
      const owner = [...(catalog?.collections ?? [])].find(([, each]) => each.keys.includes(key))
      const all = [...host.tree.names, ...(catalog?.collections.keys() ?? [])]
      for (const name of owner ? [owner[0]] : all) loaded.expire(name, true)
    }
  }
  // A batch whose outcome was never reported need not be sent again once it is seen here.
  queue.confirm(seen.last(writer))
  // What is still queued comes after these records, and may be confirmed without being met here.
  if (records.length > 0) loaded.noteQueue()
  const joined = joinLists([...heard.keys()])
  return [joined.map((change) => [change, heard.get(change)]), voidKeys]
}

/** The collections that have changed in records which left the journal before they were read. */
export function missedCollections(parts: NewsParts, catalog: Catalog, cursor: number): string[] {
  const { fold, collections } = catalog
  const isAhead = (key: number): boolean => key > cursor
  return allCollections(parts, catalog).filter((name) => {
    const { head, brokenHead, keys = [], hasSharedChanges } = collections.get(name) ?? {}
    // A head that cannot be read just now may be one that the compaction wrote.
    return (
      ((hasSharedChanges || brokenHead?.error) && isAhead(fold.key)) ||
      keys.some((key) => isAhead(key) && key <= fold.key) ||
      isAhead(head?.folded ?? fold.sharedKey)
    )
  })
}

export function allCollections({ host, queue }: NewsParts, { collections }: Catalog): string[] {
  // Queued Changes may empty a collection in memory, and not what the disk has of it now.
  return [...new Set([...collections.keys(), ...host.tree.names, ...queue.byCollection().keys()])]
}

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
): [heard: Change[], voidKeys: number[]] {
  const voidKeys: number[] = []
  const heard: Change[] = []
  let queued: Map<string, Entry[]> | undefined

  const apply = (record: JournalRecord): void => {
    const repeats = seen.enter(record)
    const lastOwn = seen.last(writer)
    forEachChange(record, (change, number, isBlind) => {
      if (number <= repeats) return
      if (record.writer === writer) return loaded.noteOwn(change)
      const own = (queued ??= queue.byCollection()).get(collectionOf(change)) ?? []
      const later = own[0]?.ticket <= lastOwn ? own.filter((each) => each.ticket > lastOwn) : own
      if (loaded.receive(change, isBlind, later)) heard.push(change)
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
  return [joinLists(heard), voidKeys]
}

/**
 * Marks for reloading what has changed in records that left the journal before they were read.
 * @param isNews Another tab wrote some of them.
 * @param hasRecovered A record that may concern any collection can be read again.
 */
export function expireMissed(
  { host, queue, loaded }: NewsParts,
  { fold, collections }: Catalog,
  cursor: number,
  isNews: boolean,
  hasRecovered: boolean,
): void {
  const isAhead = (key: number): boolean => key > cursor
  // Queued Changes may empty a collection in memory, and not what the disk has of it now.
  const queued = queue.byCollection().keys()
  for (const name of new Set([...collections.keys(), ...host.tree.names, ...queued])) {
    const { head, keys = [], hasSharedChanges } = collections.get(name) ?? {}
    const isBehind =
      (hasSharedChanges && isAhead(fold.key)) || keys.some((key) => isAhead(key) && key <= fold.key)
    if (isBehind || isAhead(head?.folded ?? fold.sharedKey)) loaded.expire(name, isNews)
    if (hasRecovered) loaded.expire(name, true)
  }
}

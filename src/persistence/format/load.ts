// Loads collections: their pages, with their journal replayed on top.
import type { StorageTransaction } from '../../adapters/storage-adapter.js'
import { canonicalId, type Id } from '../../path/id.js'
import { picksElement } from '../../path/step.js'
import type { Attestation } from '../../tree/apply-answer.js'
import { applyChange, skipped } from '../../tree/apply.js'
import { collectionOf, replaces, type Change } from '../../tree/change.js'
import { PARTIAL } from '../../tree/node.js'
import { OPERATIONS } from '../../tree/operations.js'
import { ORIGINS } from '../../tree/origins.js'
import { resetSets } from '../../tree/set-records.js'
import { LONG_EXPIRED } from '../../tree/stamp.js'
import type { Attributes, Tree } from '../../tree/tree.js'
import type { Catalog } from './catalog.js'
import { forEachChange, isJournalRecord, isVoid, sizeOf, type JournalRecord } from './journal.js'
import { loadPages } from './load-pages.js'
import { ascending, inOrder, tryGet, type Attempt } from './records.js'
import { formatOneWriter, SeenNumbers } from './seen-numbers.js'
import { loadSharedPages } from './shared-pages.js'
import { APPENDS, Snapshot, type Stored, type Wanted } from './snapshot.js'

export interface LoadOptions {
  /** Loads of a paged list only the pages of these entities or, if empty, of those in its journal. */
  readonly onlyIds?: readonly Id[]
  /** Gives the function, if any, that hears of each of a writer's Changes just before it is applied. */
  readonly listenerFor?: (
    writer: string,
  ) => ((change: Change, tree: Tree, number: number) => void) | undefined
  /** Called between records. It may throw to give the transaction up. */
  readonly checkpoint?: () => void
}

export async function loadCollections(
  transaction: StorageTransaction,
  catalog: Catalog,
  names: Iterable<string>,
  attributes: Attributes,
  options: LoadOptions = {},
): Promise<Snapshot> {
  const { onlyIds, checkpoint } = options
  const snapshot = new Snapshot(attributes, catalog.fold.writers)
  snapshot.faults.push(...catalog.faults)
  const all = Array.from(names, (name) => snapshot.add(name, catalog.collections.get(name)))
  const records = new Map(catalog.shared)
  const read = (key: number): Attempt | Promise<Attempt> =>
    records.get(key) ?? tryGet(transaction, 'journal', key)

  async function loadOwn(stored: Stored): Promise<void> {
    const { head, brokenHead, keys } = stored.listing
    if (!head) return snapshot.noteLoss(stored, 'head', brokenHead?.error)
    const writers = head.writers ?? []
    snapshot.seen.merge(writers.map(([id, last]) => [formatOneWriter(id, stored.name), last]))
    if (onlyIds && head.kind === 'list') {
      await inOrder(keys, read, (attempt, key) => records.set(key, attempt))
      const journal = [...keys, ...catalog.shared.keys()].map((key) => records.get(key)?.record)
      stored.wanted = wantedPages(stored, journal.filter(isJournalRecord), onlyIds)
    }
    await loadPages(transaction, snapshot, stored, checkpoint)
  }

  const withHead = all.filter(({ listing }) => listing.head ?? listing.brokenHead)
  await Promise.all([loadSharedPages(transaction, snapshot), ...withHead.map(loadOwn)])
  await replayJournal(snapshot, catalog, read, options)
  return snapshot
}

/** `undefined` if a Change needs the whole list. */
function wantedPages(
  { name, listing }: Stored,
  journal: JournalRecord[],
  onlyIds: readonly Id[],
): Wanted | undefined {
  const wanted = new Set<Id | typeof APPENDS>()
  let needsAll = false
  let hasConfirmations = !!listing.head?.confirmations?.recent.length
  for (const record of journal) {
    forEachChange(record, ({ op, steps: [first, second], value, origin, asOf }) => {
      if (first.key !== name || (OPERATIONS[op].kind === 'note' && first.id === undefined)) return
      hasConfirmations ||= origin === 'confirmation'
      if (op === 'rename') needsAll = true
      const ids = op === 'attest' ? (value as Attestation).ids : op === 'renew' && (value as Id[])
      if (ids && !second && first.id === undefined)
        for (const id of ids) wanted.add(canonicalId(id))
      else if (first.id !== undefined) wanted.add(canonicalId(first.id))
      else if (second || picksElement(first) || !OPERATIONS[op].needsOnlyLastPage) needsAll = true
      // A response for the whole list may have to leave a confirmed entity as it is.
      else if (asOf !== undefined && hasConfirmations) needsAll = true
      // It also leaves the resources of the entities that it has again.
      else if (op === 'set' && ORIGINS[origin].isBackend && onlyIds.length === 0) needsAll = true
      else wanted.add(APPENDS)
    })
  }
  if (needsAll) return undefined
  return onlyIds.length > 0 ? new Set(onlyIds.map(canonicalId)) : wanted
}

/** Whether a Change is of an entity that is neither wanted nor in a page that was loaded. */
function isLeftOut(tree: Tree, { wanted }: Stored, { steps: [first] }: Change): boolean {
  const { id } = first
  return !!wanted && id !== undefined && !wanted.has(canonicalId(id)) && !tree.find([first])
}

function replayJournal(
  snapshot: Snapshot,
  { state, fold, shared, strays }: Catalog,
  read: (key: number) => Attempt | Promise<Attempt>,
  { listenerFor, checkpoint }: LoadOptions,
): Promise<void> {
  const { tree, collections } = snapshot
  const owners = new Map<number, Stored>()
  for (const stored of collections.values()) {
    for (const key of stored.listing.keys) owners.set(key, stored)
  }
  const behind = new Map(
    fold.behind
      .filter(([name]) => collections.has(name))
      .map(([name, key, writers]) => [name, { key, seen: new SeenNumbers(writers), repeats: 0 }]),
  )
  const isDue = ({ name, listing }: Stored, key: number): boolean =>
    owners.has(key) || key > Math.max(behind.get(name)?.key ?? fold.key, listing.head?.folded ?? 0)

  function replay(record: JournalRecord, key: number): void {
    const repeats = snapshot.seen.enter(record)
    for (const own of behind.values()) own.repeats = own.seen.enter(record)
    const owner = owners.get(key)
    if (owner) owner.journalBytes += record.bytes
    const beforeChange = listenerFor?.(record.writer)
    forEachChange(record, (change, number, isBlind) => {
      const stored = owner ?? collections.get(collectionOf(change))
      if (!stored || !(owner || isDue(stored, key))) return
      if (number <= (behind.get(stored.name)?.repeats ?? repeats))
        return void snapshot.repeats.set(key, number)
      if (isLeftOut(tree, stored, change)) return
      beforeChange?.(change, tree, number)
      try {
        apply(snapshot, stored, change)
      } catch (cause) {
        if (!isBlind) snapshot.faults.push(skipped(change, cause))
      }
    })
  }

  return inOrder(
    ascending([...owners.keys(), ...shared.keys(), ...strays]),
    (key): Attempt | Promise<Attempt> => (owners.has(key) || shared.has(key) ? read(key) : {}),
    ({ record, error }, key) => {
      checkpoint?.()
      const owner = owners.get(key)
      snapshot.records.set(key, sizeOf(record))
      // Another tab has deleted it as void since the keys were listed.
      if (owner && record === undefined && !error) return
      if (isVoid(record, state.clears)) snapshot.voidKeys.push(key)
      else if (isJournalRecord(record)) replay(record, key)
      else {
        for (const stored of owner ? [owner] : collections.values()) {
          if (isDue(stored, key)) noteLostRecord(snapshot, stored, error)
        }
      }
    },
  )
}

function apply({ tree, unsaved }: Snapshot, stored: Stored, change: Change): void {
  const { op, steps, stamp } = change
  applyChange(tree, change)
  stored.isChanged = true
  if (unsaved.apply(change) && op === 'evict') unsaved.add({ steps, at: stamp.at })
  if (!stored.unread || steps.length > 1 || !replaces(change)) return
  if (!picksElement(steps[0])) stored.unread.clear()
  else if (steps[0].id !== undefined) stored.unread.delete(canonicalId(steps[0].id))
}

/** The record may have replaced or added anything, so nothing before it is fresh or whole. */
function noteLostRecord(snapshot: Snapshot, stored: Stored, error: unknown): void {
  snapshot.noteLoss(stored, 'journal record', error)
  const steps = [{ key: stored.name }]
  const stamp = LONG_EXPIRED
  apply(snapshot, stored, {
    op: 'invalidate',
    steps,
    value: undefined,
    stamp,
    known: 0,
    origin: 'housekeeping',
  })
  resetSets(snapshot.tree, stored.name)
  const root = snapshot.tree.collection(stored.name)
  if (root) root.flags |= PARTIAL
}

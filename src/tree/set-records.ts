// Which entities each synced set holds. It is kept with their collection and follows its Changes,
// so a row and its membership are saved, replayed and lost together. sync/ decides what goes in.
import { canonicalId, type Id } from '../path/id.js'
import type { Steps } from '../path/step.js'
import { RESOURCE, SUMMARY } from './node.js'
import { isRemoval, isWrite, type Change } from './change.js'
import type { Stamp } from './stamp.js'
import { levelsOf, type Tree } from './tree.js'

/** The part of a set's state that the tree reads. */
export interface SetFreshness {
  /** From the last run that has ended. */
  readonly stamp?: Stamp
  /** The set's revision when that run began. */
  readonly revision?: number
  /** The next run has to list everything. */
  readonly needsListing?: boolean
}

/** A row that was made stale by itself, or that the app has changed on the device only. */
export interface Doubt {
  readonly revision: number
  /** It may hold values that were sent, and that the backend has not taken. */
  readonly isUnsure: boolean
  /** The app has put or removed it. That lasts until then, as it would outside a set. */
  readonly own?: { readonly expiry: number; readonly wasMember: boolean }
}

export interface SetRecord<State extends SetFreshness = SetFreshness> {
  readonly members: Set<Id>
  /** The rows that the backend has listed in the run that is under way. */
  readonly listed: Set<Id>
  /** The rows that the last listing has lacked, but may have skipped. */
  readonly missed: Set<Id>
  /** The rows that have changed since the set last listed them, with the revision of the change. */
  readonly written: Map<Id, number>
  readonly doubts: Map<Id, Doubt>
  /** Counts the events that a run has to come after. */
  revision: number
  /** The revision of the last event that calls for a refresh, and of the last that made all rows stale. */
  outdatedAt: number
  invalidatedAt: number
  /** Changes with each step, so that of two tabs that take the same step only one succeeds. */
  turn: string
  state: State
}

/** The value of `sync`. Its parts take effect in this order. */
export interface SetUpdate<State extends SetFreshness = SetFreshness> {
  /** Without it, the update is for each set of the collection whose key begins with `prefix`. */
  readonly key: string | undefined
  readonly prefix?: string
  /** With it, the update counts only if that is the set's `turn`. `''` makes a set that is not there. */
  readonly was?: string
  /** Rows that the backend has listed, and that are members, or are not. */
  readonly listed?: readonly Id[]
  readonly unlisted?: readonly Id[]
  /** The revision up to which that listing knew of all changes. */
  readonly asOf?: number
  /** Rows that join or leave for another reason. */
  readonly joined?: readonly Id[]
  readonly left?: readonly Id[]
  readonly missed?: readonly Id[]
  /** Rows whose doubts and changes up to `asOf` are dealt with. */
  readonly settled?: readonly Id[]
  readonly step?: { readonly turn: string; readonly state: State; readonly endsRun?: boolean }
  /** `outdate` calls for a refresh, and `invalidate` makes the rows stale too. */
  readonly mark?: 'outdate' | 'invalidate' | 'remove'
}

/** The revision in `written` of a row that only another fetch has changed. Any listing overrules it. */
const FETCHED = 0

/** Tells a set's requests and failures from those of the query with the same params. */
export function requestKeyOf(key: string): string {
  return `${key} set`
}

export function applySetUpdate(tree: Tree, { steps: [{ key: name }], value }: Change): void {
  const update = value as SetUpdate
  const keys = update.key === undefined ? [...(tree.sets.get(name)?.keys() ?? [])] : [update.key]
  for (const key of keys)
    if (key.startsWith(update.prefix ?? '')) updateSet(tree, name, key, update)
}

function updateSet(tree: Tree, name: string, key: string, update: SetUpdate): void {
  const { was, listed = [], unlisted = [], asOf = 0, step, mark, ...rest } = update
  const sets = tree.sets.get(name) ?? new Map<string, SetRecord>()
  const record = sets.get(key) ?? (was === '' ? newRecord() : undefined)
  if (!record || (was !== undefined && was !== record.turn)) return
  const { members, missed, written, doubts } = record
  const settle = (id: Id, isWhole: boolean): void => {
    const { revision = Infinity, isUnsure } = doubts.get(id) ?? {}
    if ((written.get(id) ?? Infinity) <= asOf) written.delete(id)
    // A short row leaves the other fields as they were sent.
    if (revision <= asOf && (isWhole || !isUnsure)) doubts.delete(id)
  }
  const areShort = tree.attributes.collections?.[name]?.summaries
  for (const id of [...listed, ...unlisted]) {
    record.listed.add(id)
    missed.delete(id)
    settle(id, !areShort)
  }
  for (const id of [...listed, ...(rest.joined ?? [])]) members.add(id)
  for (const id of [...unlisted, ...(rest.left ?? [])]) {
    members.delete(id)
    missed.delete(id)
    const { own, isUnsure } = doubts.get(id) ?? {}
    if (!own && !(areShort && isUnsure)) doubts.delete(id)
  }
  for (const id of rest.missed ?? []) missed.add(id)
  for (const id of rest.settled ?? []) settle(id, true)
  if (step) Object.assign(record, { turn: step.turn, state: step.state })
  if (step?.endsRun) record.listed.clear()
  if (mark) record.outdatedAt = ++record.revision
  if (mark === 'invalidate') record.invalidatedAt = record.revision

  if (mark === 'remove') sets.delete(key)
  else sets.set(key, record)
  if (sets.size > 0) tree.sets.set(name, sets)
  else tree.sets.delete(name)
}

/** Takes a row out of the sets of one path. */
export function unlisting(prefix: string, id: Id): SetUpdate {
  return { key: undefined, prefix, left: [id], settled: [id], asOf: Infinity }
}

/** The rows that an update may have moved into or out of its set. `undefined` stands for any. */
export function idsInUpdate(update: SetUpdate): Id[] | undefined {
  const { listed = [], unlisted = [], joined = [], left = [], settled = [], was, mark } = update
  if (mark === 'remove' || was === '') return undefined
  return [...listed, ...unlisted, ...joined, ...left, ...settled]
}

/** @param isEdit The Change has written to its entity, or brought another value for it. */
export function followChange(record: SetRecord, change: Change, isEdit: boolean): void {
  const { op, steps, origin } = change
  const id = steps[0].id === undefined ? undefined : canonicalId(steps[0].id)
  const isStaling = op === 'invalidate' || (op === 'expire' && origin === 'app')
  if (origin === 'confirmation') record.outdatedAt = ++record.revision
  if (id === undefined) {
    if (op === 'invalidate') record.invalidatedAt = record.outdatedAt = ++record.revision
    if (origin === 'app' && isWrite(change)) record.state = { ...record.state, needsListing: true }
    return
  }
  const { members, missed, written, doubts } = record
  const doubt = doubts.get(id)
  const own = {
    expiry: Math.min(doubt?.own?.expiry ?? Infinity, change.stamp.expiry),
    wasMember: !!doubt?.own?.wasMember || members.has(id),
  }
  const isOwnEdit = origin === 'app' && op !== 'gone'
  if (isRemoval(change) && op !== 'evict' && !steps[1]) {
    for (const ids of [members, missed, written, doubts]) ids.delete(id)
    if (isOwnEdit && own.wasMember)
      doubts.set(id, { revision: ++record.revision, isUnsure: true, own })
  } else if (isEdit && origin !== 'response') {
    written.set(id, ++record.revision)
    if (isOwnEdit) doubts.set(id, { revision: record.revision, isUnsure: true, own })
  } else if (isEdit && members.has(id)) written.set(id, written.get(id) ?? FETCHED)
  else if (isStaling && (holds(record, id) || doubt)) {
    const isUnsure = origin === 'confirmation' || !!doubt?.isUnsure
    record.outdatedAt = ++record.revision
    doubts.set(id, { revision: record.revision, isUnsure, ...(doubt?.own && { own }) })
  }
}

/** A row that was written may turn out to belong, so it is kept too. */
function holds({ members, written }: SetRecord, id: Id): boolean {
  return members.has(id) || written.has(id)
}

/** Whether a synced set keeps an entity from housekeeping, and from answers that lack it. */
export function isHeld(tree: Tree, name: string, id: Id | undefined): boolean {
  if (id === undefined) return false
  for (const record of tree.sets.get(name)?.values() ?? []) if (holds(record, id)) return true
  return false
}

/** Whether some set has yet to reach the end of its first run. */
export function hasUnlistedSet({ sets }: Tree): boolean {
  return [...sets.values()].some((each) => [...each.values()].some(({ state }) => !state.stamp))
}

/** The sets whose listings speak for the value at a place. */
export function setsFor(tree: Tree, steps: Steps): [key: string, record: SetRecord][] {
  const [{ key, id }] = steps
  const sets = id === undefined ? undefined : tree.sets.get(key)
  if (!sets) return []
  const [, , entity, ...below] = tree.trail(levelsOf(steps))
  const hasOtherFields = tree.attributes.collections?.[key]?.summaries && !(entity?.flags & SUMMARY)
  if (!entity || hasOtherFields || below.some(({ flags }) => flags & RESOURCE)) return []
  return [...sets].filter(([, { members }]) => members.has(canonicalId(id as Id)))
}

/** The stamps that a row has from its sets. A refresh renews all rows without touching any. */
export function stampsBySets(tree: Tree, steps: Steps): Stamp[] {
  return setsFor(tree, steps).flatMap(([, { state, invalidatedAt, doubts }]) => {
    const { stamp, revision = 0 } = state
    const doubt = doubts.get(canonicalId(steps[0].id as Id))
    if (!stamp || invalidatedAt > revision || (doubt && !doubt.own)) return []
    return doubt?.own ? { ...stamp, expiry: Math.min(stamp.expiry, doubt.own.expiry) } : stamp
  })
}

/** Changes to a collection have been lost, so its sets keep their rows, and know nothing else. */
export function resetSets(tree: Tree, name: string): void {
  for (const record of tree.sets.get(name)?.values() ?? []) {
    Object.assign(record, { turn: 'reset', state: {} })
    record.listed.clear()
  }
}

/** A migration has kept a collection's rows in a form of the app's, so they are whole, but have to be listed again. */
export function outdateSets(tree: Tree, name: string): void {
  for (const record of tree.sets.get(name)?.values() ?? []) {
    const state = { ...record.state, stamp: undefined, run: undefined, needsListing: true }
    Object.assign(record, { turn: 'reset', state })
    record.listed.clear()
  }
}

function newRecord(): SetRecord {
  const rows = {
    members: new Set<Id>(),
    listed: new Set<Id>(),
    missed: new Set<Id>(),
    written: new Map(),
    doubts: new Map(),
  }
  return { ...rows, revision: 0, outdatedAt: 0, invalidatedAt: 0, turn: '', state: {} }
}

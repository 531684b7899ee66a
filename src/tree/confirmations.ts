// The one rule for which fact is newer: a response never undoes a write that was confirmed after it
// was asked for. It is part of applying a Change, so it holds alike in the tab that fetched, in
// every other tab, at start-up and in compaction, in whichever order the journal has the two.
import { canonicalId, idOf, type Id } from '../path/id.js'
import { lastStep, overlaps, startsWith, withElement, type Steps } from '../path/step.js'
import { isEqual } from '../values/equal.js'
import type { Doc } from '../values/kinds.js'
import { Survey } from '../values/survey.js'
import type { Amendment } from './apply-edit.js'
import { collectionOf, isRemoval, type Change } from './change.js'
import { stampAt } from './metadata.js'
import { IMPLICIT, PARTIAL, RESOURCE } from './node.js'
import { OPERATIONS } from './operations.js'
import { LONG_EXPIRED } from './stamp.js'
import { levelsOf, type Tree } from './tree.js'
import { leadOver } from './updated-at.js'

/** A confirmed Change. It has a value only if the tree does not, and else just the fields' names. */
interface Confirmation extends Pick<Change, 'op' | 'steps' | 'value' | 'stamp'> {
  readonly at: number
  readonly fields?: readonly string[]
  readonly bytes: number
}

/** What one collection remembers. It is plain data, and is stored with the collection. */
export interface Confirmations {
  /** The oldest first. */
  readonly recent: Confirmation[]
  bytes: number
  lastAt: number
  /** The time of the last one that is no longer in `recent`. */
  forgottenAt: number
}

/** When a Change's data was true, and the latest time that a later confirmation can have. */
export type Moment = Pick<Change, 'asOf' | 'until'>

type Apply = (tree: Tree, change: Change) => void

const KEPT_MS = 600_000
const KEPT_BYTES = 200_000
const CONFIRMATION_BYTES = 100
/** Orders the events of one millisecond, and those after the clock was set back. */
const TICK_MS = 1 / 1024
/** How long another tab's confirmation may take to reach the journal. */
const SAVING_MS = 60_000

/**
 * Call it when asking the backend. The result gives the answer's moment in each collection.
 * @param isLoaded Whether the tree has the stored confirmations.
 */
export function askedNow(tree: Tree, isLoaded: boolean = true): (collection: string) => Moment {
  const asked = Date.now() + (isLoaded ? 0 : TICK_MS)
  const known = new Map(Array.from(tree.confirmations, ([name, { lastAt }]) => [name, lastAt]))
  tree.lastAskedAt = Math.max(tree.lastAskedAt, asked)
  return (collection) => {
    const now = Date.now()
    const last = known.get(collection)
    const wasSetBack = asked > now + 1
    const asOf = Math.max(wasSetBack ? 0 : asked, (last ?? 0) + TICK_MS)
    // Of those that it did not know, one from the future is from before the clock was set back.
    return isLoaded ? { asOf } : { asOf, until: now + SAVING_MS }
  }
}

/** The moment of what a tab has in memory: after all the confirmations that it knows, and no others. */
export function knownNow(tree: Tree, collection: string): Moment {
  const last = tree.confirmations.get(collection)?.lastAt
  return { asOf: last === undefined ? Date.now() - SAVING_MS : last + TICK_MS, until: undefined }
}

/** The moment of a confirmation that has just come. */
export function confirmedNow(tree: Tree, collection: string): Moment {
  const last = tree.confirmations.get(collection)?.lastAt ?? 0
  return { asOf: Math.max(Date.now(), Math.min(tree.lastAskedAt, Date.now() + 1), last + TICK_MS) }
}

/** Applies a Change that has a moment. */
export function applyInOrder(tree: Tree, change: Change, apply: Apply): void {
  const name = collectionOf(change)
  if (change.op === 'evict') apply(tree, change)
  else if (change.origin === 'confirmation') {
    apply(tree, change)
    remember(tree, change)
  } else if (tree.confirmations.has(name)) applyUnder(tree, change, apply)
  else apply(tree, change)
  forget(tree.confirmations.get(name), (change.asOf as number) - KEPT_MS)
}

/** Whether a confirmation at, above or below a Change's place is newer than it. */
export function meetsConfirmation(tree: Tree, change: Change): boolean {
  return newerThan(tree, change).length > 0
}

/** Whether there is one at, above or below a place that is later than the one at `knownAt`. */
export function isConfirmedAfter(tree: Tree, steps: Steps, knownAt: number): boolean {
  return meetsConfirmation(tree, { ...staleAt(steps), asOf: knownAt + TICK_MS / 2 })
}

/** Whether a newer confirmation leaves nothing of a Change. */
export function isOutranked(tree: Tree, change: Change): boolean {
  return newerThan(tree, change).some((each) => outranks(tree, each, change))
}

function applyUnder(tree: Tree, change: Change, apply: Apply): void {
  const newer = newerThan(tree, change)
  if (newer.some((each) => outranks(tree, each, change))) return
  const restorations = newer.map((each) => restorationOf(tree, each, change, apply))
  apply(tree, withoutConfirmedRows(tree, change, newer, apply))
  for (const restore of restorations) {
    try {
      restore()
    } catch {
      // The response has put something else where the entity's list was.
    }
  }
  const { forgottenAt } = tree.confirmations.get(collectionOf(change)) as Confirmations
  if (isAfter(forgottenAt, change)) apply(tree, staleAt(change.steps))
}

function newerThan(tree: Tree, change: Change): Confirmation[] {
  const { recent = [] } = tree.confirmations.get(collectionOf(change)) ?? {}
  const newer: Confirmation[] = []
  for (let at = recent.length - 1; at >= 0 && recent[at].at >= (change.asOf ?? Infinity); at--) {
    const each = recent[at]
    const meets = isAfter(each.at, change) && overlaps(each.steps, change.steps)
    if (meets && !isSuperseded(tree, each, change)) newer.push(each)
  }
  return newer.reverse()
}

/** The backend's own time outranks the order of asking, where a confirmation was a whole entity. */
function isSuperseded(tree: Tree, { op, steps }: Confirmation, change: Change): boolean {
  const isOfSameEntity =
    op === 'set' && startsWith(steps, change.steps) && startsWith(change.steps, steps)
  return isOfSameEntity && leadOver(tree, steps, change.value) > 0
}

function isAfter(time: number, { asOf = Infinity, until = Infinity }: Change): boolean {
  return time >= asOf && time <= until
}

function outranks(tree: Tree, confirmation: Confirmation, change: Change): boolean {
  const { steps, fields } = confirmation
  if (!isOfEntity(confirmation)) return false
  const node = tree.find(steps)
  const isInside = startsWith(change.steps, steps)
  if (!node) return isInside && OPERATIONS[confirmation.op].kind === 'removal'
  // What holds a confirmed value cannot be gone.
  if (!isInside) return isRemoval(change)
  const field = levelsOf(change.steps)[levelsOf(steps).length]
  if (field === undefined) return !fields || isRemoval(change)
  if (typeof field !== 'string') return !fields
  // An entity says nothing of a field that has a path of its own.
  const own = node.field(field, false)
  return fields ? fields.includes(field) : !!own && !(own.flags & RESOURCE)
}

/** Call it before a Change is applied, and its result after. */
function restorationOf(tree: Tree, each: Confirmation, change: Change, apply: Apply): () => void {
  const { op, steps, value, fields } = each
  const again: Change = { op, steps, value, stamp: each.stamp, known: 0, origin: 'response' }
  const isInside = levelsOf(change.steps).length > levelsOf(steps).length
  if (op === 'invalidate') {
    return () => {
      apply(tree, staleAt(isInside ? change.steps : steps))
      if (levelsOf(change.steps).length < levelsOf(steps).length) expireList(tree, steps, apply)
    }
  }
  if (op === 'prepend') return () => tree.find(steps) && apply(tree, again)
  if (op === 'unlist') return () => apply(tree, again)
  if (isInside) return () => {}

  const node = isOfEntity(each) ? tree.find(steps) : undefined
  if (!node) {
    // The tree has lost the confirmed value, so all that is known is that the response is old.
    const isLost = OPERATIONS[op].kind === 'write' && op !== 'amend'
    return () => apply(tree, isLost ? staleAt(steps) : again)
  }
  // It keeps what is there now, and so also whatever has been written since the confirmation.
  const { value: kept, branch, flags } = node
  const stamp = stampAt(tree, steps) ?? each.stamp
  return () => {
    if (steps[1] && !tree.find(holderOf(steps))) return
    if (fields) return apply(tree, { ...again, op: 'summary', value: pick(kept as Doc, fields) })
    apply(tree, { ...again, op: 'set', value: kept, stamp })
    tree.find(steps)?.become(kept, branch, flags)
  }
}

/** Keeps a list's order from naming a removed row, and a later part of a list from doubling one. */
function withoutConfirmedRows(
  tree: Tree,
  change: Change,
  newer: readonly Confirmation[],
  apply: Apply,
): Change {
  if (change.op !== 'order' && change.op !== 'extend') return change
  const rows = new Map<Id | undefined, Steps>()
  for (const { op, steps } of newer) {
    const { id } = lastStep(steps)
    if (id === undefined || steps.length !== change.steps.length) continue
    if (change.op === 'extend' || OPERATIONS[op].kind === 'removal')
      rows.set(canonicalId(id), steps)
  }
  if (change.op === 'order') {
    const isThere = (id: Id): boolean => !rows.has(id) || !!tree.find(rows.get(id) as Steps)
    return { ...change, value: (change.value as Id[]).filter(isThere) }
  }
  for (const row of change.value as unknown[]) {
    const steps = rows.get(idOf(row, tree.attributes.idAttr))
    if (steps) apply(tree, { ...staleAt(steps), op: 'remove', origin: 'response' })
  }
  return change
}

function remember(tree: Tree, { op, steps, value, stamp, asOf }: Change): void {
  const name = steps[0].key
  const all = tree.confirmations.get(name) ?? { recent: [], bytes: 0, lastAt: 0, forgottenAt: 0 }
  tree.confirmations.set(name, all)
  all.lastAt = Math.max(asOf as number, all.lastAt + TICK_MS)

  const isInTree = op === 'set' || op === 'merge' || op === 'summary'
  const amendment = op === 'amend' ? (value as Amendment) : undefined
  const part = amendment ? !amendment.isWhole && amendment.row : isInTree && op !== 'set' && value
  const kept = { value: isInTree ? undefined : value, fields: part ? Object.keys(part) : undefined }
  const bytes = CONFIRMATION_BYTES + new Survey().add([kept.value, kept.fields]).bytes
  // A run of writes invalidates the same queries again and again.
  const isSame = (each: Confirmation): boolean => each.op === op && isEqual(each.steps, steps)
  const last = op === 'invalidate' ? all.recent.slice(-2).find(isSame) : undefined
  if (last) all.recent.splice(all.recent.lastIndexOf(last), 1)
  all.recent.push({ op, steps, stamp, ...kept, at: all.lastAt, bytes })
  all.bytes += bytes - (last?.bytes ?? 0)
}

/** Forgets the confirmations up to a time, and the oldest of any that take too much room. */
function forget(all: Confirmations | undefined, upTo: number): void {
  while (all?.recent[0] && (all.recent[0].at <= upTo || all.bytes > KEPT_BYTES)) {
    const { at, bytes } = all.recent.shift() as Confirmation
    all.forgottenAt = at
    all.bytes -= bytes
  }
}

/**
 * Forgets the confirmations that no response can still need, and then the oldest of all until the
 * rest fit into `roomBytes`. Returns the collections that have lost any, with the bytes freed.
 */
export function forgetToFit(
  tree: Tree,
  names: readonly string[],
  roomBytes: number,
): [name: string, bytes: number][] {
  const tooOld = Date.now() - KEPT_MS
  const latestFirst = names
    .flatMap((name) => tree.confirmations.get(name)?.recent ?? [])
    .sort((one, other) => other.at - one.at)
  let room = roomBytes
  const upTo = Math.max(tooOld, latestFirst.find(({ bytes }) => (room -= bytes) < 0)?.at ?? 0)
  return names.flatMap((name): [string, number][] => {
    const all = tree.confirmations.get(name)
    if (!all) return []
    const { bytes, lastAt } = all
    forget(all, upTo)
    if (lastAt <= tooOld) tree.confirmations.delete(name)
    return lastAt <= tooOld || all.bytes < bytes ? [[name, bytes - all.bytes]] : []
  })
}

function isOfEntity({ op }: Confirmation): boolean {
  const { kind } = OPERATIONS[op]
  return kind === 'removal' || (kind === 'write' && op !== 'prepend')
}

/** A list that was fetched whole would go on showing a stale entity as fresh. */
function expireList(tree: Tree, entity: Steps, apply: Apply): void {
  const list = withElement(entity)
  const node = lastStep(entity).id === undefined ? undefined : tree.find(list)
  if (node && !(node.flags & (IMPLICIT | PARTIAL))) apply(tree, { ...staleAt(list), op: 'expire' })
}

function holderOf(steps: Steps): Steps {
  return lastStep(steps).id === undefined ? steps.slice(0, -1) : withElement(steps)
}

export function staleAt(steps: Steps): Change {
  const stamp = LONG_EXPIRED
  return { op: 'invalidate', steps, value: undefined, stamp, known: 0, origin: 'housekeeping' }
}

function pick(doc: Doc, fields: readonly string[]): Doc {
  return Object.fromEntries(fields.flatMap((field) => (field in doc ? [[field, doc[field]]] : [])))
}

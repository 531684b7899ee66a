import { CacheError, type CacheErrorCode } from '../base/errors.js'
import { formatPath } from '../path/format.js'
import { canonicalId, describe, identityOf, type Id } from '../path/id.js'
import { copyDoc, isDoc, setOwn, type Doc } from '../values/kinds.js'
import { applyOrder, applySummary } from './apply-answer.js'
import { isFromBackend, type Change } from './change.js'
import { IMPLICIT, Node, PARTIAL, RESOURCE } from './node.js'
import { isFieldOfEntity } from './resources.js'
import { later } from './stamp.js'
import type { Level, Tree } from './tree.js'

const MAX_INDEX_GAP = 100_000
export const ID_CHANGE = "ID mismatch: an entity's id cannot change"

/** Applies a Change that carries a value. Every check comes before the first mutation. */
export function applyWrite(tree: Tree, change: Change, levels: Level[], trail: Node[]): void {
  const { idAttr } = tree.attributes
  const { op, stamp, known } = change
  const isBackend = isFromBackend(change)
  const value = withId(change, levels[levels.length - 1], idAttr)
  refuseIdChange(change, levels, idAttr)
  refuseMisfit(tree, change, levels, trail)

  // A write to an element, or to its id field, can change the id under which its list files it.
  const elementAt = levels.length - (levels.at(-1) === idAttr ? 1 : 0)
  const oldId = trail[elementAt]?.id(idAttr)

  for (let depth = trail.length - 1; depth < levels.length; depth++) {
    const level = levels[depth]
    if (trail[depth].scalar == null)
      create(trail, levels, depth, typeof level === 'string' ? {} : [], change, idAttr)
    attach(trail[depth], level, (trail[depth + 1] = new Node(undefined)), idAttr)
  }

  const target = trail[levels.length]
  if (needsList(change)) {
    if (target.scalar == null) create(trail, levels, levels.length, [], change, idAttr)
    if (op === 'append') target.items(idAttr).push(new Node(value, stamp))
    else if (op === 'extend') target.items(idAttr).extend(value as unknown[])
    else applyOrder(target, value as Id[], stamp, idAttr)
  } else if (op === 'summary') applySummary(tree, change, target, value as Doc)
  else if (op === 'merge' && target.isDoc) {
    target.fields().assign(value as Doc)
    target.stamp = stamp
    target.flags &= isBackend ? 0 : ~IMPLICIT
  } else {
    const isPartial = op === 'merge' && !isBackend && levels.length <= known
    target.reset(value, stamp, (target.flags & RESOURCE) | (isPartial ? PARTIAL : 0))
  }
  if (isBackend && isFieldOfEntity(levels)) target.flags |= RESOURCE

  for (const node of trail) passThrough(node, change)
  if (op === 'merge') renew(target, change)
  if (typeof levels[elementAt - 1] === 'object') {
    trail[elementAt - 1].items(idAttr).reindex(trail[elementAt], oldId)
  }
}

/**
 * A short cut for the writes that bulk saving and loading repeat: a whole collection, or a whole
 * entity into a top-level list that exists. Returns false, having done nothing, for any other.
 */
export function setAtTop(tree: Tree, change: Change): boolean {
  const { op, steps, value, stamp } = change
  const { key, id, index } = steps[0]
  const { idAttr } = tree.attributes
  if (op !== 'set' || steps.length > 1 || index !== undefined) return false
  const top = tree.collection(key)
  if (id !== undefined) {
    if (!top?.isList || !isDoc(value) || value[idAttr] !== id) return false
    top.items(idAttr).put(id, value, stamp)
    passThrough(top, change)
  } else if (top) top.reset(value, stamp)
  else tree.root.fields().set(key, new Node(value, stamp))
  tree.root.touch()
  return true
}

function needsList({ op }: Change): boolean {
  return op === 'append' || op === 'extend' || op === 'order'
}

function passThrough(node: Node, change: Change): void {
  const { stamp } = change
  node.touch()
  const lastsLonger = node.flags & IMPLICIT && (!isFromBackend(change) || node.flags & PARTIAL)
  if (lastsLonger && node.stamp !== stamp) node.stamp = later(node.stamp, stamp)
}

/** Makes a container on the way to the Change's target. */
function create(
  trail: Node[],
  levels: Level[],
  depth: number,
  empty: object,
  change: Change,
  idAttr: string,
): void {
  const { stamp, known } = change
  const outer = levels[depth - 1]
  const id = typeof outer === 'object' ? outer.id : undefined
  const isBackend = isFromBackend(change)
  const isResource = isBackend && isFieldOfEntity(levels, depth)
  const flags = IMPLICIT | (isBackend || depth <= known ? PARTIAL : 0) | (isResource ? RESOURCE : 0)
  trail[depth].reset(id === undefined ? empty : { [idAttr]: id }, stamp, flags)
  if (id !== undefined) trail[depth - 1].items(idAttr).reindex(trail[depth], undefined)
}

/** `posts/1._id` may only ever hold 1. */
export function refuseIdChange(change: Change, levels: Level[], idAttr: string): void {
  const outer = levels.at(-2)
  if (levels.at(-1) !== idAttr || typeof outer !== 'object') return
  if (outer.id !== undefined && !isSameId(change.value, outer.id)) {
    throw refusal('ID_MISMATCH', ID_CHANGE, change)
  }
}

function attach(parent: Node, level: Level, node: Node, idAttr: string): void {
  if (typeof level === 'string') parent.fields().set(level, node)
  else if (level.index === undefined) parent.items(idAttr).push(node)
  else parent.items(idAttr).place(level.index, node)
}

/** A merge renews all of its target, as in populating-cache, but never shortens a life. */
function renew(node: Node, change: Change): void {
  const { stamp } = change
  if (!node.branch || node.branch.isRenewed) return
  let outlived = false
  for (const [, child] of node.children()) {
    // A resource keeps a stamp of its own, which no answer for its entity renews.
    const isResource = !!(child.flags & RESOURCE)
    if (!isResource || !isFromBackend(change)) {
      if (child.stamp && child.stamp.expiry <= stamp.expiry) {
        child.stamp = isResource ? stamp : undefined
        child.flags &= ~IMPLICIT
      }
      renew(child, change)
    }
    outlived ||= !!child.stamp || child.branch?.isRenewed === false
  }
  node.branch.isRenewed = !outlived
}

/** The value to store. Under an id it must be an object with that id, or a copy that gets it. */
function withId(change: Change, level: Level, idAttr: string): unknown {
  const { value } = change
  if (typeof level === 'string' || level.id === undefined) return value
  if (!isDoc(value)) throw refusal('TYPE_MISMATCH', 'Only an object can go under an id', change)
  const id = value[idAttr]
  if (isSameId(id, level.id)) return value
  if (id != null) {
    throw refusal('ID_MISMATCH', `ID mismatch: the value has ${idAttr} ${describe(id)}`, change)
  }
  const copy = copyDoc(value)
  setOwn(copy, idAttr, level.id)
  return copy
}

export function refuseMisfit(tree: Tree, change: Change, levels: Level[], trail: Node[]): void {
  const depth = trail.length - 1
  const last = trail[depth]
  const next: Level | undefined = levels[depth]
  const isList = next === undefined ? needsList(change) : typeof next !== 'string'
  const fits = isList ? last.isList : last.isDoc && !tree.isRef(last)
  if (!fits && last.scalar != null && (next !== undefined || change.op !== 'set')) {
    const action = next === undefined ? change.op : 'write'
    const problem = `Cannot ${action}: what is there is not ${isList ? 'an array' : 'an object'}`
    throw refusal('TYPE_MISMATCH', problem, change)
  }

  for (let at = depth; at < levels.length; at++) {
    const level = levels[at]
    if (typeof level === 'string' || level.index === undefined) continue
    const length = at === depth && last.isList ? last.items(tree.attributes.idAttr).nodes.length : 0
    if (level.index - length > MAX_INDEX_GAP) {
      throw refusal('LIMIT_EXCEEDED', `An index is at most ${MAX_INDEX_GAP} past the end`, change)
    }
  }
}

function isSameId(value: unknown, id: Id): boolean {
  return value === id || identityOf(value) === canonicalId(id)
}

function refusal(code: CacheErrorCode, message: string, change: Change): CacheError {
  return new CacheError(code, message, formatPath(change.steps))
}

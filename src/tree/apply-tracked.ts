// Applies a Change in a collection that has synced sets or an edit log, and keeps those in step.
import { canonicalId, idOf, type Id } from '../path/id.js'
import { picksElement } from '../path/step.js'
import { isEqual } from '../values/equal.js'
import { isDoc, isObject } from '../values/kinds.js'
import { isFromBackend, isRemoval, isWrite, type Change } from './change.js'
import { addEdit, forgetEdits } from './edit-log.js'
import { IMPLICIT, Node, PARTIAL } from './node.js'
import { followChange, isHeld } from './set-records.js'
import type { Tree } from './tree.js'

type Apply = (tree: Tree, change: Change) => void

export function applyTracked(tree: Tree, change: Change, apply: Apply): void {
  const [{ key, id }, inner] = change.steps
  const sets = tree.sets.get(key)
  const entityId =
    id ?? (change.op === 'append' && !inner ? idOf(change.value, tree.attributes.idAttr) : id)
  if (entityId !== undefined) return applyToEntity(tree, change, canonicalId(entityId), apply)

  const putBack = sets && isFromBackend(change) && !inner ? rowsAtRisk(tree, change) : undefined
  apply(tree, change)
  putBack?.()
  const log = tree.edits.get(key)
  if (log && change.origin === 'app' && isWrite(change)) forgetEdits(log)
  for (const record of sets?.values() ?? []) followChange(record, change, false)
}

function applyToEntity(tree: Tree, change: Change, id: Id, apply: Apply): void {
  const { op, steps, origin } = change
  const { key } = steps[0]
  const find = (): Node | undefined =>
    tree.collection(key)?.element({ key, id }, tree.attributes.idAttr)
  const old = find()
  let isEdit = isWrite(change) || op === 'receive' || (isRemoval(change) && op !== 'evict')
  // A fetch that brings a row for the first time has not changed it.
  if (origin === 'response' && !old) isEdit = false
  // Building the value would cost each write to a long nested list its length.
  const isInList = op === 'append' || steps.slice(1).some(picksElement)
  const before = isEdit && !isInList ? old?.value : undefined
  const isPart = !!(old && old.flags & PARTIAL) || op === 'summary'
  apply(tree, change)
  if (isEdit && origin === 'response')
    isEdit = !steps[1] && hasChanged(before, find()?.value, isPart)

  const log = tree.edits.get(key)
  if (log && isEdit) addEdit(log, { id, isNew: !old, before })
  const atEntity = steps[0].id === undefined ? { ...change, steps: [{ key, id }] } : change
  for (const record of tree.sets.get(key)?.values() ?? []) followChange(record, atEntity, isEdit)
}

/** A list and a detail may give one version of a row with other fields, or a relation in another form. */
function hasChanged(before: unknown, after: unknown, isPart: boolean): boolean {
  if (!isDoc(before) || !isDoc(after)) return !isEqual(before, after)
  const shared = Object.keys(before).filter((name) => name in after)
  const differing = shared.filter((name) => !isEqual(before[name], after[name]))
  const isReshaped = (name: string): boolean =>
    before[name] != null && after[name] != null && isObject(before[name]) !== isObject(after[name])
  if (differing.length > 0) return !differing.every(isReshaped)
  return !isPart && Object.keys({ ...before, ...after }).length > shared.length
}

/** An answer for the whole collection takes no row of a set. Call the result once it is applied. */
function rowsAtRisk(tree: Tree, { op, steps: [{ key }], value }: Change): (() => void) | undefined {
  const { idAttr } = tree.attributes
  const list = tree.collection(key)
  if (!list?.isList) return undefined
  const items = list.items(idAttr)
  if (op === 'extend') {
    // The first part of this long list has put back rows that are in this part.
    for (const id of (value as unknown[]).map((row) => idOf(row, idAttr))) {
      const node = isHeld(tree, key, id) && items.get({ id })
      if (node) items.remove(node)
    }
    return undefined
  }
  if (!['set', 'order', 'gone', 'evict'].includes(op)) return undefined
  const { stamp } = list
  const held = items.nodes.flatMap((node) =>
    node && isHeld(tree, key, node.id(idAttr)) ? node : [],
  )
  return () => {
    if (held.length === 0) return
    if (!tree.collection(key)?.isList)
      tree.setCollection(key, new Node([], stamp, IMPLICIT | PARTIAL), tree.absences.get(key))
    const now = tree.collection(key) as Node
    for (const node of held) {
      if (now.element({ key, id: node.id(idAttr) }, idAttr)) continue
      node.stamp ??= stamp
      now.items(idAttr).push(node)
    }
    now.touch()
    tree.root.touch()
  }
}

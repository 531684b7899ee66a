// The operations by which a confirmed write changes what is cached already. Each is as small on
// disk as the write, and leaves alone whatever another tab has saved just before it.
import { formatPath } from '../path/format.js'
import { canonicalId, type Id } from '../path/id.js'
import { lastStep, withElement, type Steps } from '../path/step.js'
import { replaceIds } from '../path/temporary-ids.js'
import type { Doc } from '../values/kinds.js'
import { updateAbsences } from './absences.js'
import type { Change } from './change.js'
import { marksOf, restoreMarks } from './marks.js'
import type { Node } from './node.js'
import type { Stamp } from './stamp.js'
import { levelsOf, type Tree } from './tree.js'

/** The value of `amend`: a row for a nested list, if that list is cached. */
export interface Amendment {
  readonly row: Doc
  /** Otherwise it is merged. */
  readonly isWhole: boolean
}

/** The value of `unlist`: a row to take out of the queries whose keys begin with `prefix`. */
export interface Unlisting {
  readonly id: Id
  readonly prefix: string
}

/** The value of `rename`. */
export interface Renaming {
  readonly from: string
  readonly to: Id
}

/** The value of `swap`. With `was`, it counts only if that is the object's `turn`. */
export interface Swap {
  readonly was?: string
  readonly fields: Doc
}

type Apply = (tree: Tree, change: Change) => void

export function applyAmendment(tree: Tree, change: Change, apply: Apply): void {
  const { row, isWhole } = change.value as Amendment
  // With no list to hold it, the row is at least no longer known to be gone.
  if (tree.find(withElement(change.steps))?.isList)
    apply(tree, { ...change, op: isWhole ? 'set' : 'summary', value: row })
  // Done again on top of a response, it leaves gone what that has found gone.
  else if (change.origin === 'confirmation') updateAbsences(tree.absences, change)
}

/** Puts a row first in a query's page. */
export function applyPrepend(tree: Tree, change: Change, apply: Apply): void {
  const id = canonicalId(change.value as Id)
  const rows = rowsOf(tree.find(change.steps))
  if (!rows) apply(tree, { ...change, op: 'set', value: { rows: [id] } })
  else if (!rows.includes(id)) assign(tree, change.steps, { rows: [id, ...rows] })
}

export function applyUnlisting(tree: Tree, { steps, value }: Change): void {
  const { id, prefix } = value as Unlisting
  const row = canonicalId(id)
  const queries = (tree.find(steps)?.value ?? {}) as Record<string, Doc>
  for (const key of Object.keys(queries).filter((each) => each.startsWith(prefix))) {
    for (const number of Object.keys(queries[key])) {
      const page = [...steps, { key }, { key: number }]
      const rows = rowsOf(tree.find(page))
      if (rows?.includes(row)) assign(tree, page, { rows: rows.filter((each) => each !== row) })
    }
  }
}

export function applySwap(tree: Tree, { steps, value }: Change): void {
  const { was, fields } = value as Swap
  const target = tree.find(steps)
  if (!target?.isDoc || (was !== undefined && was !== (target.attribute('turn') ?? ''))) return
  assign(tree, steps, fields)
}

/**
 * Gives a temporary id its real one in all that is at a place: in values, keys and the ids of rows.
 * If that makes two of one row or key, the one that had the real id wins, but for what was put later.
 */
export function applyRenaming(tree: Tree, { steps, value }: Change): void {
  const { from, to } = value as Renaming
  const { idAttr, referencedPathAttr } = tree.attributes
  const renamed = <Value>(old: Value): Value =>
    replaceIds(old, (id) => (id === from ? to : undefined), referencedPathAttr)
  const levels = levelsOf(steps)
  const trail = tree.trail(levels)
  const node: Node | undefined = trail[levels.length]
  if (!node || !renameNode(node)) return
  const holder = trail[levels.length - 1]
  if (lastStep(steps).id !== undefined) refile(holder, node, canonicalId(lastStep(steps).id as Id))
  else if (holder !== tree.root && holder.isDoc) rekey(holder, lastStep(steps).key, node)
  for (const each of trail) each.touch()

  /** Returns whether it has to be filed anew, or has changed. */
  function renameNode(target: Node): boolean {
    const next = renamed(target.value)
    if (next === target.value) return formatPath(steps).includes(from)
    const marks = renamed(marksOf(target))
    target.reset(next)
    restoreMarks(target, marks, idAttr)
    return true
  }

  function refile(list: Node, row: Node, oldId: Id): void {
    const items = list.items(idAttr)
    const id = row.id(idAttr)
    const real = id === oldId ? undefined : items.get({ id })
    if (!real || real === row) return items.reindex(row, oldId)
    const added = Object.entries(row.value as Doc).filter(([name]) => {
      const [own, other] = [row, real].map((node) => node.field(name, false))
      return !other || isLater(own?.stamp ?? row.stamp, other.stamp ?? real.stamp)
    })
    real.fields().assign(Object.fromEntries(added))
    real.touch()
    row.reset({ [idAttr]: oldId })
    items.remove(row)
  }

  function rekey(doc: Node, key: string, field: Node): void {
    const realKey = String(renamed(key))
    if (realKey === key) return
    doc.fields().set(key, undefined)
    const other = doc.field(realKey, false)
    if (!other || isLater(field.stamp, other.stamp)) doc.fields().set(realKey, field)
  }
}

function isLater(one: Stamp | undefined, other: Stamp | undefined): boolean {
  return !!one && !!other && one.at > other.at
}

function rowsOf(page: Node | undefined): readonly unknown[] | undefined {
  const rows = page?.field('rows', false)?.value
  return Array.isArray(rows) ? rows : undefined
}

function assign(tree: Tree, steps: Steps, fields: Doc): void {
  const trail = tree.trail(levelsOf(steps))
  trail[trail.length - 1].fields().assign(fields)
  for (const node of trail) node.touch()
}

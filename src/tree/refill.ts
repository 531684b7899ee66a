// Puts values that a reload has lost to eviction back into a tree.
import { formatPath } from '../path/format.js'
import { lastStep, picksElement, withElement, type Steps } from '../path/step.js'
import { applyChange, graft } from './apply.js'
import { stampAt } from './metadata.js'
import { Node, PARTIAL, RESOURCE } from './node.js'
import { LONG_EXPIRED, type Stamp } from './stamp.js'
import { levelsOf, type Tree } from './tree.js'

export interface Refill {
  /** The collection as it was before the reload. */
  readonly before: Tree
  wasEvicted(steps: Steps): boolean
  /** Whether there may have been newer values, so that the old ones are stale. */
  readonly isInDoubt: boolean
  onRestored(steps: Steps): void
}

/** Restores all that has been evicted at, in or around a place. What was deleted stays so. */
export function refill(tree: Tree, place: Steps, plan: Refill): void {
  const { before, wasEvicted, isInDoubt } = plan
  const restored: Steps[] = []
  const onRestored = (steps: Steps): void => {
    restored.push(steps)
    plan.onRestored(steps)
  }
  const { idAttr } = tree.attributes

  function isLost(steps: Steps, isHolderEvicted: boolean): boolean {
    const isGone = tree.absences.get(steps[0].key)?.has(formatPath(steps))
    return !isGone && (isHolderEvicted || wasEvicted(steps))
  }

  function stampFor(steps: Steps): Stamp {
    return isInDoubt ? LONG_EXPIRED : (stampAt(before, steps) ?? LONG_EXPIRED)
  }

  function fill(steps: Steps, old: Node, isHolderEvicted: boolean): void {
    const node = tree.find(steps)
    const isList = old.isList && !picksElement(lastStep(steps))
    // An evicted list says nothing of its entities, as each of them is evicted by itself.
    const areRowsEvicted = isHolderEvicted && !wasEvicted(steps)
    if (node?.scalar === undefined) {
      const wasEmptied = isList && !!(old.flags & RESOURCE) && hasEvictedRow(steps, old)
      if (old.scalar === undefined || !isLost(steps, isHolderEvicted || wasEmptied)) return
      const isByRow = isList && !areRowsEvicted && hasOnlyEntities(old)
      const flags = PARTIAL | (old.flags & RESOURCE)
      graft(tree, steps, isByRow ? new Node([], undefined, flags) : old, stampFor(steps))
      onRestored(steps)
      if (!isByRow) return
      const list = tree.find(steps) as Node
      fillList(steps, old, list, false)
      if (list.items(idAttr).nodes.length === old.items(idAttr).nodes.length) list.flags = old.flags
      return
    }
    if (isList && node.isList) return fillList(steps, old, node, areRowsEvicted)
    // What is whole has been written since it was evicted.
    const isEvicted = !!(node.flags & PARTIAL) && (isHolderEvicted || wasEvicted(steps))
    if (!old.isDoc || !node.isDoc || !(isEvicted || old.branch)) return
    for (const key of isEvicted ? old.fields().names() : old.fields().keys()) {
      const field = old.field(key, true) as Node
      if (isEvicted || field.stamp || field.branch) fill([...steps, { key }], field, isEvicted)
    }
  }

  /** A list that only its rows have made is not evicted by itself, but goes with its entity. */
  function hasEvictedRow(steps: Steps, list: Node): boolean {
    if (!hasOnlyEntities(list)) return false
    const items = list.items(idAttr)
    return items.nodes.some((row) => row && wasEvicted(withElement(steps, { id: items.idOf(row) })))
  }

  function hasOnlyEntities(list: Node): boolean {
    const items = list.items(idAttr)
    return items.nodes.every((row) => row && items.idOf(row) !== undefined)
  }

  /** The disk has a row that was evicted and fetched again at its end. A whole list knows better. */
  function keepOrder(steps: Steps, old: Node, list: Node): void {
    if (!hasOnlyEntities(old) || !hasOnlyEntities(list)) return
    const [oldItems, items] = [old.items(idAttr), list.items(idAttr)]
    const known = new Set<Node | undefined>()
    for (const [, row] of oldItems.entries()) {
      const found = items.get(lastStep(withElement(steps, { id: oldItems.idOf(row) })))
      if (found) known.add(found)
    }
    const inOrder = known.values()
    const rows = items.nodes.map((row) => (known.has(row) ? inOrder.next().value : row))
    if (rows.some((row, at) => row !== items.nodes[at])) setRows(steps, list, rows)
  }

  function setRows(steps: Steps, list: Node, rows: readonly (Node | undefined)[]): void {
    list.reset([], list.stamp, list.flags)
    for (const row of rows) list.items(idAttr).push(row)
    for (const node of tree.trail(levelsOf(steps))) node.touch()
  }

  /** Each row goes back behind the one that it followed. */
  function fillList(steps: Steps, old: Node, list: Node, isEvicted: boolean): void {
    if (list.flags & PARTIAL && !(old.flags & PARTIAL)) keepOrder(steps, old, list)
    const [oldItems, items] = [old.items(idAttr), list.items(idAttr)]
    const behind = new Map<Node | undefined, Node[]>()
    let last: Node | undefined
    for (const [index, row] of oldItems.entries()) {
      const id = oldItems.idOf(row)
      const rowSteps = withElement(steps, id === undefined ? { index } : { id })
      const found = items.get(lastStep(rowSteps))
      if (found) {
        last = found
        if (row.branch || found.flags & PARTIAL || id === undefined) fill(rowSteps, row, isEvicted)
      } else if (id !== undefined && list.flags & PARTIAL && isLost(rowSteps, isEvicted)) {
        row.stamp = stampFor(rowSteps)
        if (!behind.get(last)?.push(row)) behind.set(last, [row])
        onRestored(rowSteps)
      }
    }
    if (behind.size === 0) return
    const rows = items.nodes.flatMap((row) => [row, ...((row && behind.get(row)) ?? [])])
    setRows(steps, list, [...(behind.get(undefined) ?? []), ...rows])
  }

  const old = before.find(place)
  if (!old) return keepAbsence(tree, place, plan)
  const isHolderEvicted = holdersOf(place).some((holder) => {
    const flags = tree.find(holder)?.flags ?? PARTIAL
    return flags & PARTIAL && wasEvicted(holder)
  })
  try {
    fill(place, old, isHolderEvicted)
  } catch {
    // Something else has been written on the way to it.
  }
  // Its parts, such as a query's pages, have expiries of their own.
  for (const steps of isInDoubt ? restored : []) {
    const change = { steps, value: undefined, stamp: LONG_EXPIRED, known: 0 }
    applyChange(tree, { ...change, op: 'invalidate', origin: 'housekeeping' })
  }
}

/** That a value is gone is what a live read shows, too. */
function keepAbsence(tree: Tree, place: Steps, { before, isInDoubt }: Refill): void {
  const [[{ key }], path] = [place, formatPath(place)]
  const since = before.absences.get(key)?.get(path)
  const absences = tree.absences.get(key) ?? new Map<string, Stamp>()
  if (!since || absences.has(path) || tree.find(place)) return
  tree.absences.set(key, absences.set(path, isInDoubt ? LONG_EXPIRED : since))
}

/** The objects on the way to a place. */
function holdersOf(place: Steps): Steps[] {
  return place.slice(0, -1).map((_, at) => place.slice(0, at + 1))
}

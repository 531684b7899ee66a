// With a collection's `updatedAt`, a row from the backend gives way to a cached one that is newer.
import { unlessThrown } from '../base/errors.js'
import { lastStep, type Steps } from '../path/step.js'
import { getOwn, isDoc, type Doc } from '../values/kinds.js'
import { timeOf } from '../values/time.js'
import { datedNames } from './field-stamps.js'
import { PARTIAL, type Node } from './node.js'
import { ownFields } from './resources.js'
import type { Attributes, Tree } from './tree.js'

export function hasUpdatedAt({ collections }: Attributes, name: string): boolean {
  return !!collections?.[name]?.updatedAt
}

/** When the backend last changed a row, in ms, if the row says so. */
export function updatedAtOf(
  { collections }: Attributes,
  name: string,
  row: unknown,
): number | undefined {
  const updatedAt = collections?.[name]?.updatedAt
  if (!updatedAt || !isDoc(row)) return undefined
  return timeOf(
    typeof updatedAt === 'string' ? getOwn(row, updatedAt) : unlessThrown(() => updatedAt(row)),
  )
}

/** By how many ms a row is newer than the entity at a place. It is 0 if that cannot be told. */
export function leadOver(tree: Tree, steps: Steps, row: unknown): number {
  const { attributes } = tree
  const { key } = lastStep(steps)
  const time = updatedAtOf(attributes, key, row)
  if (time === undefined) return 0
  return time - (updatedAtOf(attributes, key, tree.find(steps)?.value) ?? time)
}

/** What is stored in the place of a row that is older than its entity. */
export interface StandIn {
  readonly value: Doc
  /** Only some of the entity's fields are known to be newer, so it is pieced together from both. */
  readonly isStale: boolean
}

/** @param isShort The row speaks only for the fields that it has. */
export function standInFor(entity: Node, row: Doc, isShort: boolean): StandIn {
  const cached = ownFields(entity)
  const only = (isKept: (name: string) => boolean): Doc =>
    Object.fromEntries(Object.entries(cached).filter(([name]) => isKept(name)))
  const names = Object.keys(row)
  const newer = new Set(entity.flags & PARTIAL ? Object.keys(cached) : datedNames(entity))
  const isAllNewer = newer.size === 0 || (isShort && names.every((name) => newer.has(name)))
  if (isAllNewer) return { value: isShort ? only((name) => name in row) : cached, isStale: false }
  return { value: { ...row, ...only((name) => newer.has(name)) }, isStale: true }
}

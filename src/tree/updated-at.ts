// With a collection's `updatedAt`, a row from the backend gives way to a cached one that is newer.
import { unlessThrown } from '../base/errors.js'
import { lastStep, type Step, type Steps } from '../path/step.js'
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

/** The `updatedAt` that a whole entity had before parts were merged into it. */
const wholeAt = new WeakMap<Node, number | undefined>()

/** Call it before a part is merged into an entity. */
export function noteWhole({ attributes }: Tree, { key }: Step, entity: Node): void {
  if (hasUpdatedAt(attributes, key) && datedNames(entity).length === 0)
    wholeAt.set(entity, updatedAtOf(attributes, key, entity.value))
}

/** @param isShort The row speaks only for the fields that it has. */
export function standInFor(tree: Tree, steps: Steps, row: Doc, isShort: boolean): StandIn {
  const entity = tree.find(steps) as Node
  const cached = ownFields(entity)
  const only = (isKept: (name: string) => boolean): Doc =>
    Object.fromEntries(Object.entries(cached).filter(([name]) => isKept(name)))
  const asCached = isShort ? only((name) => name in row) : cached
  const isPartial = !!(entity.flags & PARTIAL)
  const newer = new Set(isPartial ? Object.keys(cached) : datedNames(entity))
  if (newer.size === 0 || (isShort && Object.keys(row).every((name) => newer.has(name))))
    return { value: asCached, isStale: false }
  const restAt = isPartial ? -Infinity : wholeAt.get(entity)
  const time = updatedAtOf(tree.attributes, lastStep(steps).key, row) as number
  if (restAt === undefined || time < restAt)
    return { value: asCached, isStale: restAt === undefined }
  return { value: { ...row, ...only((name) => newer.has(name)) }, isStale: true }
}

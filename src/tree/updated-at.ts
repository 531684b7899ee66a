// With a collection's `updatedAt`, a row from the backend gives way to a cached one that is newer.
import { unlessThrown } from '../base/errors.js'
import type { Steps } from '../path/step.js'
import { getOwn, isDoc } from '../values/kinds.js'
import { timeOf } from '../values/time.js'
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
  const [first, inner] = steps
  const { attributes } = tree
  if (inner || first.id === undefined || !hasUpdatedAt(attributes, first.key)) return 0
  const cached = tree.collection(first.key)?.element(first, attributes.idAttr)?.value
  const cachedAt = updatedAtOf(attributes, first.key, cached)
  return cachedAt === undefined
    ? 0
    : (updatedAtOf(attributes, first.key, row) ?? cachedAt) - cachedAt
}

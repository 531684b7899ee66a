import { idOf } from '../path/id.js'
import { lastStep, picksElement, withElement, type Steps } from '../path/step.js'
import type { Tree } from '../tree/tree.js'
import { leadOver, standInFor } from '../tree/updated-at.js'
import type { Doc } from '../values/kinds.js'

export interface NewestRows {
  readonly value: unknown
  /** The entities that have to be fetched again. */
  readonly stale: readonly Steps[]
}

/**
 * An answer with the cached entity in the place of each row that is older. So a list keeps the row,
 * and the entity is renewed as one that has not changed.
 * @param areShort The rows of a list speak only for the fields that they have.
 */
export function withNewestRows(
  tree: Tree,
  steps: Steps,
  answer: unknown,
  areShort: boolean,
): NewestRows {
  const stale: Steps[] = []
  const newest = (place: Steps, row: unknown, isShort: boolean): unknown => {
    if (leadOver(tree, place, row) >= 0) return row
    const { value, isStale } = standInFor(tree, place, row as Doc, isShort)
    if (isStale) stale.push(place)
    return value
  }
  if (picksElement(lastStep(steps)) || !Array.isArray(answer))
    return { value: newest(steps, answer, false), stale }
  const placeOf = (row: unknown): Steps =>
    withElement(steps, { id: idOf(row, tree.attributes.idAttr) })
  return { value: answer.map((row) => newest(placeOf(row), row, areShort)), stale }
}

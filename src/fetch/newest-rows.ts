import { idOf } from '../path/id.js'
import { picksElement, withElement, type Steps } from '../path/step.js'
import type { Change } from '../tree/change.js'
import type { Tree } from '../tree/tree.js'
import { leadOver } from '../tree/updated-at.js'
import { ownFields } from './resources.js'

/**
 * An answer's value with the cached entity in the place of each row that is older. So a list keeps
 * the row, and the entity is renewed as one that has not changed.
 * @param areShort The rows of a list speak only for the fields that they have.
 */
export function withNewestRows(tree: Tree, { steps, value }: Change, areShort: boolean): unknown {
  const newest = (place: Steps, row: unknown, isShort: boolean): unknown => {
    if (leadOver(tree, place, row) >= 0) return row
    const fields = Object.entries(ownFields(tree.find(place)))
    return Object.fromEntries(isShort ? fields.filter(([name]) => name in (row as object)) : fields)
  }
  if (picksElement(steps[0]) || !Array.isArray(value)) return newest(steps, value, false)
  const { idAttr } = tree.attributes
  return value.map((row) => newest(withElement(steps, { id: idOf(row, idAttr) }), row, areShort))
}

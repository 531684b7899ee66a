import { identityOf, idOf } from './id.js'
import type { Steps } from './step.js'

/** Whether a row can belong to a list. In a nested one, some field has to hold the parent's id. */
export function mayBeOfParent(list: Steps, row: unknown, idAttr: string): boolean {
  const parent = identityOf(list.at(-2)?.id)
  const namesIt = (field: unknown): boolean =>
    Array.isArray(field)
      ? field.some(namesIt)
      : (idOf(field, idAttr) ?? identityOf(field)) === parent
  return (
    parent === undefined ||
    Object.entries(row as object).some(([name, field]) => name !== idAttr && namesIt(field))
  )
}

// Which fields the short rows of a page had. Other queries may bring other fields of its entities.
import { Attested } from '../fetch/attested.js'
import type { Id } from '../path/id.js'
import type { Attestation } from '../tree/apply-answer.js'
import type { Doc } from '../values/kinds.js'
import type { Page, Row } from './pages.js'

/** @param rows One for each of `items`. */
export function groupFields(items: readonly unknown[], rows: readonly Row[]): Attestation[] {
  const attested = new Attested()
  rows.forEach((row, at) => {
    if (Array.isArray(row)) return
    const item = items[at] as Doc
    attested.addFields(
      row,
      Object.keys(item).filter((name) => item[name] !== undefined),
    )
  })
  return [...attested.groups]
}

export function fieldsById({ fields = [] }: Pick<Page, 'fields'>): Map<Id, readonly string[]> {
  return new Map(fields.flatMap((group) => group.ids.map((id) => [id, group.fields] as const)))
}

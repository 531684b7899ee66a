// Whether a row says that it is of the parent in a nested path such as `issues/7.comments`.
import { isDoc } from '../values/kinds.js'
import { identityOf, idOf } from './id.js'
import type { Steps } from './step.js'

/** Some field has to hold the parent's id, unless the list has no parent. */
export function mayBeOfParent(list: Steps, row: unknown, idAttr: string): boolean {
  const parent = identityOf(list.at(-2)?.id)
  return (
    parent === undefined ||
    fieldsOf(row, idAttr).some(([, field]) =>
      [field].flat().some((each) => idIn(each, idAttr) === parent),
    )
  )
}

/** It has that one parent, in a field such as `issue` or `issueId`. */
export function isOwnedBy(list: Steps, row: unknown, idAttr: string): boolean {
  const { key = '', id } = list.at(-2) ?? {}
  const singulars = [/s$/, /es$/]
    .map((ending) => key.replace(ending, ''))
    .concat(key.replace(/ies$/, 'y'))
  const namesIt = ([name, field]: [string, unknown]): boolean =>
    singulars.includes(name.replace(/(_id|Id)$/, '')) && idIn(field, idAttr) === identityOf(id)
  return id !== undefined && fieldsOf(row, idAttr).some(namesIt)
}

function fieldsOf(row: unknown, idAttr: string): [string, unknown][] {
  return isDoc(row) ? Object.entries(row).filter(([name]) => name !== idAttr) : []
}

function idIn(field: unknown, idAttr: string): unknown {
  return idOf(field, idAttr) ?? identityOf(field)
}

// `match`, `sort` and `select`, each compiled once and run on many documents.
import sift from 'sift'
import type { MatchQuery, QueryOptions, Selection } from '../populate-spec.js'
import { isDoc, isPlain, setOwn, toArray, type Doc } from '../values/kinds.js'
import { valuesAt } from './relations.js'
import { mistake, words } from './spec.js'

export type Test = (doc: unknown) => boolean

export function compileMatch(query: MatchQuery, path: string): Test {
  if (!isPlain(query)) throw mistake(path, 'match must be a query object')
  if (hasCodeText(query)) throw mistake(path, '$where must be a function, not a string')
  try {
    return sift(query)
  } catch (cause) {
    throw mistake(path, 'match must use MongoDB query operators', cause)
  }
}

function hasCodeText(query: unknown): boolean {
  return (
    (isPlain(query) || Array.isArray(query)) &&
    Object.entries(query).some(([key, value]) =>
      key === '$where' ? typeof value !== 'function' : hasCodeText(value),
    )
  )
}

export function compileSort(
  sort: NonNullable<QueryOptions['sort']>,
  path: string,
): (one: unknown, other: unknown) => number {
  const criteria = signedFields(sort).map(([field, order]) => {
    if (!/^(-?1|(asc|desc)(ending)?)$/.test(String(order))) {
      throw mistake(path, `Sort "${field}" by 1, -1, "asc" or "desc"`)
    }
    return { keys: field.split('.'), sign: /^[-d]/.test(String(order)) ? -1 : 1 }
  })
  return (one, other) => {
    for (const { keys, sign } of criteria) {
      const [left, right] = [one, other].map((doc) => valuesAt(doc, keys)[0] as number | undefined)
      // As in MongoDB, a missing value is the lowest.
      const order =
        left == null || right == null
          ? +(left != null) - +(right != null)
          : +(left > right) - +(left < right)
      if (order) return order * sign
    }
    return 0
  }
}

/** Returns a function that copies a document with the selected fields. */
export function compileSelect(select: Selection, idAttr: string, path: string): (doc: Doc) => Doc {
  const fields = signedFields(select).map(([name, sign]) => ({ name, isIn: Number(sign) > 0 }))
  const others = fields.filter(({ name }) => name !== idAttr)
  const isIncluding = (others[0] ?? fields[0])?.isIn ?? false
  if (others.some(({ isIn }) => isIn !== isIncluding)) {
    throw mistake(path, `select must either include or exclude fields; only ${idAttr} may differ`)
  }
  const keepsId = fields.find(({ name }) => name === idAttr)?.isIn ?? true
  const listed = others.map(({ name }) => name.split('.'))
  if (keepsId === isIncluding) listed.push([idAttr])
  return (doc) => project(doc, listed, isIncluding) as Doc
}

function project(value: unknown, listed: string[][], isIncluding: boolean): unknown {
  if (Array.isArray(value)) return value.map((element) => project(element, listed, isIncluding))
  if (!isDoc(value)) return isIncluding ? undefined : value
  const copy = {}
  for (const [key, field] of Object.entries(value)) {
    const below = listed.filter(([first]) => first === key).map((keys) => keys.slice(1))
    if (below.length > 0 && below.every((keys) => keys.length > 0)) {
      const inner = project(field, below, isIncluding)
      if (inner !== undefined) setOwn(copy, key, inner)
    } else if (below.length > 0 === isIncluding) setOwn(copy, key, field)
  }
  return copy
}

function signedFields(fields: Selection | NonNullable<QueryOptions['sort']>): [string, unknown][] {
  if (isPlain(fields)) return Object.entries(fields)
  return words(toArray(fields as string).join(' ')).map((word) => [
    word.replace(/^[-+]/, ''),
    word.startsWith('-') ? -1 : 1,
  ])
}

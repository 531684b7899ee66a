// Takes the empty arrays out of a Feathers filter, and keeps its meaning.
import type { QueryParams } from '../core/index.js'
import { hasParts } from './spelling.js'

/** A URL cannot hold an empty array. So what no row can match is dropped, or the result is `null`. */
export function withoutEmpty(filter: QueryParams): QueryParams | null {
  const kept: [string, unknown][] = []
  for (const [name, given] of Object.entries(filter)) {
    const value = Array.isArray(given) ? given.filter((each) => each !== undefined) : given
    let rest = value
    if (Array.isArray(value) && (name === '$or' || name === '$and')) {
      const branches = value.map(withoutEmpty).filter((branch) => branch !== null)
      if (branches.length < (name === '$or' ? 1 : value.length)) return null
      // Every row matches an empty branch, and so the whole of an `$or` that has one.
      rest = name === '$or' && branches.some(isEmpty) ? [] : branches.filter((b) => !isEmpty(b))
    } else if (Array.isArray(value)) {
      if (value.length === 0 && (name === '$in' || !name.startsWith('$'))) return null
    } else if (hasParts(value)) {
      rest = withoutEmpty(value as QueryParams)
      if (rest === null) return null
    }
    if (rest !== undefined && !isEmpty(rest)) kept.push([name, rest])
  }
  return Object.fromEntries(kept)
}

function isEmpty(value: unknown): boolean {
  return hasParts(value) && Object.keys(value).length === 0
}

import type { Dialect, QueryParams } from '../core/index.js'
import { endOf, hasParts, toSearch } from './spelling.js'

/** Feathers 5 over REST, with or without pagination. */
export function feathers(): Dialect {
  return {
    encodeParams(params) {
      const possible = withoutImpossible(params)
      const withIndexes = (name: string, values: readonly unknown[]): [string, unknown][] =>
        values.map((value, at) => [`${name}[${at}]`, value])
      return possible && toSearch(possible, withIndexes)
    },
    parse(body, { path, params, write }) {
      const mayBeList = !write && (params || !endOf(path).hasId)
      if (!mayBeList || !Array.isArray(body?.data) || !('skip' in body)) return body
      const { data, skip, total } = body
      const end = Number(skip) + data.length
      return { items: data, total, next: data.length > 0 && end < total ? { $skip: end } : null }
    },
    // A service that does not exist does not say that an entity is gone.
    treatAs: ({ status, body }) =>
      status === 404 && /^(Path .* not found|Page not found)/.test(body?.message) ? 400 : undefined,
    idempotencyHeader: false,
  }
}

/** A URL cannot hold an empty array. So what no row can match is dropped, or the result is `null`. */
function withoutImpossible(filter: QueryParams): QueryParams | null {
  const kept: [string, unknown][] = []
  for (const [name, value] of Object.entries(filter)) {
    let rest = value
    if (Array.isArray(value) && (name === '$or' || name === '$and')) {
      const branches = value.map(withoutImpossible).filter((branch) => branch !== null)
      if (branches.length < (name === '$or' ? 1 : value.length)) return null
      rest = branches
    } else if (Array.isArray(value)) {
      if (name === '$in' && value.length === 0) return null
    } else if (hasParts(value)) {
      rest = withoutImpossible(value as QueryParams)
      if (rest === null) return null
    }
    kept.push([name, rest])
  }
  return Object.fromEntries(kept)
}

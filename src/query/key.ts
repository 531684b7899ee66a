import { CacheError } from '../base/errors.js'
import { formatPath } from '../path/format.js'
import { KEEPS_ROWS } from '../path/hidden.js'
import { plainId } from '../path/id.js'
import type { Steps } from '../path/step.js'
import { isObject, isPlain, tagOf } from '../values/kinds.js'

const MAX_DEPTH = 20
/** The params in which the first key is the first to sort by, as in `{$sort: {due: 1, id: 1}}`. */
const SORT = /^[$_]?(sort|order)(_?by|ing)?$/i
const DIRECTION = /^(-?1|(asc|desc)(ending)?( .*)?)$/i

/** One text for a path and its params, whatever the order of their keys, a sort's aside. */
export function keyOf(steps: Steps, params: unknown, keepsRows: boolean = false): string {
  const key = unorderedKeyOf(steps, params)
  const sorts = sortsIn(params as object)
  return (
    key + (sorts.length > 0 ? JSON.stringify(sorts.sort()) : '') + (keepsRows ? KEEPS_ROWS : '')
  )
}

/** The fields of each sort, in their order. A direction may be an object, as `{sort, nulls}` is. */
function sortsIn(params: object): string[][] {
  return Object.entries(params).flatMap(([name, value]) => {
    if (!isPlain(value)) return []
    const fields = Object.keys(value)
    const isDirection = (field: string): boolean =>
      isPlain(value[field]) || DIRECTION.test(String(value[field]))
    if (!SORT.test(name)) return sortsIn(value)
    return fields.length > 1 && fields.every(isDirection) ? [fields] : []
  })
}

/** What the keys of all queries of one path begin with. */
export function keyPrefixOf(steps: Steps): string {
  return unorderedKeyOf(steps, {}).slice(0, -1)
}

/** The key under which 0.2.0 stored a query, which all orders of a sort share. */
export function unorderedKeyOf(steps: Steps, params: unknown): string {
  const path = formatPath(steps)
  const refuse = (what: string): never => {
    const message = `Params are an object of JSON values and Dates, not ${what}`
    throw new CacheError('INVALID_OPTION', message, path)
  }

  function spell(value: unknown, depth: number): string {
    if (depth > MAX_DEPTH) refuse('a cycle')
    const id = plainId(value)
    if (id !== undefined) return JSON.stringify(id)
    if (Array.isArray(value)) return `[${value.map((each) => spell(each, depth + 1))}]`
    if (isPlain(value)) {
      const names = Object.keys(value).filter((name) => value[name] !== undefined)
      return `{${names.sort().map((name) => `${JSON.stringify(name)}:${spell(value[name], depth + 1)}`)}}`
    }
    if (tagOf(value) === 'Date') return (value as Date).toJSON() ?? refuse('an invalid Date')
    const isBad = isObject(value) || /function|symbol/.test(typeof value)
    return isBad ? refuse(`a ${tagOf(value)}`) : String(value)
  }

  if (!isPlain(params)) refuse(`a ${tagOf(params)}`)
  // The brackets cannot be part of the path, where they would be escaped.
  return `${path}[]${spell(params, 0)}`
}

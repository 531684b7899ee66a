import type { QueryParams } from '../config/options.js'
import { plainId } from '../path/id.js'
import { getOwn, isPlain, tagOf } from '../values/kinds.js'

/** The default spelling of params: `tag=a&tag=b&filter[status]=open&or[0][size]=1`. */
export function encodeParams(params: QueryParams): URLSearchParams {
  const search = new URLSearchParams()
  function add(name: string, value: unknown): void {
    if (Array.isArray(value)) {
      // Without indexes, nothing would say where one object ends and the next begins.
      const hasIndexes = value.some(hasParts)
      value.forEach((each, at) => add(hasIndexes ? `${name}[${at}]` : name, each))
    } else if (hasParts(value)) {
      for (const [key, inner] of Object.entries(value)) add(`${name}[${key}]`, inner)
    } else if (tagOf(value) === 'Date') search.append(name, (value as Date).toISOString())
    else if (value !== undefined) search.append(name, String(plainId(value) ?? value))
  }
  for (const [name, value] of Object.entries(params)) add(name, value)
  return search
}

/** A query's key leaves out what is `undefined`, so its URL must too. */
export function withoutUndefined<Value>(value: Value): Value {
  if (Array.isArray(value)) return value.map(withoutUndefined) as Value
  if (!hasParts(value)) return value
  const fields = Object.entries(value).filter(([, field]) => field !== undefined)
  return Object.fromEntries(fields.map(([name, field]) => [name, withoutUndefined(field)])) as Value
}

/** Params with others on top, at every depth. An array is one value. */
export function mergeParams(base: QueryParams = {}, top: QueryParams = {}): QueryParams {
  const hasFields = (value: unknown): value is QueryParams =>
    hasParts(value) && !Array.isArray(value)
  const merged = Object.entries(top).map(([name, value]) => {
    const below = getOwn(base, name)
    return [name, hasFields(below) && hasFields(value) ? mergeParams(below, value) : value]
  })
  return { ...base, ...Object.fromEntries(merged) }
}

/** The single values in some params, at every depth. */
export function valuesIn(params: unknown): unknown[] {
  return hasParts(params) ? Object.values(params).flatMap(valuesIn) : [params]
}

function hasParts(value: unknown): value is object {
  return Array.isArray(value) || (isPlain(value) && plainId(value) === undefined)
}

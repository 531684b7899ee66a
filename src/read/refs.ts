import { parsePlace } from '../path/parse.js'
import type { Id, Path, Steps } from '../path/step.js'
import { isObject } from '../values/kinds.js'

/** Where a value points, if it is a ref. */
export function refTarget(value: unknown, referencedPathAttr: string): Steps | undefined {
  if (!isObject(value)) return undefined
  const path = value[referencedPathAttr]
  if (path) return parsePlace(path as Path)
  const { $ref, $id } = value
  if (typeof $ref !== 'string' || $id === undefined) return undefined
  return parsePlace({ [$ref]: $id as Id })
}

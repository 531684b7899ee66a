import { CacheError } from '../errors.js'
import { parsePlace } from '../path/parse.js'
import { isId } from '../path/id.js'
import type { Path, Steps } from '../path/step.js'
import { isObject } from '../values/kinds.js'

/** Where a value points, if it is a ref. */
export function refTarget(value: unknown, referencedPathAttr: string): Steps | undefined {
  if (!isObject(value)) return undefined
  const { [referencedPathAttr]: path, $ref, $id } = value
  if (!path && !(typeof $ref === 'string' && isId($id))) return undefined
  try {
    return parsePlace((path || { [$ref as string]: $id }) as Path)
  } catch (cause) {
    throw new CacheError('INVALID_PATH', 'A ref holds no valid path', undefined, cause)
  }
}

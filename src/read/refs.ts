import { CacheError } from '../base/errors.js'
import { parsePlace } from '../path/parse.js'
import type { Path, Steps } from '../path/step.js'
import { dbRefPath } from '../values/bson.js'
import { isObject } from '../values/kinds.js'

/** Where a value points, if it is a ref. */
export function refTarget(value: unknown, referencedPathAttr: string): Steps | undefined {
  if (!isObject(value)) return undefined
  const path = value[referencedPathAttr] || dbRefPath(value)
  if (!path) return undefined
  try {
    return parsePlace(path as Path)
  } catch (cause) {
    throw new CacheError('INVALID_PATH', 'A ref holds no valid path', undefined, cause)
  }
}

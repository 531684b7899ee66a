// The body of a write's request.
import { CacheError } from '../../base/errors.js'
import { isObject, isPlain, tagOf } from '../../values/kinds.js'

/** Bodies to which `fetch` gives their type itself. */
const READY = ['FormData', 'Blob', 'File', 'URLSearchParams']

export function toBody(value: unknown): { body?: BodyInit; type?: string } {
  if (value === undefined) return {}
  if (READY.includes(tagOf(value))) return { body: value as BodyInit }
  return { body: toJson(value), type: 'application/json' }
}

/** JSON, unless the backend would get something else than the app has shown. A Date is ISO text. */
function toJson(root: unknown): string {
  const refuse = (what: string, cause?: unknown): CacheError =>
    new CacheError('UNSENDABLE_VALUE', `JSON cannot hold ${what}`, undefined, cause)
  function check(this: Record<string, unknown>, key: string, converted: unknown): unknown {
    const value = this[key]
    const isKept = isObject(value)
      ? isPlain(value) || Array.isArray(value) || (tagOf(value) === 'Date' && converted !== null)
      : typeof value === 'number'
        ? Number.isFinite(value)
        : value === undefined
          ? !Array.isArray(this)
          : value === null || /string|boolean/.test(typeof value)
    if (isKept) return converted
    throw refuse(`the ${typeof value === 'number' ? value : tagOf(value)} at "${key}"`)
  }
  try {
    return JSON.stringify(root, check)
  } catch (cause) {
    throw cause instanceof CacheError ? cause : refuse('this value', cause)
  }
}

// The body of a write's request.
import { CacheError } from '../../base/errors.js'
import { isObject, isPlain, tagOf, type Doc } from '../../values/kinds.js'
import { holdsFile, isBlob } from '../files/file-refs.js'

/** Bodies to which `fetch` gives their type itself. */
const READY = ['FormData', 'Blob', 'File', 'URLSearchParams']

/** @param isUpdate A field that is left out keeps its old value. */
export function toBody(value: unknown, isUpdate: boolean): { body?: BodyInit; type?: string } {
  if (value === undefined) return {}
  if (READY.includes(tagOf(value))) return { body: value as BodyInit }
  if (isPlain(value) && holdsFile(value)) return { body: toForm(value, isUpdate) }
  return { body: toJson(value), type: 'application/json' }
}

/** An array repeats its name, and an object is JSON. One that holds a file is `name[field]`. */
function toForm(fields: Doc, isUpdate: boolean): FormData {
  const form = new FormData()
  function add(name: string, value: unknown, isElement?: boolean): void {
    if (isBlob(value)) form.append(name, value, (value as File).name ?? nameFor(value))
    else if (Array.isArray(value) && !isElement) {
      if (value.length === 0 && isUpdate)
        throw new CacheError(
          'UNSENDABLE_VALUE',
          `Multipart cannot hold the empty array at "${name}"; update it apart from the file`,
        )
      value.forEach((each, at) =>
        add(!isBlob(each) && holdsFile(each) ? `${name}[${at}]` : name, each, true),
      )
    } else if (holdsFile(value)) {
      for (const [key, inner] of Object.entries(value as object)) add(`${name}[${key}]`, inner)
    } else if (value !== undefined) {
      const plain: unknown = JSON.parse(toJson({ [name]: value }))[name]
      form.append(name, isObject(plain) ? JSON.stringify(plain) : String(plain ?? ''))
    }
  }
  for (const [name, value] of Object.entries(fields)) add(name, value)
  return form
}

/** Backends go by a file's extension. */
function nameFor({ type }: Blob): string {
  const subtype = /^[^/]+\/([a-z\d]+)(;|$)/.exec(type)?.[1]
  return subtype ? `blob.${subtype === 'plain' ? 'txt' : subtype}` : 'blob'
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

// What the dialects have in common. Like them, it uses only what any app can import.
import { CacheError, type PathElement, type QueryParams, type RestContext } from '../core/index.js'

/** The last key of a path, and whether an id follows it. */
export function endOf(path: readonly PathElement[]): { key: string; hasId: boolean } {
  const last = path[path.length - 1]
  if (typeof last === 'string') return { key: last, hasId: false }
  return { key: Object.keys(last)[0], hasId: true }
}

/** A URL with something added to its path. */
export function withSuffix(url: string, suffix: string): string {
  return url.replace(/\?|$/, (mark) => suffix + mark)
}

/** A URL with those of some params that it lacks. */
export function withDefaults(url: string, params: Record<string, string>): string {
  const given = new URLSearchParams(/\?(.*)/s.exec(url)?.[1])
  const added = new URLSearchParams(Object.entries(params).filter(([name]) => !given.has(name)))
  return `${added}` ? `${url}${url.includes('?') ? '&' : '?'}${added}` : url
}

/** Whether a param is an array or an object of more params, as opposed to one value. */
export function hasParts(value: unknown): value is object {
  if (typeof value !== 'object' || !value) return false
  return !('toISOString' in value || 'toHexString' in value || '$oid' in value)
}

/** One value as text. A Date is in ISO form, and an ObjectId is its hex text. */
export function textOf(value: unknown): string {
  const given = value as Partial<Date & { toHexString(): string; $oid: string }> | null
  return given?.toISOString?.() ?? given?.toHexString?.() ?? given?.$oid ?? String(value)
}

/** Several values as one. It refuses a value that the backend would take for two. */
export function joined(name: string, values: readonly unknown[], separator: string): string {
  const texts = values.filter((value) => value !== undefined).map(textOf)
  if (values.some(hasParts) || texts.some((text) => text.includes(separator))) {
    const message = `The values of "${name}" are joined by "${separator}", so each must be text without one`
    throw new CacheError('INVALID_OPTION', message)
  }
  return texts.join(separator)
}

/**
 * Params as a query string, with the fields of an object as `name[field]`.
 * @param spellArray Gives the pairs of names and values that stand for an array.
 */
export function toSearch(
  params: QueryParams,
  spellArray: (name: string, values: readonly unknown[]) => [string, unknown][],
): URLSearchParams {
  const search = new URLSearchParams()
  function add([name, value]: [string, unknown]): void {
    if (Array.isArray(value)) spellArray(name, value).forEach(add)
    else if (hasParts(value)) {
      for (const [field, inner] of Object.entries(value)) add([`${name}[${field}]`, inner])
    } else if (value !== undefined) search.append(name, textOf(value))
  }
  Object.entries(params).forEach(add)
  return search
}

/**
 * Whether a filter asks for one of no values. Left out of the URL or blank, it would list every row.
 * @param takesBlank Whether the backend reads blank text in a param as a value.
 */
export function hasEmptyFilter(
  params: QueryParams,
  isFilter: (name: string) => boolean,
  takesBlank: (name: string) => boolean = () => false,
): boolean {
  const isMissing = (name: string, value: unknown): boolean =>
    value === undefined || (typeof value === 'string' && !value.trim() && !takesBlank(name))
  const hasEmpty = (name: string, value: unknown): boolean =>
    Array.isArray(value)
      ? value.every((each) => isMissing(name, each))
      : hasParts(value) && Object.values(value).some((inner) => hasEmpty(name, inner))
  return Object.entries(params).some(([name, value]) => hasEmpty(name, value) && isFilter(name))
}

/**
 * Whether a request may be for a field, such as `posts/1.title`. The cache asks for the entity when
 * that gets 404. Anywhere else, a route that does not exist must not pass for "gone".
 */
export function mayBeField({ path, params, write }: RestContext): boolean {
  return !write && !params && path.length > 1 && !endOf(path).hasId
}

/** These backends say "gone" in JSON or with no body. Text is from a proxy that cannot reach them. */
export function isGateway404(status: number, body: unknown, context: RestContext): boolean {
  return status === 404 && typeof body === 'string' && !mayBeField(context)
}

/** What an error counts as if a proxy sent it, which is "try again". */
export const BAD_GATEWAY = 502

export function isFile(value: unknown): value is Blob {
  return /^\[object (Blob|File)\]$/.test(Object.prototype.toString.call(value))
}

export function hasFile(value: unknown): boolean {
  return isFile(value) || (hasParts(value) && Object.values(value).some(hasFile))
}

/** For a backend that would take a multipart body for an empty one, and say yes. */
export function refuseFiles<Value>(value: Value, mend: string): Value {
  if (hasFile(value)) throw new CacheError('UNSENDABLE_VALUE', mend)
  return value
}

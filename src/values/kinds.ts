// Values read from fake-indexeddb or an iframe belong to another realm, and reactive proxies hide
// their targets, so nothing here relies on `instanceof` or on `Object.prototype` being ours.

export type Doc = Record<string, unknown>

export function isObject(value: unknown): value is Doc {
  return typeof value === 'object' && value !== null
}

/** The built-in type of a value, such as `Date`, `Map` or `Uint8Array`. */
export function tagOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice(8, -1)
}

export function isPlain(value: unknown): value is Doc {
  if (!isObject(value)) return false
  const prototype: unknown = Object.getPrototypeOf(value)
  return (
    prototype === Object.prototype ||
    prototype === null ||
    Object.getPrototypeOf(prototype) === null
  )
}

/** A plain object or a class instance: something whose content is its fields. */
export function isDoc(value: unknown): value is Doc {
  return (
    isObject(value) && (value.constructor === Object || isPlain(value) || tagOf(value) === 'Object')
  )
}

export function isMap(value: unknown): value is Map<unknown, unknown> {
  return typeof (value as Doc | undefined)?.get === 'function' && tagOf(value) === 'Map'
}

export function getOwn(holder: unknown, key: string): unknown {
  return isObject(holder) && Object.hasOwn(holder, key) ? holder[key] : undefined
}

/** Assigns a field, also one called `__proto__`. */
export function setOwn(holder: object, key: string, value: unknown): void {
  if (key !== '__proto__') (holder as Doc)[key] = value
  else {
    const field = { value, writable: true, enumerable: true, configurable: true }
    Object.defineProperty(holder, key, field)
  }
}

/** A shallow copy that keeps a class instance's methods. */
export function copyDoc(doc: Doc): Doc {
  const copy = { ...doc }
  return doc.constructor === Object || isPlain(doc)
    ? copy
    : Object.setPrototypeOf(copy, Object.getPrototypeOf(doc))
}

export function toArray<Item>(value: Item | readonly Item[]): readonly Item[] {
  return Array.isArray(value) ? value : [value as Item]
}

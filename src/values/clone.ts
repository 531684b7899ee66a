import { isPlain, isObject, setOwn, tagOf } from './kinds.js'

type ViewConstructor = new (buffer: ArrayBufferLike) => object

/**
 * A deep copy, of any depth. Unlike `structuredClone` it sees through reactive proxies and exists
 * under jsdom. Blobs, functions and class instances are shared, not copied.
 * @param convert Gives what is to stand in an object's place, if anything.
 */
export function clone<Value>(value: Value, convert?: (value: object) => unknown): Value {
  if (!isObject(value)) return value
  const copies = new Map<object, object>()
  const copyOf = (item: unknown): unknown => {
    if (!isObject(item)) return item
    const converted = convert?.(item)
    if (converted !== undefined) return converted
    if (!copies.has(item)) copies.set(item, shellOf(item))
    return copies.get(item)
  }
  const result = copyOf(value)
  // The loop also reaches the objects that are added while it runs.
  for (const [source, copy] of copies) {
    if (copy === source) continue
    if (copy instanceof Map) {
      for (const [key, item] of source as typeof copy) copy.set(copyOf(key), copyOf(item))
    } else if (copy instanceof Set) {
      for (const item of source as typeof copy) copy.add(copyOf(item))
    } else if (Array.isArray(copy) || isPlain(source)) {
      for (const key of Object.keys(source)) setOwn(copy, key, copyOf(source[key as never]))
    }
  }
  return result as Value
}

/** An empty container of the same kind, or the whole copy of a value that holds no others. */
function shellOf(source: object): object {
  if (Array.isArray(source)) return new Array(source.length)
  if (isPlain(source)) return {}
  const tag = tagOf(source)
  if (ArrayBuffer.isView(source)) {
    const Look = (globalThis as unknown as Record<string, ViewConstructor>)[tag]
    const { buffer, byteOffset, byteLength } = source
    return new Look(buffer.slice(byteOffset, byteOffset + byteLength))
  }
  if (tag === 'Date') return new Date(+(source as Date))
  if (tag === 'RegExp') return new RegExp(source as RegExp)
  if (tag === 'ArrayBuffer') return (source as ArrayBuffer).slice(0)
  return tag === 'Map' ? new Map() : tag === 'Set' ? new Set() : source
}

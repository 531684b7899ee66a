import { isPlain, isObject, setOwn, tagOf } from './kinds.js'

type ViewConstructor = new (buffer: ArrayBufferLike) => unknown

/**
 * A deep copy. Unlike `structuredClone` it sees through reactive proxies and exists under jsdom.
 * Blobs, functions and class instances are shared, not copied.
 */
export function clone<Value>(value: Value, copies: Map<unknown, unknown> = new Map()): Value {
  if (!isObject(value)) return value
  if (copies.has(value)) return copies.get(value) as Value
  const keep = <Copy>(copy: Copy): Copy & Value => {
    copies.set(value, copy)
    return copy as Copy & Value
  }
  const source: unknown = value

  if (Array.isArray(source) || isPlain(source)) {
    const copy = keep(Array.isArray(source) ? new Array(source.length) : {})
    for (const key of Object.keys(source)) setOwn(copy, key, clone(value[key], copies))
    return copy
  }
  const tag = tagOf(source)
  if (ArrayBuffer.isView(source)) {
    const View = (globalThis as unknown as Record<string, ViewConstructor>)[tag]
    const { buffer, byteOffset, byteLength } = source
    return keep(new View(buffer.slice(byteOffset, byteOffset + byteLength)))
  }
  switch (tag) {
    case 'Date':
      return keep(new Date(+(source as Date)))
    case 'RegExp':
      return keep(new RegExp(source as RegExp))
    case 'ArrayBuffer':
      return keep((source as ArrayBuffer).slice(0))
    case 'Map': {
      const copy = keep(new Map())
      for (const [key, item] of source as Map<unknown, unknown>) {
        copy.set(clone(key, copies), clone(item, copies))
      }
      return copy
    }
    case 'Set': {
      const copy = keep(new Set())
      for (const item of source as Set<unknown>) copy.add(clone(item, copies))
      return copy
    }
    default:
      return value
  }
}

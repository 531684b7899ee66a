import { isObject, isPlain, tagOf } from './kinds.js'

/** Deep equality. Binary data, Blobs and class instances equal only themselves. */
export function isEqual(
  one: unknown,
  other: unknown,
  pairs: Map<unknown, unknown[]> = new Map(),
): boolean {
  if (Object.is(one, other)) return true
  if (!isObject(one) || !isObject(other)) return false
  const tag = tagOf(one)
  if (tag !== tagOf(other)) return false

  // A pair that is met again, through a cycle, is decided where it was met first.
  const partners = pairs.get(one) ?? []
  if (partners.includes(other)) return true
  pairs.set(one, [...partners, other])

  if (tag === 'Date') return +one === +other
  if (tag === 'RegExp') return String(one) === String(other)
  if (tag === 'Map' || tag === 'Set') {
    const [left, right] = [one, other].map((all) => [...(all as unknown as Iterable<unknown>)])
    return isEqual(left, right, pairs)
  }
  if (Array.isArray(one)) {
    if (one.length !== other.length) return false
    for (let at = 0; at < one.length; at++) if (!isEqual(one[at], other[at], pairs)) return false
    return true
  }
  if (!isPlain(one) || !isPlain(other)) return false
  const keys = Object.keys(one)
  return (
    keys.length === Object.keys(other).length &&
    keys.every((key) => Object.hasOwn(other, key) && isEqual(one[key], other[key], pairs))
  )
}

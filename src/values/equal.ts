import { hexOf, isObjectId } from '../path/id.js'
import { isObject, isPlain, tagOf } from './kinds.js'

/** Most comparisons end before this many objects, and need not remember what they have met. */
const UNTRACKED_OBJECTS = 50

/** Deep equality, of any depth. Binary data, Blobs and class instances equal only themselves. */
export function isEqual(first: unknown, second: unknown): boolean {
  const pending = [first, second]
  let met: Map<unknown, Set<unknown>> | undefined
  let count = 0
  const compare = (one: unknown, other: unknown): boolean =>
    Object.is(one, other) || (isObject(one) && pending.push(one, other) > 0)

  while (pending.length > 0) {
    const other = pending.pop()
    const one = pending.pop()
    if (Object.is(one, other)) continue
    if (!isObject(one) || !isObject(other)) return false
    if (++count > UNTRACKED_OBJECTS) {
      // A pair that is met again, through a cycle, is decided where it was met first.
      const partners = (met ??= new Map()).get(one) ?? new Set()
      if (partners.has(other)) continue
      met.set(one, partners.add(other))
    }

    if (Array.isArray(one)) {
      if (!Array.isArray(other) || one.length !== other.length) return false
      for (let at = 0; at < one.length; at++) if (!compare(one[at], other[at])) return false
    } else if (isPlain(one) && isPlain(other)) {
      const keys = Object.keys(one)
      if (keys.length !== Object.keys(other).length) return false
      for (const key of keys) {
        if (!Object.hasOwn(other, key) || !compare(one[key], other[key])) return false
      }
    } else {
      // After a restart an ObjectId is `{$oid}`, and has not changed by that.
      if (isObjectId(one) && hexOf(one) === hexOf(other)) continue
      const content = tagOf(one) === tagOf(other) && contentOf(one)
      if (!content) return false
      pending.push(content, contentOf(other))
    }
  }
  return true
}

function contentOf(value: unknown): unknown[] | undefined {
  const tag = tagOf(value)
  if (tag === 'Map' || tag === 'Set') return [...(value as Iterable<unknown>)]
  return tag === 'Date' ? [Number(value)] : tag === 'RegExp' ? [String(value)] : undefined
}

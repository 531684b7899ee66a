import { idOf } from '../path/id.js'
import { isEqual } from './equal.js'
import { getOwn, isPlain, setOwn } from './kinds.js'

/** Enough for the rows of a list in an object, and for what each of them holds. */
const MAX_DEPTH = 3

/** `next`, or an equal value that has the very parts of `old` wherever those are equal. */
export function reuse(old: unknown, next: unknown, idAttr: string, depth: number = 0): unknown {
  if (isEqual(old, next)) return old
  if (depth === MAX_DEPTH) return next
  let copy: object | undefined
  if (Array.isArray(old) && Array.isArray(next)) {
    let byId: Map<unknown, unknown> | undefined
    next.forEach((item: unknown, at) => {
      if (item === old[at]) return
      const id = idOf(item, idAttr)
      const twin =
        id === idOf(old[at], idAttr)
          ? old[at]
          : (byId ??= new Map(Array.from(old, (each) => [idOf(each, idAttr), each]))).get(id)
      const kept = reuse(twin, item, idAttr, depth + 1)
      if (!Object.is(kept, item)) ((copy ??= next.slice()) as unknown[])[at] = kept
    })
  } else if (isPlain(old) && isPlain(next)) {
    for (const [key, field] of Object.entries(next)) {
      const kept = reuse(getOwn(old, key), field, idAttr, depth + 1)
      if (!Object.is(kept, field)) setOwn((copy ??= { ...next }), key, kept)
    }
  }
  return copy ?? next
}

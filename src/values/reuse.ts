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
    forEachTwin(old, next, idAttr, (twin, item, at) => {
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

/**
 * `old` if it is equal, or else `next` with each row replaced, in place, by an equal one of `old`.
 * A row is never copied, as it would forget what it was populated from.
 * @param hasItems Whether the rows are under `items`.
 */
export function keepRows(old: unknown, next: unknown, idAttr: string, hasItems: boolean): unknown {
  const [oldRows, rows] = hasItems ? [getOwn(old, 'items'), getOwn(next, 'items')] : [old, next]
  if (!Array.isArray(oldRows) || !Array.isArray(rows)) return isEqual(old, next) ? old : next
  let isSame = oldRows.length === rows.length
  forEachTwin(oldRows, rows, idAttr, (twin, row, at) => {
    if (twin !== row && isEqual(twin, row)) rows[at] = twin
    isSame &&= Object.is(rows[at], oldRows[at])
  })
  if (!isSame || !hasItems) return isSame ? old : next
  const result = { ...(next as object), items: oldRows }
  return isEqual(old, result) ? old : result
}

/** Visits each element that is not where it was, with the old one of its id or position. */
function forEachTwin(
  old: readonly unknown[],
  next: readonly unknown[],
  idAttr: string,
  visit: (twin: unknown, item: unknown, at: number) => void,
): void {
  let byId: Map<unknown, unknown> | undefined
  let kept = 0
  for (let at = 0; at < next.length; at++) {
    const item = next[at]
    if (Object.is(item, old[at])) {
      kept++
      continue
    }
    // A list that has only grown has no old row left to look for.
    if (kept === old.length) return
    const id = idOf(item, idAttr)
    if (id === idOf(old[at], idAttr)) visit(old[at], item, at)
    // One row that comes or goes moves the others by one.
    else if (id !== undefined && (item === old[at - 1] || item === old[at + 1]))
      visit(item, item, at)
    else
      visit(
        (byId ??= new Map(Array.from(old, (each) => [idOf(each, idAttr), each]))).get(id),
        item,
        at,
      )
  }
}

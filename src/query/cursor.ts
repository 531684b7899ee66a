import { clone } from '../values/clone.js'
import { isEqual } from '../values/equal.js'
import { isObject, tagOf } from '../values/kinds.js'

/** Whether two cursors are the same, although either may have been through the storage. */
export function isSameCursor(one: unknown, other: unknown): boolean {
  if (!isObject(one) || !isObject(other)) return Object.is(one, other)
  return isEqual(one, other) || isEqual(clone(one, contentOf), clone(other, contentOf))
}

/** What stands for binary data, which `isEqual` knows only by its identity. */
function contentOf(part: object): unknown {
  const tag = tagOf(part)
  if (ArrayBuffer.isView(part))
    return [...new Uint8Array(part.buffer, part.byteOffset, part.byteLength)]
  if (tag === 'ArrayBuffer') return [...new Uint8Array(part as ArrayBuffer)]
  // A Blob's bytes cannot be read at once.
  return tag === 'Blob' || tag === 'File' ? [(part as Blob).type, (part as Blob).size] : undefined
}

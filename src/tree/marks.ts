import type { Node } from './node.js'
import type { Stamp } from './stamp.js'

/**
 * The `_ttl` tree of a value as plain data: nothing if all of it inherits its expiry, a stamp if
 * that says all, or else the stamp, the flags and the marks below by key or index.
 */
export type Marks = undefined | Stamp | [Stamp | undefined, number, [string | number, Marks][]]

export function marksOf(node: Node | undefined): Marks {
  if (!node?.branch && !node?.flags) return node?.stamp
  const below: [string | number, Marks][] = []
  for (const [key, child] of node.children()) {
    const marks = marksOf(child)
    if (marks) below.push([key, marks])
  }
  return below.length > 0 || node.flags ? [node.stamp, node.flags, below] : node.stamp
}

export function restoreMarks(node: Node, marks: Marks, idAttr: string): void {
  if (!Array.isArray(marks)) return void (node.stamp = marks)
  const [stamp, flags, below] = marks
  node.stamp = stamp
  node.flags = flags
  for (const [key, inner] of below) {
    const child =
      typeof key === 'string'
        ? node.field(key, true)
        : node.element({ key: '', index: key }, idAttr)
    if (child) restoreMarks(child, inner, idAttr)
  }
}

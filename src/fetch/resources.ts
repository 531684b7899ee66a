import { RESOURCE, type Node } from '../tree/node.js'
import type { Doc } from '../values/kinds.js'

/** The fields of an entity without its resources, which its own answers do not have. */
export function ownFields(node: Node | undefined): Doc {
  if (!node?.isDoc) return {}
  const isOwn = ([key]: [string, unknown]): boolean =>
    !((node.field(key, false)?.flags ?? 0) & RESOURCE)
  return Object.fromEntries(Object.entries(node.value as Doc).filter(isOwn))
}

/**
 * The answer that `NOT_MODIFIED` stands for.
 * @param areShort It is a list of short rows, of which only the ids are certain.
 */
export function impliedAnswer(node: Node, idAttr: string, areShort: boolean): unknown {
  if (!node.isList) return node.isDoc && node.branch ? ownFields(node) : node.value
  return node.items(idAttr).nodes.map((row) => {
    if (!row?.isDoc) return row?.value
    return areShort ? { [idAttr]: row.attribute(idAttr) } : impliedAnswer(row, idAttr, false)
  })
}

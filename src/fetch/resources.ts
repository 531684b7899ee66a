import type { Node } from '../tree/node.js'
import { ownFields } from '../tree/resources.js'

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

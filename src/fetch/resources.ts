import { RESOURCE, type Node } from '../tree/node.js'
import type { Doc } from '../values/kinds.js'

/** The fields of an entity without its resources, which its own answers do not have. */
export function ownFields(node: Node | undefined): Doc {
  if (!node?.isDoc) return {}
  const isOwn = ([key]: [string, unknown]): boolean =>
    !((node.field(key, false)?.flags ?? 0) & RESOURCE)
  return Object.fromEntries(Object.entries(node.value as Doc).filter(isOwn))
}

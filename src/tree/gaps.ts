// What the containers of a value become when that value is evicted.
import { datedStamp } from './field-stamps.js'
import { IMPLICIT, PARTIAL, RESOURCE, SUMMARY, type Node } from './node.js'
import { isExpired } from './stamp.js'

/**
 * Makes partial every container that came with the last node of a trail in it. A read checks only
 * the steps on its path, so each of them would otherwise be served as whole.
 */
export function markGap(trail: readonly Node[], now: number): void {
  for (let depth = trail.length - 1; depth > 1; depth--) {
    const [holder, part] = [trail[depth - 1], trail[depth]]
    if (part.flags & (RESOURCE | IMPLICIT) || holder.flags & IMPLICIT) return
    if (holder.flags & SUMMARY && hasRunOut(part, now)) return
    holder.flags = (holder.flags | PARTIAL) & ~SUMMARY
  }
}

/** Whether the last answer that had a field is too old, so that no fresh list or query misses it. */
function hasRunOut(field: Node, now: number): boolean {
  const stamp = datedStamp(field)
  return !!stamp && stamp.expiry > stamp.at && isExpired(stamp, now)
}

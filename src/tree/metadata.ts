import { isHidden } from '../path/hidden.js'
import { withElement, type Steps } from '../path/step.js'
import { setOwn } from '../values/kinds.js'
import { PARTIAL, type Node } from './node.js'
import { stampsBySets } from './set-records.js'
import { isExpired, later, type Stamp } from './stamp.js'
import { levelsOf, type Tree } from './tree.js'

/** A value's expiry and type, and under their keys or indexes those of values written below it. */
export interface Metadata {
  /** The expiry in ms since the epoch. Assigning it changes the expiry, on disk too. */
  _ttl: number
  /** Another spelling of `_ttl`. */
  ttl: number
  /** The `typeof` of the value. */
  readonly _type: string
  /** Another spelling of `_type`. */
  readonly type: string
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- its shape follows the user's data
  [key: string]: any
}

export interface Freshness {
  /** In ms since the epoch. */
  readonly expiry: number
  readonly isExpired: boolean
  /** Whether the backend may have more of it than the cache has. */
  readonly isPartial: boolean
}

export function freshnessAt(tree: Tree, steps: Steps, now: number): Freshness | undefined {
  const node = tree.find(steps)
  const own = node && stampAt(tree, steps)
  if (!own) return undefined
  const stamp = stampsBySets(tree, steps).reduce(later, own)
  return {
    expiry: stamp.expiry,
    isExpired: isExpired(stamp, now),
    isPartial: !!(node.flags & PARTIAL),
  }
}

export function stampAt(tree: Tree, steps: Steps): Stamp | undefined {
  return tree
    .trail(levelsOf(steps))
    .reverse()
    .find((node) => node.stamp)?.stamp
}

/** Whether a value was stale from the moment of its stamp, as `invalidate` leaves it. */
export function isInvalidated(tree: Tree, steps: Steps): boolean {
  const stamp = tree.find(steps) && stampAt(tree, steps)
  return !!stamp && stamp.expiry <= stamp.at
}

/** Builds the metadata at a path, or with no steps that of the whole tree. */
export function metadataAt(
  tree: Tree,
  path: Steps,
  setExpiry: (steps: Steps, expiry: number) => void,
): Metadata | undefined {
  const { idAttr } = tree.attributes

  function describe(node: Node, steps: Steps): Metadata {
    const last = steps.at(-1)
    const metadata = node.isList ? [] : {}
    for (const [key, child] of node.children()) {
      if ((!child.stamp && !child.branch) || (!last && isHidden(key as string))) continue
      const id = node.isList ? node.items(idAttr).idOf(child) : undefined
      const childSteps = node.isList
        ? withElement(steps, id === undefined ? { index: key as number } : { id })
        : [...steps, { key: key as string }]
      setOwn(metadata, String(key), describe(child, childSteps))
    }
    if (!last) return metadata as Metadata

    if (last.id !== undefined) setOwn(metadata, idAttr, last.id)
    const type = { enumerable: true, value: typeof node.scalar }
    const ttl = {
      enumerable: true,
      get: (): number | undefined => stampAt(tree, steps)?.expiry,
      set: (expiry: number): void => setExpiry(steps, expiry),
    }
    return Object.defineProperties(metadata, { _ttl: ttl, ttl, _type: type, type }) as Metadata
  }

  const node = tree.find(path)
  return node && describe(node, path)
}

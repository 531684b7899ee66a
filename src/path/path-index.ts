import type { Steps } from './step.js'

/** Items filed by path, so that finding those a write concerns does not visit the others. */
export class PathIndex<Item> {
  readonly #items = new Set<Item>()
  readonly #children = new Map<string, PathIndex<Item>>()

  get isEmpty(): boolean {
    return this.#items.size + this.#children.size === 0
  }

  add(segments: readonly string[], item: Item, depth: number = 0): void {
    if (depth === segments.length) return void this.#items.add(item)
    const child = this.#children.get(segments[depth]) ?? new PathIndex<Item>()
    this.#children.set(segments[depth], child)
    child.add(segments, item, depth + 1)
  }

  delete(segments: readonly string[], item: Item, depth: number = 0): void {
    if (depth === segments.length) return void this.#items.delete(item)
    const child = this.#children.get(segments[depth])
    child?.delete(segments, item, depth + 1)
    if (child?.isEmpty) this.#children.delete(segments[depth])
  }

  /** Whether an item is filed at this very path. */
  has(segments: readonly string[], depth: number = 0): boolean {
    if (depth === segments.length) return this.#items.size > 0
    return !!this.#children.get(segments[depth])?.has(segments, depth + 1)
  }

  /**
   * The items filed at or above a path, and with `below` also those under it.
   * Each entry of `path` lists the segments that match at that depth.
   */
  find(
    path: readonly (readonly string[])[],
    below: boolean,
    found: Set<Item> = new Set(),
    depth: number = 0,
  ): Set<Item> {
    for (const item of this.#items) found.add(item)
    for (const segment of path[depth] ?? (below ? this.#children.keys() : [])) {
      this.#children.get(segment)?.find(path, below, found, depth + 1)
    }
    return found
  }

  /** The items that were filed with `segmentsOf` at, above or below a path. */
  around(steps: Steps, below: boolean = true): Set<Item> {
    return this.find(
      segmentsOf(steps).map((segment) => [segment]),
      below,
    )
  }

  /** The same without those below, the outermost first. */
  above(steps: Steps): Set<Item> {
    return this.around(steps, false)
  }
}

/** An index ends the segments at its list, because any write to the list can move the element. */
export function segmentsOf(steps: Steps): string[] {
  const segments: string[] = []
  for (const { key, id, index } of steps) {
    segments.push(key)
    if (index !== undefined) break
    if (id !== undefined) segments.push(String(id))
  }
  return segments
}

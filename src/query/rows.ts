// From a query's pages to its entities.
import type { Engine } from '../engine/engine.js'
import { idOf, type Id } from '../path/id.js'
import { isGone } from '../tree/absences.js'
import type { Page, Row } from './pages.js'
import type { Query } from './query.js'

/** The rows of some pages in order, each entity once. One that is not cached is left out. */
export function itemsOf(
  engine: Engine,
  { collection, key }: Query,
  pages: readonly Page[],
): unknown[] {
  const { tree, config, layer } = engine
  const base = tree.collection(collection)
  const list = layer ? layer.over(collection, base) : base
  const created: readonly Row[] = layer?.listed(collection, key) ?? []
  const seen = new Set<Id | undefined>(layer?.unlisted(collection, key))
  const items: unknown[] = []
  for (const row of created.concat(...pages.map((page) => page.rows))) {
    const id = Array.isArray(row) ? idOf(row[0], config.idAttr) : row
    if (id !== undefined && seen.has(id)) continue
    seen.add(id)
    if (Array.isArray(row)) items.push(row[0])
    else {
      const entity = list?.element({ key: collection, id }, config.idAttr)?.value
      if (entity !== undefined) items.push(entity)
    }
  }
  return items
}

/** Whether a page has an entity that is neither cached nor known to be gone. */
export function hasEvicted({ tree, config }: Engine, key: string, { rows }: Page): boolean {
  const list = tree.collection(key)
  return rows.some(
    (id) =>
      !Array.isArray(id) &&
      !list?.element({ key, id }, config.idAttr) &&
      !isGone(tree.absences, [{ key, id }]),
  )
}

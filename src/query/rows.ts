// From a query's pages to its entities.
import type { Engine } from '../engine/engine.js'
import type { Id } from '../path/id.js'
import { isGone } from '../tree/absences.js'
import { PARTIAL, SUMMARY } from '../tree/node.js'
import type { Page, Row } from './pages.js'
import type { QueryPlace } from './place.js'
import { fieldsById } from './row-fields.js'

/** The rows of some pages in order, each entity once. One that is not cached is left out. */
export function itemsOf(
  { tree, config, layer }: Engine,
  { query: { collection }, key }: QueryPlace,
  pages: readonly Page[],
): unknown[] {
  const base = tree.collection(collection)
  const list = layer ? layer.over(collection, base) : base
  const created: readonly Row[] = layer?.listed(collection, key) ?? []
  const seen = new Set<Id>(layer?.unlisted(collection, key))
  const items: unknown[] = []
  for (const rows of [created, ...pages.map((page) => page.rows)]) {
    for (const row of rows) {
      // A row that is kept in its page is no entity, so its id, if it has one, need not be unique.
      if (Array.isArray(row)) items.push(row[0])
      else if (!seen.has(row)) {
        seen.add(row)
        const entity = list?.element({ key: collection, id: row }, config.idAttr)?.value
        if (entity !== undefined) items.push(entity)
      }
    }
  }
  return items
}

/** Whether a page has an entity that is not known to be gone, and not cached as its row had it. */
export function lacksEntity({ tree, config }: Engine, key: string, page: Page): boolean {
  const list = tree.collection(key)
  let fields: ReturnType<typeof fieldsById> | undefined
  return page.rows.some((id) => {
    if (Array.isArray(id)) return false
    const entity = list?.element({ key, id }, config.idAttr)
    if (!entity) return !isGone(tree.absences, [{ key, id }])
    if (!(entity.flags & PARTIAL)) return false
    if (!(entity.flags & SUMMARY)) return true
    fields ??= fieldsById(page)
    return !!fields.get(id)?.some((name) => entity.attribute(name) === undefined)
  })
}

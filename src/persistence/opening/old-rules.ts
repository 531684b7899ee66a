import type { StorageTransaction } from '../../adapters/storage-adapter.js'
import type { Attributes } from '../../tree/tree.js'
import { getOwn, isPlain } from '../../values/kinds.js'
import type { Catalog } from '../format/catalog.js'
import { loadCollections, type LoadOptions } from '../format/load.js'
import type { Snapshot } from '../format/snapshot.js'

/**
 * Loads collections by the attributes under which they were written. Format 1 did not record them,
 * so there `idAttr` is today's, unless the journal names entities that only another field identifies.
 */
export async function loadByOwnRules(
  transaction: StorageTransaction,
  catalog: Catalog,
  names: readonly string[],
  today: Attributes,
): Promise<Snapshot> {
  const { idAttr, referencedPathAttr = today.referencedPathAttr } = catalog.state
  const load = (idAttr: string, options?: LoadOptions): Promise<Snapshot> =>
    loadCollections(transaction, catalog, names, { idAttr, referencedPathAttr }, options)
  if (idAttr) return load(idAttr)

  const named = new Set<string>()
  const snapshot = await load(today.idAttr, {
    listenerFor:
      () =>
      ({ steps }) =>
        steps.forEach(({ id }) => id === undefined || named.add(`${id}`)),
  })
  const votes = new Map<string, Set<string>>([['_id', new Set()]])
  // The loop also reaches the values that are added while it runs.
  const values = new Set<unknown>([snapshot.tree.root.value])
  for (const value of values) {
    if (!isPlain(value) && !Array.isArray(value)) continue
    for (const inner of Object.values(value)) {
      if (typeof inner === 'object') values.add(inner)
      if (!Array.isArray(value) || !isPlain(inner) || getOwn(inner, today.idAttr) != null) continue
      for (const [field, id] of Object.entries(inner)) {
        const isNamed =
          typeof id !== 'object' && /(id|key|slug)$/i.test(field) && named.has(`${id}`)
        if (isNamed) votes.set(field, (votes.get(field) ?? new Set()).add(`${id}`))
      }
    }
  }
  const [[field, ids]] = [...votes].sort((one, other) => other[1].size - one[1].size)
  return ids.size > 0 ? load(field) : snapshot
}

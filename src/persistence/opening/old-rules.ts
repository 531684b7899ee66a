// Loads collections by the attributes under which they were written.
import type { StorageTransaction } from '../../adapters/storage-adapter.js'
import { canonicalId, idOf, type Id } from '../../path/id.js'
import { withElement, type Steps } from '../../path/step.js'
import { isFromBackend, type Change } from '../../tree/change.js'
import { PARTIAL } from '../../tree/node.js'
import { levelsOf, type Attributes, type Tree } from '../../tree/tree.js'
import { isDoc } from '../../values/kinds.js'
import type { Catalog } from '../format/catalog.js'
import { loadCollections } from '../format/load.js'
import type { Snapshot } from '../format/snapshot.js'

/** A Change that cannot have been made under some `idAttr`, as the fields that it does fit. */
type Misfit = readonly string[]

/**
 * Format 1 did not record `idAttr`. Today's holds unless the journal cannot have been written under
 * it, and there is a field under which all of the journal can.
 */
export async function loadByOwnRules(
  transaction: StorageTransaction,
  catalog: Catalog,
  names: readonly string[],
  today: Attributes,
): Promise<Snapshot> {
  const { idAttr: recorded, referencedPathAttr = today.referencedPathAttr } = catalog.state

  async function load(idAttr: string): Promise<[Snapshot, Misfit[]]> {
    const misfits: Misfit[] = []
    const check = (change: Change, tree: Tree): void => {
      // One Change that fits some other field is enough to tell which fields are worth a try.
      const misfit = misfits.at(-1)?.length ? undefined : misfitOf(change, tree)
      if (misfit) misfits.push(misfit)
    }
    const attributes = { idAttr, referencedPathAttr }
    const options = recorded ? {} : { listenerFor: () => check }
    return [await loadCollections(transaction, catalog, names, attributes, options), misfits]
  }

  const [snapshot, misfits] = await load(recorded ?? today.idAttr)
  for (const field of misfits.flat()) {
    const [other, left] = await load(field)
    if (left.length === 0) return other
  }
  return snapshot
}

function misfitOf(change: Change, tree: Tree): Misfit | undefined {
  const { steps, value, op } = change
  for (const [at, { id }] of steps.entries()) {
    if (id === undefined) continue
    const isValue = at === steps.length - 1 && (op === 'set' || op === 'merge')
    const own = isValue ? idOf(value, tree.attributes.idAttr) : undefined
    // A write of an entity with another id than its path's is refused, and never saved.
    if (own !== undefined && own !== canonicalId(id)) return fieldsWith(id, [value])
    const entity = steps.slice(0, at + 1)
    if (tree.find(entity)) continue
    const rows = own === undefined ? rowsThatMustHave(entity, change, tree) : undefined
    return rows && fieldsWith(id, rows)
  }
  return undefined
}

/** The rows of a list in which an entity is not found, if it should have been. */
function rowsThatMustHave(entity: Steps, change: Change, tree: Tree): unknown[] | undefined {
  const { idAttr } = tree.attributes
  const list = tree.find(withElement(entity))
  if (!list?.isList) return undefined
  const depth = levelsOf(entity).length
  const known = isFromBackend(change) ? 0 : change.known
  // Its writer had the list, and did not find it there either.
  if (known === depth - 1) return undefined
  const { nodes } = list.items(idAttr)
  // A partial list may have lost an entity that its writer still had.
  const isMissed = known >= depth && !(list.flags & PARTIAL)
  const lacksIds = (): boolean =>
    nodes.some((row) => row?.isDoc) && nodes.every((row) => row?.id(idAttr) === undefined)
  return isMissed || lacksIds() ? nodes.map((row) => row?.value) : undefined
}

/** The fields that hold an id in exactly one of some rows, with the default `idAttr` first. */
function fieldsWith(id: Id, rows: readonly unknown[]): string[] {
  const fields = rows
    .filter(isDoc)
    .flatMap((row) => Object.keys(row).filter((key) => idOf(row, key) === canonicalId(id)))
  return fields
    .filter((field) => fields.indexOf(field) === fields.lastIndexOf(field))
    .sort((one, other) => Number(other === '_id') - Number(one === '_id'))
}

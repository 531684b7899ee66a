import type { StorageConnection, StorageTransaction } from '../../adapters/storage-adapter.js'
import { CacheError } from '../../errors.js'
import type { CacheConfig } from '../../options.js'
import { carryMarks } from '../../tree/marks.js'
import { Node } from '../../tree/node.js'
import { clone } from '../../values/clone.js'
import { Survey } from '../../values/survey.js'
import { emptyStored, loadCollection, type Stored } from '../format/load.js'
import { writePages } from '../format/pages.js'
import {
  clearStore,
  FORMAT,
  randomId,
  readCatalog,
  readState,
  refuseNewer,
  skipKey,
  writeState,
  type Catalog,
  type StoreState,
} from '../format/state.js'

export interface Opened {
  readonly state: StoreState
  readonly catalog: Catalog
}

/** Brings the store to the app's version, creating or migrating it, and says what it holds. */
export async function openStore(
  connection: StorageConnection,
  config: CacheConfig,
): Promise<Opened> {
  const { version } = config
  for (;;) {
    const opened =
      (await connection.transact('readonly', (each) => inspect(each, version))) ??
      (await connection.transact('readwrite', (each) => create(each, version)))
    if (opened.state.version === version) return opened
    await migrate(connection, opened, config)
  }
}

/** A collection's journal keys as they were at opening, unless anything was written since. */
export async function keysIfUnchanged(
  transaction: StorageTransaction,
  opened: Opened | undefined,
  { id, folded }: StoreState,
  name: string,
): Promise<number[] | undefined> {
  if (opened?.state.id !== id || opened.state.folded !== folded) return undefined
  const { collections, lastKey } = opened.catalog
  const later = await transaction.journalKeys({ after: lastKey })
  return later.length === 0 ? collections.get(name)?.keys : undefined
}

async function create(transaction: StorageTransaction, version: number): Promise<Opened> {
  // Another tab may have been quicker.
  const state = (await readState(transaction)) ?? {
    format: FORMAT,
    version,
    id: randomId(),
    clears: 0,
    folded: 0,
  }
  refuseNewer(state, version)
  const [catalog] = await Promise.all([
    readCatalog(transaction, state),
    writeState(transaction, state),
  ])
  return { state, catalog }
}

async function inspect(
  transaction: StorageTransaction,
  version: number,
): Promise<Opened | undefined> {
  const state = await readState(transaction)
  if (state) refuseNewer(state, version)
  return state && { state, catalog: await readCatalog(transaction, state) }
}

/** `migrate` runs outside any transaction, so it may be async. Its result is written all at once. */
async function migrate(
  connection: StorageConnection,
  { state, catalog }: Opened,
  config: CacheConfig,
): Promise<void> {
  const context = { attributes: config, state, strays: catalog.strays }
  const migrated: Stored[] = []
  for (const name of config.migrate ? catalog.collections.keys() : []) {
    const old = await connection.transact('readonly', (each) => loadCollection(each, name, context))
    if (old.isUncertain) throw old.faults[0]
    migrated.push(await migrateCollection(old, state.version, config))
  }

  await connection.transact('readwrite', async (transaction) => {
    const now = await inspect(transaction, config.version)
    // Another tab wrote meanwhile. The caller looks again.
    if (now?.state.id !== state.id || now.catalog.lastKey !== catalog.lastKey) return
    const next = await clearStore(
      transaction,
      { ...state, version: config.version },
      randomId(),
      state.cleared?.at ?? 0,
    )
    for (const each of migrated) await writePages(transaction, each, next.folded + 1)
    await writeState(transaction, { ...next, folded: await skipKey(transaction) })
  })
}

async function migrateCollection(old: Stored, from: number, config: CacheConfig): Promise<Stored> {
  const { name } = old
  const next = emptyStored(name, config)
  const root = old.tree.collection(name)
  if (!root) return next
  try {
    // The copy keeps the old ids readable if `migrate` changes its argument in place.
    const value = await config.migrate?.(name, clone(root.value), from)
    const { fault, tooDeep } = new Survey().add(value)
    if (fault || tooDeep) throw new Error(`cannot store the result at "${fault?.join('.')}"`)
    if (value === undefined) return next
    const node = new Node(value)
    carryMarks(root, node, config.idAttr)
    next.tree.setCollection(name, node)
    return next
  } catch (cause) {
    throw new CacheError('MIGRATION_FAILED', `Migrating from version ${from} failed`, name, cause)
  }
}

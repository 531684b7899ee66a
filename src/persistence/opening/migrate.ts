// Bringing stored data to a new `version` or `idAttr`.
import {
  STORE_NAMES,
  type StorageConnection,
  type StorageTransaction,
} from '../../adapters/storage-adapter.js'
import { sleep } from '../../base/environment.js'
import { CacheError, errorName, type Report } from '../../base/errors.js'
import { isLocal, persists } from '../../config/collections.js'
import type { CacheConfig } from '../../config/options.js'
import { isHidden } from '../../path/hidden.js'
import { Node } from '../../tree/node.js'
import { outdateSets } from '../../tree/set-records.js'
import { clone } from '../../values/clone.js'
import { randomId } from '../../values/random.js'
import { Survey } from '../../values/survey.js'
import { startAfresh } from '../clearing/clear-store.js'
import type { Watchdog } from '../connection/connection.js'
import { FOLD_KEY, NO_FOLD, readCatalog, type Catalog } from '../format/catalog.js'
import { FEW_COLLECTIONS } from '../format/journal.js'
import { isSound, Snapshot } from '../format/snapshot.js'
import {
  FILE_PREFIX,
  newState,
  readState,
  skipKey,
  STATE_KEY,
  upgradeFormat,
  writeState,
  type StoreState,
} from '../format/state.js'
import { storeSnapshot } from '../format/store-snapshot.js'
import { carryMarks } from './carry-marks.js'
import { loadByOwnRules } from './old-rules.js'

/** A record that cannot be read gets these pauses to recover, before it is left behind. */
const READ_PAUSES_MS = [100, 400]

interface MigrateOptions {
  readonly config: CacheConfig
  readonly watchdog: Watchdog
  readonly report: Report
}

/**
 * One try. The app's `migrate` runs outside any transaction, so it may be async; its results are
 * written all at once, and only if the store has not changed. The caller then looks again.
 */
export async function migrate(
  connection: StorageConnection,
  state: StoreState,
  { config, watchdog, report }: MigrateOptions,
  tries: number,
): Promise<void> {
  const reshape = state.version < config.version ? config.migrate : undefined
  const isUsable = !!reshape || state.version === config.version
  const isRefused = (name: string): boolean =>
    typeof config.persist === 'function' && !persists(config, name)
  const isKept = (name: string): boolean =>
    isLocal(config, name) || (isUsable && !isHidden(name) && !isRefused(name))

  const read = await connection.transact('readonly', async (transaction) => {
    const catalog = await catalogIfSame(transaction, state)
    const names = [...(catalog?.collections.keys() ?? [])].filter(isKept)
    return catalog && { catalog, old: await loadByOwnRules(transaction, catalog, names, config) }
  })
  if (!read) return
  const { catalog, old } = read
  const isWhole = !catalog.isUncertain && [...old.collections.values()].every(isSound)
  if (!isWhole && tries < READ_PAUSES_MS.length) return sleep(READ_PAUSES_MS[tries])

  const next = new Snapshot(config)
  for (const name of old.collections.keys()) {
    const root = old.tree.collection(name)
    if (!root) continue
    try {
      // The copy keeps the old ids readable if `migrate` changes its argument in place.
      const result =
        reshape && !isHidden(name)
          ? await watchdog(reshape(name, clone(root.value), state.version))
          : root.value
      const value = result === undefined && isLocal(config, name) ? root.value : result
      const { fault, tooDeep } = new Survey().add(value)
      if (fault || tooDeep) throw new Error(`cannot store the result at "${fault?.join('.')}"`)
      if (value === undefined) continue
      const node = new Node(value)
      carryMarks(root, old.tree.attributes.idAttr, node, config.idAttr)
      next.tree.setCollection(name, node)
      const sets = old.tree.attributes.idAttr === config.idAttr && old.tree.sets.get(name)
      if (sets) next.tree.sets.set(name, sets)
      outdateSets(next.tree, name)
      next.add(name).isChanged = true
    } catch (cause) {
      // The data that it failed on may have been cleared meanwhile.
      if (!(await connection.transact('readonly', (each) => catalogIfSame(each, state)))) return
      const message = `Migrating from version ${state.version} failed`
      throw new CacheError('MIGRATION_FAILED', message, name, cause)
    }
  }

  const commit = async (transaction: StorageTransaction): Promise<boolean> => {
    const now = await catalogIfSame(transaction, state)
    if (!now) return false
    if (now.lastKey === catalog.lastKey) return replaceAll(transaction, now.state, next, config)
    // A tab with the old code has written meanwhile, and would go on doing so.
    const fenced = await upgradeFormat(transaction, now.state, old.tree.attributes)
    await Promise.all([
      skipKey(transaction),
      writeState(transaction, { ...fenced, fence: randomId() }),
    ])
    return false
  }
  const isDone = await connection.transact('readwrite', commit).catch(async (error: unknown) => {
    if (errorName(error) !== 'QuotaExceededError' || old.collections.size > 0) throw error
    // Nothing is to be kept, and a full disk still lets records be deleted.
    // Before either step, another tab may have started the store afresh and saved into it.
    const ifSame = (work: (each: StorageTransaction) => Promise<unknown>): Promise<unknown> =>
      connection.transact(
        'readwrite',
        async (each) => (await catalogIfSame(each, state)) && work(each),
      )
    await ifSame(deleteData)
    return ifSame((each) => replaceAll(each, state, next, config))
  })
  if (isDone) old.faults.forEach(report)
}

/** The catalog, unless the store has been cleared, migrated or replaced since it had `state`. */
async function catalogIfSame(
  transaction: StorageTransaction,
  { id, clears }: StoreState,
): Promise<Catalog | undefined> {
  const [now, marks] = await readState(transaction)
  const isSame = now?.id === id && now.clears === clears && marks.length === 0
  return isSame ? readCatalog(transaction, now) : undefined
}

/**
 * The outbox's files stay, and so does the state. A new one would let the old code's late writes
 * pass for the new code's.
 */
async function deleteData(transaction: StorageTransaction): Promise<unknown> {
  const keys = (await transaction.stateKeys()).filter(
    (key) => key !== STATE_KEY && !key.startsWith(FILE_PREFIX),
  )
  return Promise.all([
    ...keys.map((key) => transaction.delete('state', key)),
    ...STORE_NAMES.map((store) => store !== 'state' && transaction.clear(store)),
  ])
}

async function replaceAll(
  transaction: StorageTransaction,
  { id, clears, cleared, clearTokens }: StoreState,
  next: Snapshot,
  config: CacheConfig,
): Promise<true> {
  // The fence also stops a tab whose `idAttr` comes back before it has seen the other one.
  const base = { ...newState(config), id, clears, clearTokens, fence: randomId() }
  const state = await startAfresh(transaction, base, cleared?.at ?? 0, deleteData)
  const all = [...next.collections.values()]
  const key = await skipKey(transaction)
  const plan = { key, shares: all.length > FEW_COLLECTIONS }
  const stored = await storeSnapshot(transaction, next, all, NO_FOLD, plan)
  await transaction.put('state', FOLD_KEY, { ...NO_FOLD, ...stored, key })
  await writeState(transaction, { ...state, folded: key })
  return true
}

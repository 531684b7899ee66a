import type { StorageConnection, StorageTransaction } from '../../adapters/storage-adapter.js'
import { CacheError, errorName, type Report } from '../../base/errors.js'
import type { CacheConfig } from '../../config/options.js'
import { finishClears } from '../clearing/clear-store.js'
import type { Watchdog } from '../connection/connection.js'
import { readCatalog, type Catalog } from '../format/catalog.js'
import {
  FORMAT,
  hasShape,
  newerData,
  newState,
  readState,
  refuseNewer,
  upgradeFormat,
  writeState,
} from '../format/state.js'
import { migrate } from './migrate.js'

/** Other tabs can spoil a round by writing, until the fence has stopped them. */
const MAX_ROUNDS = 12

export interface OpenOptions {
  readonly config: CacheConfig
  /** The clears to carry out first. */
  tokens(): readonly string[]
  /** The cache has used this store before, so another `idAttr` in it is a later one. */
  readonly isRunning: boolean
  readonly watchdog: Watchdog
  readonly report: Report
}

/** Brings the store to this format and to the app's version, and says what it holds. */
export async function openStore(
  connection: StorageConnection,
  options: OpenOptions,
): Promise<Catalog> {
  const { config } = options

  /** Resolves `undefined` if a clear is due, and `null` if there is something to write. */
  async function inspect(
    transaction: StorageTransaction,
    mayWrite: boolean,
  ): Promise<Catalog | null | undefined> {
    const [found, marks] = await readState(transaction)
    const isDue = (token: string): boolean => !found?.clearTokens?.includes(token)
    if (marks.length > 0 || options.tokens().some(isDue)) return undefined
    if (!found && !mayWrite) return null
    let state = found ?? newState(config)
    refuseNewer(state, config)
    const writing = found ? undefined : writeState(transaction, state)
    if (mayWrite && hasShape(state, config)) state = await upgradeFormat(transaction, state, config)
    return (await Promise.all([readCatalog(transaction, state), writing]))[0]
  }

  for (let round = 0, tries = 0; round < MAX_ROUNDS; round++) {
    const isNew = connection.isNew && round === 0 && !options.isRunning
    let catalog = isNew
      ? null
      : await connection.transact('readonly', (each) => inspect(each, false))
    const isOld = catalog && catalog.state.format < FORMAT && hasShape(catalog.state, config)
    if (catalog === null || isOld) {
      catalog = await connection
        .transact('readwrite', (each) => inspect(each, true))
        .catch((error: unknown) => {
          // On a full disk format 1 is read as it is. The first batch tries the upgrade again.
          if (isOld && errorName(error) === 'QuotaExceededError') return catalog
          throw error
        })
    }
    if (!catalog) await finishClears(connection, config, options.tokens())
    else if (hasShape(catalog.state, config)) return catalog
    else if (options.isRunning && catalog.state.version === config.version) {
      throw newerData(`idAttr "${catalog.state.idAttr}"`)
    } else await migrate(connection, catalog.state, options, tries++)
  }
  throw new CacheError('STORAGE_TIMEOUT', 'Other tabs keep changing the store')
}

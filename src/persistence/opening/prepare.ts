import type { StorageConnection } from '../../adapters/storage-adapter.js'
import type { Clearer } from '../clearing/clearer.js'
import type { Watchdog } from '../connection/connection.js'
import type { PersistenceHost } from '../host.js'
import type { Lifecycle } from '../lifecycle.js'
import type { DiskReader } from '../loading/disk-reader.js'
import { openStore } from './open-store.js'

export interface PrepareParts {
  readonly host: PersistenceHost
  readonly lifecycle: Lifecycle
  readonly clearer: Clearer
}

/**
 * Opens the store on a new connection, and tells the cache what it holds.
 * @param onPersisted Hears whether the browser will spare the data from eviction.
 */
export async function prepare(
  { host, lifecycle, clearer }: PrepareParts,
  reader: DiskReader,
  onPersisted: (answer: boolean) => void,
  connection: StorageConnection,
  watchdog: Watchdog,
  isRunning: boolean,
): Promise<void> {
  const { config, report } = host
  const tokens = (): string[] => clearer.tokens
  for (;;) {
    const { resetCount } = reader
    const catalog = await openStore(connection, { config, report, tokens, isRunning, watchdog })
    lifecycle.refuseIfEnded()
    // A clear that came meanwhile has made the catalog void.
    if (resetCount !== reader.resetCount) continue
    reader.open(catalog)
    lifecycle.opened()
    host.onStatus()
    return void connection.persisted?.then(onPersisted)
  }
}

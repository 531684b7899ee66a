import { deleteDB, openDB } from 'idb'
import { startTimer } from '../base/environment.js'
import { ignore } from '../base/errors.js'

const SCRATCH_DATABASE = 'hot-tree-cache:scratch'
/** It holds IndexedDB up for about 10 ms, so the first reads go ahead of it. */
const DELAY_MS = 100

/**
 * Chromium keeps a site's IndexedDB behind one log, whose last record a kill can tear. At the next
 * start it appends after the tear, and at the start after that it finds the log corrupt and deletes
 * all of the site's databases. Deleting a database makes it begin a new log, which prevents that.
 */
export function renewChromiumLog(): void {
  // Only Chromium has this property.
  if (!('dataLoss' in (globalThis.IDBVersionChangeEvent?.prototype ?? {}))) return
  const renew = async (): Promise<void> => {
    const scratch = await openDB(SCRATCH_DATABASE)
    scratch.close()
    await deleteDB(SCRATCH_DATABASE)
  }
  startTimer(() => void renew().catch(ignore), DELAY_MS)
}

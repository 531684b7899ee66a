// What a flush waits for: the store, any clear, the batches, and the checks of blind writes.
import type { CacheError } from '../../base/errors.js'
import type { Clearer } from '../clearing/clearer.js'
import type { Connection } from '../connection/connection.js'
import type { Lifecycle } from '../lifecycle.js'
import type { DiskReader } from '../loading/disk-reader.js'
import type { Hydrator } from '../loading/hydrator.js'
import type { BlindWrites } from './blind-writes.js'
import type { Saver } from './saver.js'
import type { WriteQueue } from './write-queue.js'

export interface SaveAllParts {
  readonly lifecycle: Lifecycle
  readonly connection: Connection
  readonly clearer: Clearer
  readonly queue: WriteQueue
  readonly blind: BlindWrites
}

/** Resolves when the writes made so far are on disk, at the places they are meant for. */
export async function saveAll(
  { lifecycle, connection, clearer, queue, blind }: SaveAllParts,
  reader: DiskReader,
  hydrator: Hydrator,
  saver: Saver,
): Promise<void> {
  const asked = queue.lastTicket
  if (lifecycle.state === 'closed' && !lifecycle.error) return
  try {
    if (!reader.state) await connection.run(async () => {})
    for (let last = asked; !lifecycle.hasEnded;) {
      if (clearer.isPending) await clearer.finish()
      else if (queue.isPending(last)) await saver.send()
      else if (blind.names(asked).length === 0) return
      else {
        await hydrator.checkBlind(asked)
        last = queue.lastTicket
      }
    }
    lifecycle.refuseIfEnded()
  } catch (error) {
    lifecycle.failed(error as CacheError)
    throw error
  }
}

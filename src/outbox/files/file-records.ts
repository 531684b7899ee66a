// The bytes of the outbox's files on disk. Each is a record of its own, which is written once.
import { errorName } from '../../base/errors.js'
import { FILE_PREFIX, REOPEN } from '../../persistence/format/state.js'
import type { Persistence } from '../../persistence/persistence.js'
import { asGiven, chunksOf } from './blobs.js'
import { FILE, isBlob, type FileRef } from './file-refs.js'

interface FileRecord {
  /** One Blob, which a browser reads only on demand, or else ArrayBuffers. */
  readonly parts: (Blob | ArrayBuffer)[]
}

export function saveFile(persistence: Persistence, ref: FileRef, blob: Blob): Promise<unknown> {
  const key = FILE_PREFIX + ref[FILE]
  return persistence.runOnStore(async (transact) => {
    const put = (parts: FileRecord['parts']): Promise<unknown> =>
      transact('readwrite', async (transaction) => {
        await transaction.put('state', key, { parts })
        if (!partsOf(await transaction.get('state', key), ref))
          throw new Error('The storage has changed the bytes')
      })
    try {
      await put([blob])
    } catch (error) {
      if (error === REOPEN || errorName(error) === 'QuotaExceededError') throw error
      // WebKit refuses Blobs in private browsing, and some adapters cannot copy one.
      await put(await chunksOf(blob, (bytes) => bytes))
    }
  })
}

/** Has `undefined` for each that is missing, and `null` for one that could not be read. */
export async function loadFiles(
  persistence: Persistence,
  refs: readonly FileRef[],
): Promise<(Blob | null | undefined)[]> {
  const records = await persistence.runOnStore((transact) =>
    transact('readonly', (transaction) =>
      Promise.all(
        refs.map((ref) => transaction.get('state', FILE_PREFIX + ref[FILE]).catch(() => null)),
      ),
    ),
  )
  return refs.map((ref, at) => {
    const parts = partsOf(records?.[at], ref)
    return parts ? asGiven(parts, ref) : records?.[at] === null ? null : undefined
  })
}

export async function storedFileIds(persistence: Persistence): Promise<string[]> {
  const keys = await persistence.runOnStore((transact) =>
    transact('readonly', (transaction) => transaction.stateKeys()),
  )
  return (keys ?? []).flatMap((key) =>
    key.startsWith(FILE_PREFIX) ? key.slice(FILE_PREFIX.length) : [],
  )
}

export function deleteFiles(persistence: Persistence, ids: readonly string[]): Promise<unknown> {
  return persistence.runOnStore((transact) =>
    transact('readwrite', (transaction) =>
      Promise.all(ids.map((id) => transaction.delete('state', FILE_PREFIX + id))),
    ),
  )
}

function partsOf(record: unknown, ref: FileRef): FileRecord['parts'] | undefined {
  const { parts } = (record ?? {}) as Partial<FileRecord>
  const size = parts?.reduce((sum, part) => sum + (isBlob(part) ? part.size : part?.byteLength), 0)
  return size === ref.size ? parts : undefined
}

import type { FileRef } from './file-refs.js'

/** No more than this of a file is in the JavaScript heap at a time. */
const CHUNK_BYTES = 8_000_000

/** A Blob with the same bytes that depends on nothing. A picked File only points at the disk. */
export async function copyOf(blob: Blob): Promise<Blob> {
  const copy = new Blob(await chunksOf(blob, (bytes) => new Blob([bytes])))
  if (copy.size !== blob.size)
    throw new Error(`Only ${copy.size} of ${blob.size} bytes could be read`)
  return copy
}

export async function chunksOf<Chunk>(
  blob: Blob,
  convert: (bytes: ArrayBuffer) => Chunk,
): Promise<Chunk[]> {
  const chunks: Chunk[] = []
  // A File that has been deleted may give its size as 0, and fails only when it is read.
  if (blob.size <= CHUNK_BYTES) return [convert(await bytesOf(blob))]
  for (let at = 0; at < blob.size; at += CHUNK_BYTES)
    chunks.push(convert(await bytesOf(blob.slice(at, at + CHUNK_BYTES))))
  return chunks
}

/** The bytes with the name and the type that the app gave them. */
export function asGiven(parts: BlobPart[], { name, type, lastModified }: FileRef): Blob {
  return name === undefined
    ? new Blob(parts, { type })
    : new File(parts, name, { type, lastModified })
}

/** jsdom's Blobs have no `arrayBuffer`. */
function bytesOf(blob: Blob): Promise<ArrayBuffer> {
  if (blob.arrayBuffer) return blob.arrayBuffer()
  return new Promise((resolve, reject) => {
    const reader = new FileReader()
    reader.onload = (): void => resolve(reader.result as ArrayBuffer)
    reader.onerror = (): void => reject(reader.error)
    reader.readAsArrayBuffer(blob)
  })
}

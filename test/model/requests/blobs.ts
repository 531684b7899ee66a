// Blobs that are read without real I/O, whose timing no seed could decide.

type Part = MemoryBlob | ArrayBuffer | Uint8Array

class MemoryBlob {
  readonly type: string
  readonly #parts: (MemoryBlob | Uint8Array)[]

  constructor(parts: Part[], { type = '' } = {}) {
    this.type = type
    this.#parts = parts.map((part) =>
      part instanceof MemoryBlob ? part : new Uint8Array(part).slice(),
    )
  }

  get [Symbol.toStringTag]() {
    return 'Blob'
  }

  get bytes(): number[] {
    return this.#parts.flatMap((part) => (part instanceof MemoryBlob ? part.bytes : [...part]))
  }

  get size() {
    return this.bytes.length
  }

  /** As in a browser, a Blob that is made of a file can be read only while that file can. */
  async arrayBuffer() {
    for (const part of this.#parts) if (part instanceof MemoryBlob) await part.arrayBuffer()
    return Uint8Array.from(this.bytes).buffer
  }
}

class MemoryFile extends MemoryBlob {
  readonly lastModified: number

  constructor(
    parts: Part[],
    readonly name: string,
    options: { type?: string; lastModified?: number },
  ) {
    super(parts, options)
    this.lastModified = options.lastModified ?? 0
  }

  get [Symbol.toStringTag]() {
    return 'File'
  }
}

/** What a file input gives: it is slow to read, and only points at the user's disk. */
export class PickedFile extends MemoryFile {
  isDeleted = false

  constructor(
    bytes: number[],
    name: string,
    readonly seek: () => Promise<void>,
  ) {
    super([Uint8Array.from(bytes)], name, { type: 'image/jpeg' })
  }

  async arrayBuffer() {
    await this.seek()
    if (this.isDeleted) throw new DOMException('deleted', 'NotFoundError')
    return super.arrayBuffer()
  }
}

export const isBlob = (value: unknown): value is MemoryFile => value instanceof MemoryBlob

/** Fields with each file as the text that the backend stores for it. */
export function withFilesAsText(fields: object = {}): Record<string, any> {
  const textOf = ({ name, type, bytes }: MemoryFile) => `${name} ${type} ${bytes.join('.')}`
  return Object.fromEntries(
    Object.entries(fields).map(([name, value]) => [name, isBlob(value) ? textOf(value) : value]),
  )
}

/** Returns the function that brings the real ones back. */
export function takeOverBlobs() {
  const real = { Blob, File }
  Object.assign(globalThis, { Blob: MemoryBlob, File: MemoryFile })
  return () => void Object.assign(globalThis, real)
}

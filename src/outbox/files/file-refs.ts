// A stored write has a ref in the place of each Blob, so that its bytes never enter the journal.
import { HIDDEN } from '../../path/hidden.js'
import { clone } from '../../values/clone.js'
import { isPlain, tagOf, type Doc } from '../../values/kinds.js'

export const FILE = `${HIDDEN}file`

export interface FileRef {
  /** Its id. */
  readonly [FILE]: string
  /** The outbox that is to save its bytes. */
  readonly tab: string
  readonly size: number
  readonly type: string
  /** Only a File has these. */
  readonly name?: string
  readonly lastModified?: number
}

export function isBlob(value: unknown): value is Blob {
  return typeof value === 'object' && ['Blob', 'File'].includes(tagOf(value))
}

function isRef(value: unknown): value is FileRef {
  return isPlain(value) && FILE in value
}

/** Each ref once. */
export function refsIn(value: unknown): FileRef[] {
  const refs = new Map<string, FileRef>()
  clone(value, (part) => (isRef(part) ? refs.set(part[FILE], part) : undefined))
  return [...refs.values()]
}

export function bytesIn(value: unknown): number {
  return refsIn(value).reduce((sum, { size }) => sum + size, 0)
}

/** A Blob for which there is no ref stays. */
export function withRefs<Value>(value: Value, refOf: (blob: Blob) => FileRef | undefined): Value {
  return clone(value, (part) => (isBlob(part) ? refOf(part) : undefined))
}

/** A file that is not at hand is left out. */
export function withBlobs<Value>(value: Value, blobOf: (ref: FileRef) => Blob | undefined): Value {
  const root = clone(value, (part) => (isRef(part) ? blobOf(part) : undefined))
  const parts = new Set<unknown>([root])
  // The loop also reaches the parts that are added while it runs.
  for (const part of parts) {
    if (!Array.isArray(part) && !isPlain(part)) continue
    for (const [key, field] of Object.entries(part).reverse()) {
      // An empty array would tell the backend to drop the files that it has.
      const isLost = isRef(field) || (Array.isArray(field) && field[0] && field.every(isRef))
      if (!isLost) parts.add(field)
      else if (Array.isArray(part)) part.splice(+key, 1)
      else delete part[key]
    }
  }
  return isRef(root) ? (undefined as Value) : root
}

/** The fields that hold no file, whether as a ref or as a Blob. */
export function withoutFiles(fields: Doc): Doc {
  return Object.fromEntries(Object.entries(fields).filter(([, field]) => !holdsFile(field)))
}

export function holdsFile(value: unknown): boolean {
  let isFound = false
  clone(value, (part) => {
    isFound ||= isRef(part) || isBlob(part)
    return isFound ? part : undefined
  })
  return isFound
}

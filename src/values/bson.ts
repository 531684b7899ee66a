// The two classes of bson that storage would reduce to bare fields.
import { hexOf, plainId, type Id } from '../path/id.js'

interface DbRef {
  readonly $ref: unknown
  readonly $id: unknown
}

/** `{$ref, $id}` for bson's DBRef, and any other object as it is. */
export function asDbRef(value: object): Partial<DbRef> {
  const instance = value as { _bsontype?: string; toJSON(): DbRef }
  return instance._bsontype === 'DBRef' ? instance.toJSON() : value
}

/** The path that `{$ref, $id}` or a DBRef stands for. */
export function dbRefPath(value: object): Record<string, Id> | undefined {
  const { $ref, $id } = asDbRef(value)
  const id = typeof $ref === 'string' ? plainId($id) : undefined
  return id === undefined ? id : { [$ref as string]: id }
}

/** The extended JSON in which an ObjectId or a DBRef is saved, or `undefined` for anything else. */
export function extendedJson(value: object): object | undefined {
  if (typeof (value as { toHexString?: unknown }).toHexString === 'function')
    return { $oid: hexOf(value) }
  const ref = asDbRef(value)
  if (ref === value) return undefined
  const $oid = hexOf(ref.$id)
  return { ...ref, $id: $oid ? { $oid } : ref.$id }
}

// Dotted paths inside documents.
import { CacheError } from '../base/errors.js'
import { describe, isObjectId } from '../path/id.js'
import { asDbRef } from './bson.js'
import { getOwn, isDoc, isMap, isObject, isPlain, setOwn, type Doc } from './kinds.js'
import { MAX_LEVELS, tooDeep } from './survey.js'

export const ANY_KEY = '$*'

/** How a field is reached: its keys from the entity down, and the object that holds each of them. */
export interface Way {
  readonly keys: readonly unknown[]
  readonly holders: readonly unknown[]
  /** It leads into one of several elements or entries. */
  readonly isBranched?: boolean
}

export function fieldOf(holder: unknown, key: unknown): unknown {
  return isMap(holder) ? holder.get(key) : getOwn(holder, key as string)
}

export function setField(holder: object, key: unknown, value: unknown): void {
  if (isMap(holder)) holder.set(key, value)
  else setOwn(holder, key as string, value)
}

export function keysOf(holder: object): unknown[] {
  return isMap(holder) ? [...holder.keys()] : Object.keys(holder)
}

/** An object that is not merely the spelling of an id. */
export function isDocument(value: unknown): value is Doc {
  return isDoc(value) && !isObjectId(value)
}

/** Whether a path can go on into a value with `key`. An ObjectId has no fields other than its text. */
export function canEnter(value: unknown, key: string): boolean {
  return isDocument(value) || isMap(value) || (key === '$oid' && isPlain(value))
}

/** Throws for an object that is neither an id nor a document, such as a Long or `{$numberLong}`. */
export function refuseOddId(value: unknown, idAttr: string, path: string): void {
  if (!isObject(value) || idAttr in value) return
  if (isPlain(value) && Object.keys(value)[0]?.[0] !== '$') return
  throw new CacheError('ID_MISMATCH', `${describe(asDbRef(value).$id ?? value)} is no id`, path)
}

export function isIndex(key: string | undefined): boolean {
  return /^\d+$/.test(key ?? '')
}

export function beginsWith(pattern: readonly string[], keys: readonly string[]): boolean {
  return keys.every((key, at) => pattern[at] === key || pattern[at] === ANY_KEY)
}

/** The values at a dotted path, through arrays and with arrays at its end spread out. */
export function valuesAt(
  value: unknown,
  keys: readonly string[],
  at: number = 0,
  nesting: number = 0,
): unknown[] {
  if (nesting > MAX_LEVELS) throw tooDeep()
  if (Array.isArray(value) && !isIndex(keys[at])) {
    return value.flatMap((each) => valuesAt(each, keys, at, nesting + 1))
  }
  if (at === keys.length) return value === undefined ? [] : [value]
  if (!isObject(value)) return []
  const below = (key: unknown): unknown[] => valuesAt(fieldOf(value, key), keys, at + 1, nesting)
  return keys[at] === ANY_KEY ? keysOf(value).flatMap(below) : below(keys[at])
}

/**
 * The values at a path that is given beside a field, in full or from the field's own holder.
 * `links.kind` for `links.item` means the kind in the same element of `links`.
 * @param isRelative Whether a path that can be read both ways is read from the holder.
 */
export function valuesNear(
  { keys, holders, isBranched }: Way,
  path: string,
  isRelative: boolean,
): unknown[] {
  const names = path.split('.')
  let shared = 0
  let at = 0
  while (
    shared < keys.length - 1 &&
    at < names.length - 1 &&
    [`${keys[shared]}`, ANY_KEY].includes(names[at])
  ) {
    shared++
    at += isIndex(names[at + 1]) && names[at + 1] !== `${keys[shared]}` ? 2 : 1
  }
  const inFull = valuesAt(holders[shared], names.slice(at))
  const near = valuesAt(holders.at(-1), names)
  if (!isRelative) return inFull.length > 0 ? inFull : near
  // An element that lacks a field does not borrow the entity's field of that name.
  return near.length > 0 || (isBranched && names.length === 1) ? near : inFull
}

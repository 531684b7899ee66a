import { CacheError } from '../base/errors.js'
import { extendedJson } from './bson.js'
import { clone } from './clone.js'
import { isPlain, tagOf } from './kinds.js'

export const MAX_LEVELS = 500
/** What a survey's `fault` leads to, for messages. */
export const FAULTY = 'A function, symbol or class instance'
const SLOT_BYTES = 8
const FEW_OBJECTS = 12

export function tooDeep(path?: string): CacheError {
  return new CacheError('LIMIT_EXCEEDED', `A value has at most ${MAX_LEVELS} levels`, path)
}

export function bytesOfKey(key: string): number {
  return key.length + 2
}

/** A copy that storage keeps as it is: with no proxies, views cut to size, and ObjectIds as `{$oid}`. */
export function storedCopy<Value>(value: Value): Value {
  return clone(value, extendedJson)
}

/** One pass over values that are to be saved: how large they are, and whether they can be. */
export class Survey {
  /** An estimate of the stored size. An object that is met twice counts once. */
  bytes = 0
  /** The keys that lead to the first value that would not read back equal. */
  fault: (string | number)[] | undefined
  tooDeep = false
  hasBlob = false
  hasRefused = false
  /** Only its `storedCopy` may be saved: it has a class of bson, or a view of part of a buffer. */
  needsCopy = false
  readonly #refused: ReadonlySet<unknown> | undefined
  /** Most values hold a few objects, and for those an array is much cheaper than a Set. */
  readonly #firstSeen: object[] = []
  #laterSeen: Set<object> | undefined

  /** @param refused Values that the storage is known to refuse. */
  constructor(refused?: ReadonlySet<unknown>) {
    this.#refused = refused
  }

  add(value: unknown, level: number = 1): this {
    this.bytes += typeof value === 'string' ? value.length + 2 : SLOT_BYTES
    const isRefused = !!this.#refused?.has(value)
    this.hasRefused ||= isRefused
    if (isRefused || typeof value === 'function' || typeof value === 'symbol') {
      this.fault ??= []
    } else if (typeof value === 'object' && value !== null && this.#isNew(value)) {
      if (level > MAX_LEVELS) this.tooDeep = true
      else this.#addContent(value, level + 1)
    }
    return this
  }

  #isNew(value: object): boolean {
    if (this.#firstSeen.includes(value) || this.#laterSeen?.has(value)) return false
    if (this.#firstSeen.length < FEW_OBJECTS) this.#firstSeen.push(value)
    else (this.#laterSeen ??= new Set()).add(value)
    return true
  }

  #addContent(value: object, level: number): void {
    if (Array.isArray(value)) {
      for (let at = 0; at < value.length; at++) this.#addChild(at, value[at], level)
    } else if (isPlain(value) && typeof value.toHexString !== 'function') {
      for (const key in value) {
        this.bytes += bytesOfKey(key)
        this.#addChild(key, value[key], level)
      }
    } else {
      const tag = tagOf(value)
      if (tag === 'Map' || tag === 'Set') {
        for (const [key, item] of (value as Map<unknown, unknown>).entries()) {
          if (tag === 'Map') this.add(key, level)
          this.#addChild(typeof key === 'string' ? key : tag, item, level)
        }
      } else if (ArrayBuffer.isView(value) || tag === 'ArrayBuffer') {
        const { byteLength, buffer } = value as Partial<ArrayBufferView> & ArrayBuffer
        this.bytes += byteLength
        this.needsCopy ||= !!buffer && buffer.byteLength > byteLength
      } else if (tag === 'Blob' || tag === 'File') {
        this.bytes += (value as Blob).size
        this.hasBlob = true
      } else if (extendedJson(value)) {
        this.needsCopy = true
        this.add(extendedJson(value), level)
      } else if (tag !== 'Date' && tag !== 'RegExp') this.fault ??= []
    }
  }

  #addChild(key: string | number, value: unknown, level: number): void {
    // Most children are text or numbers, of which there is nothing more to find out.
    if (!this.#refused && (typeof value === 'string' || typeof value === 'number')) {
      return void (this.bytes += typeof value === 'string' ? value.length + 2 : SLOT_BYTES)
    }
    const hadFault = this.fault
    this.add(value, level)
    if (!hadFault) this.fault?.unshift(key)
  }
}

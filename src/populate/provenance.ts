// Where populated values came from, so that they can be turned back into refs.
import { isObjectId, plainId } from '../path/id.js'
import { isObject } from '../values/kinds.js'

/** What a populated value stands for. */
export interface Origin {
  /** The key under which it was put. */
  readonly field: unknown
  /** The ref, id or array of them that it replaced. A virtual replaced nothing. */
  readonly raw: unknown
  readonly isVirtual?: boolean
  /** It is an object that was made to hold a virtual. What else is put into it is kept. */
  readonly isMadeUp?: boolean
  /** It is, or is in, an array that lacks some of its refs. */
  readonly isCut?: boolean
  /** The value as it was handed out: a copy of an array, or a value that cannot be marked. */
  readonly shown?: unknown
  /** For an array, the ref behind each element of `shown`. */
  readonly refs?: readonly unknown[]
}

export interface Provenance {
  /** The object that this one is a copy of. */
  source?: unknown
  origin?: Origin
  /** The origins of its fields that hold `null`, a count or the result of a `transform`. */
  standIns?: Map<unknown, Origin>
}

// A constructor that returns its argument lets a subclass add a private field to any object.
// Such a field is as invisible as a WeakMap entry, and several times cheaper.
class Adopt {
  constructor(target: object) {
    return target
  }
}

class Marked extends Adopt {
  #provenance: Provenance

  constructor(target: object, provenance: Provenance) {
    super(target)
    this.#provenance = provenance
  }

  static read(value: unknown): Provenance | undefined {
    return isObject(value) && #provenance in value ? value.#provenance : undefined
  }
}

export const provenanceOf: (value: unknown) => Provenance | undefined = Marked.read

/** Marks an object that population has just made. */
export function mark<Made extends object>(made: Made, provenance: Provenance): Made {
  new Marked(made, provenance)
  return made
}

/** The origin of what a field holds, if population put it there. */
export function originAt(holder: unknown, key: unknown, value: unknown): Origin | undefined {
  const standIn = provenanceOf(holder)?.standIns?.get(key)
  if (standIn && Object.is(standIn.shown, value)) return standIn
  const origin = provenanceOf(value)?.origin
  return origin?.field === key ? origin : undefined
}

/** Reads a field of an object, an array or a Map. */
/** A stand-in is remembered until at least this many others have been made after it. */
const REMEMBERED_STAND_INS = 2000

/**
 * A spread copy loses its marks, and a `null` can carry none. So such values are also remembered
 * by the id of their holder, their field and the ref that they stood in for.
 */
export class StandIns {
  /** Every field that has been populated. Puts need no second look while there is none. */
  readonly fields = new Set<unknown>()
  #origins = new Map<string, Origin[]>()
  #older = new Map<string, Origin[]>()

  /** Call this before a population. It forgets what has not been populated for long. */
  makeRoom(): void {
    if (this.#origins.size < REMEMBERED_STAND_INS) return
    this.#older = this.#origins
    this.#origins = new Map()
  }

  remember(holderId: unknown, origin: Origin): void {
    const key = keyOf(holderId, origin.field, origin.raw)
    const others = this.#origins.get(key)?.filter(({ shown }) => shown !== origin.shown) ?? []
    this.#origins.set(key, [origin, ...others.slice(0, 3)])
  }

  recall(holderId: unknown, field: unknown, raw: unknown, value: unknown): Origin | undefined {
    if (!this.fields.has(field) || this.#origins.size + this.#older.size === 0) return undefined
    const key = keyOf(holderId, field, raw)
    return (this.#origins.get(key) ?? this.#older.get(key))?.find(({ shown }) => shown === value)
  }

  clear(): void {
    this.#origins.clear()
    this.#older.clear()
  }
}

function keyOf(holderId: unknown, field: unknown, raw: unknown): string {
  const parts = [
    holderId,
    field,
    ...(isObject(raw) && !isObjectId(raw) ? Object.values(raw) : [raw]),
  ]
  return parts.map((part) => plainId(part) ?? (isObject(part) ? '' : String(part))).join('\0')
}

// What an id is. All spellings of one id get one identity here, and nowhere else.

/** An entity's id. `7` and `'7'` name the same entity. */
export type Id = string | number

const ZERO = 48

/** Gives all spellings of one id the same value, for comparing and as a Map key. */
export function canonicalId(id: Id): Id {
  if (typeof id === 'number') return id >= 0 && Number.isSafeInteger(id) ? id : String(id)
  let number = 0
  for (let at = 0; at < id.length; at++) {
    const digit = id.charCodeAt(at) - ZERO
    if (digit < 0 || digit > 9 || (at === 1 && number === 0)) return id
    number = number * 10 + digit
  }
  return id && Number.isSafeInteger(number) ? number : id
}

export function isId(value: unknown): value is Id {
  return typeof value === 'string' || Number.isFinite(value)
}

/** What else may stand for an id: a BigInt for its digits, and an ObjectId for its hex text. */
export type AnyId = Id | bigint | { readonly $oid: string } | { toHexString(): string }

/** The text of an ObjectId, in extended JSON or as bson's class. */
export function hexOf(value: unknown): string | undefined {
  if (typeof value !== 'object' || !value) return undefined
  const { $oid, toHexString } = value as { $oid?: unknown; toHexString?: unknown }
  if (typeof toHexString === 'function') return String(toHexString.call(value))
  return typeof $oid === 'string' && Object.keys(value).length === 1
    ? $oid.toLowerCase()
    : undefined
}

export function isObjectId(value: unknown): boolean {
  return hexOf(value) !== undefined
}

/** The id that a value spells, as text or a number, or `undefined` if it is none. */
export function plainId(value: unknown): Id | undefined {
  return isId(value) ? value : typeof value === 'bigint' ? String(value) : hexOf(value)
}

/** Names a value that was taken for an id, for a message. */
export function describe(value: unknown): string {
  const id = plainId(value)
  if (id !== undefined || typeof value !== 'object' || !value) return String(id ?? value)
  const name = value.constructor?.name ?? 'Object'
  return name === 'Object' ? `the object {${Object.keys(value).join(', ')}}` : `the ${name} object`
}

/** The identity of the id that a value spells, or `undefined` if it is none. */
export function identityOf(value: unknown): Id | undefined {
  const id = plainId(value)
  return id === undefined ? id : canonicalId(id)
}

/** The identity of an entity, or `undefined` for anything else. */
export function idOf(entity: unknown, idAttr: string): Id | undefined {
  return typeof entity === 'object' && entity ? identityOf(entity[idAttr as never]) : undefined
}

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

/** The id that a value spells, as text or a number, or `undefined` if it is none. */
export function plainId(value: unknown): Id | undefined {
  return isId(value) ? value : typeof value === 'bigint' ? String(value) : undefined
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

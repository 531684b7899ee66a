// From the bytes of a response to its value.
import { unlessThrown } from '../base/errors.js'

/** Strings are matched too, so that digits in them are passed over. */
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g
/** A noncharacter, which marks the digits of a large integer while the text is parsed. */
const LARGE = '\ufdd1'
/** Spelt out, since V8 then skips through a text ten times as fast as with `\d{16}`. */
const LONG_DIGITS = new RegExp('\\d'.repeat(16))

/** Goes by the byte-order mark, then the declared charset, then UTF-8. It never guesses. */
export function decode(bytes: Uint8Array, headers: Headers): string | undefined {
  const marks: Record<string, string> = {
    '255,254': 'utf-16le',
    '254,255': 'utf-16be',
    '239,187': 'utf-8',
  }
  const declared = /charset="?([\w-]+)/i.exec(headers.get('content-type') ?? '')?.[1]
  const encoding = marks[bytes.subarray(0, 2).join()] ?? declared ?? 'utf-8'
  return unlessThrown(() => new TextDecoder(encoding, { fatal: true }).decode(bytes))
}

/**
 * As `JSON.parse`, but an id that a number cannot hold stays text. Rounded, it would be another's.
 * @param idFields The names of the fields that hold ids. Without them, the names decide.
 */
export function parseJson(text: string, idFields?: readonly string[]): unknown {
  const value: unknown = JSON.parse(text)
  if (!LONG_DIGITS.test(text)) return value
  const marked = text.replace(TOKEN, (token) =>
    /^-?\d+$/.test(token) && !Number.isSafeInteger(+token) ? `"${LARGE}${token}"` : token,
  )
  if (marked.length === text.length) return value

  const holdsIds = (key: string): boolean =>
    /^(|[_$]?id)$/.test(key) ||
    (idFields?.some((field) => field === key || field === '$*') ?? /(Id|_id)s?$/.test(key))
  const restore = (field: unknown, isId: boolean): unknown => {
    if (Array.isArray(field)) return field.map((each) => restore(each, isId))
    if (typeof field !== 'string' || !/^\ufdd1-?\d+$/.test(field)) return field
    return isId ? field.slice(1) : +field.slice(1)
  }
  return JSON.parse(marked, function (this: unknown, key: string, field: unknown) {
    return Array.isArray(this) ? field : restore(field, holdsIds(key))
  })
}

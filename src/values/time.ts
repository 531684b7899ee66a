import { isObject, tagOf } from './kinds.js'

const ISO =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d)?)(?:[.,](\d+))? ?(Z|[+-]\d\d(?::?\d\d)?)?)?$/i
/** What `toISOString` writes, which every engine parses alike. */
const USUAL_LENGTH = 24

export function isDate(value: unknown): value is Date {
  return isObject(value) && tagOf(value) === 'Date'
}

/**
 * The time of an ISO 8601 text, in ms with any fraction of one. A text with no zone is taken as
 * UTC, so that it means the same on every device.
 */
export function timeOfText(text: string): number | undefined {
  const [, day, clock = '00:00', fraction = '0', zone = 'Z'] = ISO.exec(text) ?? []
  if (!day) return undefined
  const isUsual = text.length === USUAL_LENGTH && text[10] === 'T' && fraction.length === 3
  const offset = zone.length === 1 ? 'Z' : `${zone.slice(0, 3)}:${zone[3] ? zone.slice(-2) : '00'}`
  const time = isUsual
    ? Date.parse(text)
    : Date.parse(`${day}T${clock}${offset}`) +
      Number(`${fraction.padEnd(3, '0').replace(/^.../, '$&.')}0`)
  return Number.isNaN(time) ? undefined : time
}

/** The time of an ISO text, a Date or a number of ms. */
export function timeOf(value: unknown): number | undefined {
  if (typeof value === 'string') return timeOfText(value)
  const time = isDate(value) ? Number(value) : value
  return Number.isFinite(time) ? (time as number) : undefined
}

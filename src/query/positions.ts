import { isPlain } from '../values/kinds.js'

const NO_POSITION = /size|limit|per_?page|after|before|since|until|cursor|token|id$|time|date/i
const NUMBER = /^\d{1,9}$/
const NUMBER_IN_URL = /[?&/]([^?&/=]+)[=/]\d{1,9}(?![^&#/])/g
/** In a URL, where a number may as well be a filter's. */
const POSITION_IN_URL = /page|offset|skip|start|^(p|from|first)$/i

/** Whether a cursor counts rows or pages, so that a row is skipped if one before it goes. */
export function isPosition(cursor: unknown): boolean {
  if (isPlain(cursor))
    return Object.entries(cursor).some(
      ([name, value]) => !NO_POSITION.test(name) && isPosition(value),
    )
  const text = typeof cursor === 'object' ? '' : String(cursor)
  const names = Array.from(text.matchAll(NUMBER_IN_URL), ([, name]) => name)
  return (
    NUMBER.test(text) || names.some((name) => POSITION_IN_URL.test(name) && !NO_POSITION.test(name))
  )
}

/** Whether params ask for a numbered page or an offset past the start of a list. */
export function startsLater(params: object): boolean {
  return Object.entries(params).some(([name, value]) => {
    if (isPlain(value)) return /^page$/i.test(name) && startsLater(value)
    if (/^[$_]?(offset|skip|start)$/i.test(name)) return Number(value) > 0
    return /^[$_]?(paged?|number|page_?(number|no))$/i.test(name) && Number(value) > 1
  })
}

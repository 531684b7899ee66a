// `sort`: one total order over all values, with each row's key computed once.
import { hexOf } from '../path/id.js'
import { isTemporaryId } from '../path/temporary-ids.js'
import { valuesAt } from '../values/field-paths.js'
import { isObject } from '../values/kinds.js'
import { isDate } from '../values/time.js'
import type { Mistake, Order } from './selection.js'
import { signedFields } from './signed-fields.js'

const DIRECTION = /^(-?1|(asc|desc)(ending)?)$/i
const HAS_OFFSET = /^\d{4}-\d\d-\d\dT[\d:.]+[+-]\d\d:\d\d$/
const HIGHEST = Symbol()
/** All objects tie. */
const OBJECT = {}
/** By `typeof`, as in MongoDB. A missing value is below them all. */
const RANKS: Record<string, number> = {
  undefined: 0,
  number: 1,
  bigint: 1,
  string: 2,
  object: 3,
  boolean: 4,
  symbol: 5,
}
const MAX_TIME = 8.64e15

export function compileSort(sort: unknown, mistake: Mistake): Order {
  const criteria = signedFields(sort, 'sort', mistake).map(([field, direction]) => {
    if (!DIRECTION.test(typeof direction === 'object' ? '' : String(direction)))
      throw mistake(`Sort "${field}" by 1, -1, "asc" or "desc", or leave it out of "sort"`)
    return { keys: field.split('.'), sign: /^[-d]/i.test(String(direction)) ? -1 : 1 }
  })
  const fields = criteria.map(({ keys }) => keys)
  if (criteria.length === 1) {
    const [{ keys, sign }] = criteria
    return {
      fields,
      keyOf: (row, isNew) => keyAt(row, keys, sign, isNew),
      compare: (one, other) => compareKeys(one, other) * sign,
    }
  }
  return {
    fields,
    keyOf: (row, isNew) => criteria.map(({ keys, sign }) => keyAt(row, keys, sign, isNew)),
    compare(one: unknown[], other: unknown[]): number {
      for (let at = 0; at < criteria.length; at++) {
        const order = compareKeys(one[at], other[at])
        if (order !== 0) return order * criteria[at].sign
      }
      return 0
    },
  }
}

/** As in MongoDB, an array counts as its foremost element. */
function keyAt(row: unknown, keys: readonly string[], sign: number, isNew?: boolean): unknown {
  const field = keys.length === 1 && !isNew && isObject(row) ? row[keys[0]] : undefined
  if (typeof field === 'string') return inUtc(field)
  if (Number.isFinite(field)) return field
  const values = valuesAt(row, keys)
  if (isNew && (values.length === 0 || isTemporaryId(values[0]))) return HIGHEST
  return values.map(toKey).sort((one, other) => compareKeys(one, other) * sign)[0]
}

function toKey(value: unknown): unknown {
  if (isDate(value)) return textOf(value)
  if (typeof value === 'string') return inUtc(value)
  const plain = isObject(value) ? (hexOf(value) ?? value.valueOf?.() ?? value) : value
  if (plain == null || Number.isNaN(plain)) return undefined
  return isObject(plain) || !((typeof plain) in RANKS) ? OBJECT : plain
}

/** An ISO time with an offset sorts by its moment. Its own text then tells apart what a Date rounds. */
function inUtc(text: string): string {
  if (text[10] !== 'T') return text
  // Some backends leave out a fraction of zero.
  if (text.length === 20 && text[19] === 'Z') return `${text.slice(0, 19)}.000Z`
  const time = HAS_OFFSET.test(text) ? Date.parse(text) : NaN
  return Number.isNaN(time) ? text : new Date(time).toJSON() + text
}

/** A Date sorts among ISO texts, as a backend would give it back as one. */
function textOf(date: Date): string | undefined {
  const text: string | null = date.toJSON()
  if (!text || /^\d/.test(text)) return text ?? undefined
  const time = Number(date)
  const digits = String(time < 0 ? time + MAX_TIME : time).padStart(16, '0')
  return (time < 0 ? '0000!' : '9999~') + digits
}

function compareKeys(one: unknown, other: unknown): number {
  if (one === other) return 0
  const ranks = typeof one === typeof other ? 0 : RANKS[typeof one] - RANKS[typeof other]
  if (ranks !== 0 || typeof one === 'symbol') return ranks
  return (one as number) < (other as number) ? -1 : (one as number) > (other as number) ? 1 : 0
}

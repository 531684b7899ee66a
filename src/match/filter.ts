// `match`: a MongoDB query, compiled once and run on many documents.
import sift from 'sift'
import { hexOf, identityOf } from '../path/id.js'
import { extendedJson } from '../values/bson.js'
import { clone } from '../values/clone.js'
import { isEqual } from '../values/equal.js'
import { isIndex } from '../values/field-paths.js'
import {
  copyDoc,
  getOwn,
  isMap,
  isObject,
  isPlain,
  setOwn,
  tagOf,
  type Doc,
} from '../values/kinds.js'
import { isDate, timeOfText } from '../values/time.js'
import { compileScalarTest, isScalar } from './scalar-test.js'
import type { Filter, Mistake, Test } from './selection.js'

/** The names that sift knows. It would find out about another only in the middle of a match. */
const TYPE_NAMES = /^(number|string|bool|array|null|timestamp)$/

/** A field that a query reads, and how the times that it is compared with are spelt. */
interface Field {
  readonly keys: readonly string[]
  times?: 'date' | 'text'
}

export function compileMatch(given: unknown, mistake: Mistake): Filter {
  if (!isPlain(given)) throw mistake('match must be a query object')
  // The copy has ids as text, and objects of the one kind that sift takes for plain.
  const query = clone(given, (part) => hexOf(part) ?? withoutState(part))
  const { fields, hasWhere } = survey(query, mistake)
  // This also finds any mistake that the parts alone would not show.
  const whole = bySift(query, mistake)
  return {
    test: hasWhere ? whole : byParts(query, mistake),
    fields: hasWhere ? undefined : fields.map(({ keys }) => keys),
  }
}

/** With `g` or `y`, a RegExp would go on in each row where it stopped in the last. */
function withoutState(part: object): RegExp | undefined {
  if (tagOf(part) !== 'RegExp') return undefined
  return new RegExp((part as RegExp).source, (part as RegExp).flags.replace(/[gy]/g, ''))
}

function survey(query: Doc, mistake: Mistake): { fields: Field[]; hasWhere: boolean } {
  const fields: Field[] = []
  let hasWhere = false
  const parts = new Map<object, Field | undefined>([[query, undefined]])
  // The loop also reaches the parts that are added while it runs.
  for (const [part, outer] of parts) {
    for (const [key, value] of Object.entries(part)) {
      hasWhere ||= key === '$where'
      if (key === '$where' && typeof value !== 'function')
        throw mistake('In match, $where must be a function, not a string')
      if (key === '$type' && typeof value !== 'function' && !TYPE_NAMES.test(value as string))
        throw mistake(`In match, $type must be a class or match ${TYPE_NAMES}`)
      let field = outer
      if (isPlain(part) && key[0] !== '$')
        fields.push((field = { keys: [...(outer?.keys ?? []), ...key.split('.')] }))
      if (field && isDate(value)) field.times = 'date'
      else if (field && typeof value === 'string' && timeOfText(value) !== undefined)
        field.times ??= 'text'
      if ((isPlain(value) || Array.isArray(value)) && !parts.has(value)) parts.set(value, field)
    }
  }
  return { fields, hasWhere }
}

/** sift is slow for a plain value in a plain field, and most are that. It decides all others. */
function byParts(query: Doc, mistake: Mistake): Test {
  const tests = Object.entries(query).map(([key, condition]): Test => {
    const isBranch = (key === '$or' || key === '$and') && Array.isArray(condition)
    if (isBranch && condition.every(isPlain)) {
      const branches = condition.map((branch) => byParts(branch, mistake))
      return key === '$and' ? allOf(branches) : (row) => branches.some((test) => test(row))
    }
    const general = bySift({ [key]: condition }, mistake)
    const scalarTest = key[0] !== '$' && compileScalarTest(condition)
    if (!scalarTest) return general
    const keys = key.split('.')
    const holdsForNull = general(
      keys.reduceRight<unknown>((inner, name) => ({ [name]: inner }), null),
    )
    return (row) => {
      let value = row
      for (let at = 0; at < keys.length; at++) {
        if (!isPlain(value)) return general(row)
        value = value[keys[at]]
      }
      if (isScalar(value)) return scalarTest(value)
      return value === null ? holdsForNull : general(row)
    }
  })
  return allOf(tests)
}

function allOf(tests: readonly Test[]): Test {
  if (tests.length === 1) return tests[0]
  return (row) => {
    for (const test of tests) if (!test(row)) return false
    return true
  }
}

function bySift(query: Doc, mistake: Mistake): Test {
  const { fields } = survey(query, mistake)
  try {
    const test: Test = sift(query, { compare: isMatch })
    return (doc) =>
      test(fields.reduce((value, { keys, times }) => legible(value, keys, times), doc))
  } catch (cause) {
    throw mistake('match must use MongoDB query operators', cause)
  }
}

function isMatch(wanted: unknown, found: unknown): boolean {
  if (wanted === found || wanted == null || found == null) return wanted == found
  if (typeof wanted === 'bigint' || typeof found === 'bigint') {
    return identityOf(wanted) === identityOf(found)
  }
  return isObject(wanted) ? isEqual(wanted, clone(found, hexOf)) : wanted === hexOf(found)
}

/**
 * A value as sift can read it along one path: Maps and DBRefs as objects, an ObjectId as text, and
 * a time spelt as the query spells it.
 */
function legible(value: unknown, keys: readonly string[], times: Field['times']): unknown {
  if (keys.length === 0 && times === 'date' && typeof value === 'string') {
    const time = timeOfText(value)
    return time === undefined ? value : new Date(time)
  }
  if (!isObject(value)) return value
  if (Array.isArray(value) && !isIndex(keys[0]))
    return value.map((each) => legible(each, keys, times))
  if (keys.length === 0)
    return times === 'text' && isDate(value) ? value.toJSON() : (hexOf(value) ?? value)
  const holder = isMap(value) ? Object.fromEntries(value) : (extendedJson(value) ?? value)
  const field = getOwn(holder, keys[0])
  const inner = legible(field, keys.slice(1), times)
  if (Object.is(inner, field)) return holder
  const copy = Array.isArray(holder) ? [...holder] : copyDoc(holder)
  setOwn(copy, keys[0], inner)
  return copy
}

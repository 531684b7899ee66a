// `match`, `sort` and `select`, each compiled once and run on many documents.
import sift from 'sift'
import { hexOf, identityOf } from '../path/id.js'
import { extendedJson } from '../values/bson.js'
import { clone } from '../values/clone.js'
import { isEqual } from '../values/equal.js'
import {
  copyDoc,
  getOwn,
  isMap,
  isObject,
  isPlain,
  setOwn,
  toArray,
  type Doc,
} from '../values/kinds.js'
import { ANY_KEY, canEnter, isIndex, valuesAt } from './field-paths.js'
import { fieldOf, keysOf, setField } from './provenance.js'
import { mistake, words } from './spec.js'

export type Test = (doc: unknown) => boolean

/** The names that sift knows. It would find out about another only in the middle of a match. */
const TYPE_NAMES = /^(number|string|bool|array|null|timestamp)$/

export function compileMatch(given: unknown, path: string): Test {
  if (!isPlain(given)) throw mistake(path, 'match must be a query object')
  // The copy has ids as text, and objects of the one kind that sift takes for plain.
  const query = clone(given, hexOf)
  const fields: string[][] = []
  const parts = new Set<unknown>([query])
  for (const part of parts) {
    for (const [key, value] of isPlain(part) || Array.isArray(part) ? Object.entries(part) : []) {
      if (key === '$where' && typeof value !== 'function') {
        throw mistake(path, '$where must be a function, not a string')
      }
      if (key === '$type' && typeof value !== 'function' && !TYPE_NAMES.test(value as string)) {
        throw mistake(path, `$type must be a class or match ${TYPE_NAMES}`)
      }
      if (isPlain(part) && key[0] !== '$') fields.push(key.split('.'))
      parts.add(value)
    }
  }
  try {
    const test: Test = sift(query, { compare: isMatch })
    return (doc) => test(fields.reduce(legible, doc))
  } catch (cause) {
    throw mistake(path, 'match must use MongoDB query operators', cause)
  }
}

function isMatch(wanted: unknown, found: unknown): boolean {
  if (wanted === found || wanted == null || found == null) return wanted == found
  if (typeof wanted === 'bigint' || typeof found === 'bigint') {
    return identityOf(wanted) === identityOf(found)
  }
  return isObject(wanted) ? isEqual(wanted, clone(found, hexOf)) : wanted === hexOf(found)
}

/** A value as sift can read it along one path: Maps and DBRefs as objects, and an ObjectId as text. */
function legible(value: unknown, keys: readonly string[]): unknown {
  if (!isObject(value)) return value
  if (Array.isArray(value) && !isIndex(keys[0])) return value.map((each) => legible(each, keys))
  if (keys.length === 0) return hexOf(value) ?? value
  const holder = isMap(value) ? Object.fromEntries(value) : (extendedJson(value) ?? value)
  const field = getOwn(holder, keys[0])
  const inner = legible(field, keys.slice(1))
  if (Object.is(inner, field)) return holder
  const copy = Array.isArray(holder) ? [...holder] : copyDoc(holder)
  setOwn(copy, keys[0], inner)
  return copy
}

export function compileSort(sort: unknown, path: string): (one: unknown, other: unknown) => number {
  const criteria = signedFields(sort, 'sort', path).map(([field, order]) => {
    if (!/^(-?1|(asc|desc)(ending)?)$/i.test(typeof order === 'object' ? '' : String(order))) {
      throw mistake(path, `Sort "${field}" by 1, -1, "asc" or "desc"`)
    }
    return { keys: field.split('.'), sign: /^[-d]/i.test(String(order)) ? -1 : 1 }
  })
  // As in MongoDB, a missing value is the lowest, and an array counts as its foremost element.
  const compare = (left?: number, right?: number): number =>
    left == null || right == null
      ? +(left != null) - +(right != null)
      : +(left > right) - +(left < right)
  return (one, other) => {
    for (const { keys, sign } of criteria) {
      const [left, right] = [one, other].map(
        (doc) =>
          valuesAt(doc, keys)
            .map((value) => (hexOf(value) ?? value) as number)
            .sort((first, second) => compare(first, second) * sign)[0],
      )
      const order = compare(left, right)
      if (order) return order * sign
    }
    return 0
  }
}

/** Returns a function that copies a document with the selected fields. */
export function compileSelect(select: unknown, idAttr: string, path: string): (doc: Doc) => Doc {
  const fields: { name: string; isIn: boolean }[] = []
  const add = ([name, sign]: [string, unknown]): void => {
    const isOperator = isPlain(sign) && Object.keys(sign).some((key) => key[0] === '$')
    if (isOperator || /\.\$$/.test(name) || (typeof sign === 'string' && Number.isNaN(+sign))) {
      throw mistake(path, `select cannot compute "${name}"; do that in transform`)
    }
    if (isPlain(sign))
      for (const [key, inner] of Object.entries(sign)) add([`${name}.${key}`, inner])
    // A plus brings back what a schema hides, and nothing is hidden here.
    else if (name[0] !== '+') fields.push({ name, isIn: Number(sign) > 0 })
  }
  signedFields(select, 'select', path).forEach(add)

  const others = fields.filter(({ name }) => name !== idAttr)
  const isIncluding = (others[0] ?? fields[0])?.isIn ?? false
  if (others.some(({ isIn }) => isIn !== isIncluding)) {
    throw mistake(path, `select must either include or exclude fields; only ${idAttr} may differ`)
  }
  const keepsId = fields.find(({ name }) => name === idAttr)?.isIn ?? true
  const listed = others.map(({ name }) => name.split('.'))
  if (keepsId === isIncluding) listed.push([idAttr])
  // Beside fields that are included, so is one with a plus.
  for (const [name] of isIncluding ? signedFields(select, 'select', path) : []) {
    if (name[0] === '+') listed.push(name.slice(1).split('.'))
  }
  return (doc) => (listed.length > 0 ? project(doc, listed, isIncluding) : doc) as Doc
}

function project(value: unknown, listed: string[][], isIncluding: boolean): unknown {
  if (Array.isArray(value)) return value.map((element) => project(element, listed, isIncluding))
  if (!listed.some(([first]) => canEnter(value, first))) return isIncluding ? undefined : value
  const copy = isMap(value) ? new Map() : {}
  for (const key of keysOf(value as object)) {
    const field = fieldOf(value, key)
    const below = listed
      .filter(([first]) => first === key || first === ANY_KEY)
      .map((keys) => keys.slice(1))
    if (below.length > 0 && below.every((keys) => keys.length > 0)) {
      const inner = project(field, below, isIncluding)
      if (inner !== undefined) setField(copy, key, inner)
    } else if (below.length > 0 === isIncluding) setField(copy, key, field)
  }
  return copy
}

/** Reads `'a -b'`, `['a', '-b']`, `{a: 1, b: -1}`, and the same as pairs or a Map. */
function signedFields(fields: unknown, name: string, path: string): [string, unknown][] {
  if (isPlain(fields)) return Object.entries(fields)
  return (isMap(fields) ? [...fields] : toArray(fields)).flatMap((each): [string, unknown][] => {
    if (Array.isArray(each) && typeof each[0] === 'string') return [[each[0], each[1]]]
    if (typeof each !== 'string') throw mistake(path, `${name} takes text, an array or an object`)
    return words(each).map((word) => [
      word.replace(name === 'sort' ? /^[-+]/ : /^-/, ''),
      word.startsWith('-') ? -1 : 1,
    ])
  })
}

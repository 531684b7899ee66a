// `select`, compiled once and run on many documents.
import { signedFields } from '../match/signed-fields.js'
import { ANY_KEY, canEnter, fieldOf, keysOf, setField } from '../values/field-paths.js'
import { isMap, isPlain, type Doc } from '../values/kinds.js'
import { mistake, mistakeAt } from './spec.js'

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
  signedFields(select, 'select', mistakeAt(path)).forEach(add)

  const others = fields.filter(({ name }) => name !== idAttr)
  const isIncluding = (others[0] ?? fields[0])?.isIn ?? false
  if (others.some(({ isIn }) => isIn !== isIncluding)) {
    throw mistake(path, `select must either include or exclude fields; only ${idAttr} may differ`)
  }
  const keepsId = fields.find(({ name }) => name === idAttr)?.isIn ?? true
  const listed = others.map(({ name }) => name.split('.'))
  if (keepsId === isIncluding) listed.push([idAttr])
  // Beside fields that are included, so is one with a plus.
  for (const [name] of isIncluding ? signedFields(select, 'select', mistakeAt(path)) : []) {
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

import { isMap, isPlain, toArray } from '../values/kinds.js'
import type { Mistake } from './selection.js'

export function words(text: string): string[] {
  return text.split(/\s+/).filter(Boolean)
}

/** Reads `'a -b'`, `['a', '-b']`, `{a: 1, b: -1}`, and the same as pairs or a Map. */
export function signedFields(
  fields: unknown,
  name: 'sort' | 'select',
  mistake: Mistake,
): [string, unknown][] {
  if (isPlain(fields)) return Object.entries(fields)
  return (isMap(fields) ? [...fields] : toArray(fields)).flatMap((each): [string, unknown][] => {
    if (Array.isArray(each) && typeof each[0] === 'string') return [[each[0], each[1]]]
    if (typeof each !== 'string') throw mistake(`${name} takes text, an array or an object`)
    return words(each).map((word) => [
      word.replace(name === 'sort' ? /^[-+]/ : /^-/, ''),
      word.startsWith('-') ? -1 : 1,
    ])
  })
}

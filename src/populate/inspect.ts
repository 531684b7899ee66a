// `populated` and `depopulate`.
import { copyDoc, isDoc, isMap, type Doc } from '../values/kinds.js'
import { MAX_LEVELS, tooDeep } from '../values/survey.js'
import { ANY_KEY, fieldOf, isIndex, keysOf, setField } from '../values/field-paths.js'
import { mark, originAt, provenanceOf } from './provenance.js'
import { words } from '../match/signed-fields.js'

/** The ref or refs that a populated path held. Through an array, one entry per element. */
export function originalRefs(value: unknown, keys: readonly string[]): unknown {
  const gather = (all: unknown[]): unknown =>
    all.some((each) => each !== undefined) ? all : undefined
  if (Array.isArray(value) && isIndex(keys[0])) return originalRefs(value[+keys[0]], keys.slice(1))
  if (Array.isArray(value)) return gather(value.map((each) => originalRefs(each, keys)))
  if (!isDoc(value) && !isMap(value)) return undefined

  const at = (key: unknown): unknown => {
    const field = fieldOf(value, key)
    const origin = originAt(value, key, field)
    if (keys.length === 2 && isIndex(keys[1]) && origin?.refs) return origin.refs[+keys[1]]
    if (keys.length > 1) return originalRefs(field, keys.slice(1))
    if (!origin && isMap(field)) return originalRefs(field, [ANY_KEY])
    return origin?.isVirtual ? (origin.raw ?? true) : origin?.raw
  }
  return keys[0] === ANY_KEY ? gather(keysOf(value).map(at)) : at(keys[0])
}

/** A copy with the refs back and the virtuals gone, at the given paths or everywhere. */
export function depopulate(doc: unknown, paths?: string | readonly string[]): unknown {
  const given = paths ? words([paths].flat().join(' ')).map((path) => path.split('.')) : undefined
  const open = new Set<unknown>()

  /** @param patterns What is left of each path that leads here. */
  function restore(value: unknown, patterns: string[][] | undefined, depth: number): unknown {
    const isHolder = isDoc(value) || isMap(value)
    if ((!isHolder && !Array.isArray(value)) || open.has(value)) return value
    if (depth > MAX_LEVELS) throw tooDeep()
    open.add(value)
    const copy = Array.isArray(value) ? [...value] : isMap(value) ? new Map(value) : copyDoc(value)
    let isChanged = depth === 0

    for (const key of keysOf(value)) {
      const field = fieldOf(value, key)
      const onTheWay = patterns?.flatMap((keys) => {
        const [first = isMap(value) ? ANY_KEY : undefined, ...rest] = keys
        if (!isHolder && !isIndex(first)) return [keys]
        return first === ANY_KEY || first === String(key) ? [rest] : []
      })
      if (onTheWay?.length === 0) continue
      const isEnd = onTheWay?.some((rest) => rest.every(isIndex)) ?? true
      const origin = isHolder ? originAt(value, key, field) : undefined
      const isRestored = origin && isEnd && !origin.isMadeUp
      let restored = isRestored ? origin.raw : restore(field, onTheWay, depth + 1)
      if (origin?.isMadeUp && keysOf(restored as Doc).length === 0) restored = undefined
      isChanged ||= !Object.is(restored, field)
      if (!origin?.isVirtual || restored !== undefined) setField(copy, key, restored)
      else if (isMap(copy)) copy.delete(key)
      else delete (copy as Doc)[key as string]
    }
    // What holds nothing populated is not gone through again, or a dense graph would never end.
    if (isChanged || patterns) open.delete(value)
    // The fields that stay populated keep their origins.
    return isChanged ? mark(copy, { ...provenanceOf(value) }) : value
  }

  return restore(doc, given, 0)
}

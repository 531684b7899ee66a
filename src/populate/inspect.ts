// `populated` and `depopulate`.
import { copyDoc, isDoc, isMap, type Doc } from '../values/kinds.js'
import { MAX_LEVELS, tooDeep } from '../values/survey.js'
import { fieldOf, keysOf, mark, originAt, provenanceOf, setField } from './provenance.js'
import { ANY_KEY, beginsWith } from './field-paths.js'
import { words } from './spec.js'

/** The ref or refs that a populated path held. Through an array, one entry per element. */
export function originalRefs(value: unknown, keys: readonly string[]): unknown {
  const gather = (all: unknown[]): unknown =>
    all.some((each) => each !== undefined) ? all : undefined
  if (Array.isArray(value)) return gather(value.map((each) => originalRefs(each, keys)))
  if (!isDoc(value) && !isMap(value)) return undefined

  const at = (key: unknown): unknown => {
    const field = fieldOf(value, key)
    if (keys.length > 1) return originalRefs(field, keys.slice(1))
    const origin = originAt(value, key, field)
    return origin?.isVirtual ? (origin.raw ?? true) : origin?.raw
  }
  return keys[0] === ANY_KEY ? gather(keysOf(value).map(at)) : at(keys[0])
}

/** A copy with the refs back and the virtuals gone, at the given paths or everywhere. */
export function depopulate(doc: unknown, paths?: string | readonly string[]): unknown {
  const patterns = paths && words([paths].flat().join(' ')).map((path) => path.split('.'))
  const open = new Set<unknown>()

  function restore(value: unknown, keys: string[], depth: number): unknown {
    const isHolder = isDoc(value) || isMap(value)
    if ((!isHolder && !Array.isArray(value)) || open.has(value)) return value
    if (depth > MAX_LEVELS) throw tooDeep()
    open.add(value)
    const copy = Array.isArray(value) ? [...value] : isMap(value) ? new Map(value) : copyDoc(value)
    let isChanged = keys.length === 0

    for (const key of keysOf(value)) {
      const field = fieldOf(value, key)
      const here = isHolder ? [...keys, String(key)] : keys
      const onTheWay = patterns ? patterns.filter((each) => beginsWith(each, here)) : undefined
      if (onTheWay?.length === 0) continue
      const isEnd = onTheWay?.some((each) => each.length === here.length) ?? true
      const origin = isEnd && isHolder ? originAt(value, key, field) : undefined
      const restored = origin ? origin.raw : restore(field, here, depth + 1)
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

  return restore(doc, [], 0)
}

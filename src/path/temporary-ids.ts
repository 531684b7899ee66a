// The ids that created entities have until the backend gives them theirs.
import { isMap, isPlain, setOwn, tagOf } from '../values/kinds.js'
import { randomId } from '../values/random.js'
import { formatPath } from './format.js'
import type { Id } from './id.js'
import type { Steps } from './step.js'

const PREFIX = 'tmp-'
/** It is long and random, so it is recognised wherever it stands, also inside a text. */
const PATTERN = /tmp-[a-z0-9]{22}_/g

export function temporaryId(): string {
  return `${PREFIX}${randomId()}_`
}

export function isTemporaryId(id: unknown): id is string {
  return typeof id === 'string' && id.startsWith(PREFIX) && id.replace(PATTERN, '') === ''
}

/** A quick test for a key or an id. */
export function mayHoldTemporaryId(text: unknown): text is string {
  return typeof text === 'string' && text.includes(PREFIX)
}

export function temporaryIdsIn(root: unknown): Set<string> {
  const found = new Set<string>()
  const containers = new Set<object>()
  function visit(value: unknown): void {
    if (mayHoldTemporaryId(value)) for (const [id] of value.matchAll(PATTERN)) found.add(id)
    else if (typeof value === 'object' && value) containers.add(value)
  }
  visit(root)
  // The loop also reaches the containers that are added while it runs.
  for (const value of containers) {
    if (Array.isArray(value)) value.forEach(visit)
    else if (isPlain(value)) {
      for (const key in value) {
        visit(key)
        visit(value[key])
      }
    } else if (isCollection(value)) for (const each of value) visit(each)
  }
  return found
}

function isCollection(value: unknown): value is Iterable<unknown> {
  return typeof value === 'object' && ['Map', 'Set'].includes(tagOf(value))
}

/** As `replaceIds`, but a key stays text, whatever the real id is. */
export function replaceIdsInSteps(steps: Steps, realOf: (id: string) => Id | undefined): Steps {
  const real = replaceIds(steps, realOf)
  return real === steps ? steps : real.map((step) => ({ ...step, key: `${step.key}` }))
}

/**
 * A value with the temporary ids replaced that `realOf` knows. What holds none is not copied.
 * @param pathKey The field that holds a ref's path, where an id has to be escaped.
 */
export function replaceIds<Value>(
  root: Value,
  realOf: (id: string) => Id | undefined,
  pathKey?: string,
): Value {
  let results: Map<unknown, unknown> | undefined
  const inText = (text: string, isPath?: boolean): string =>
    text.replace(PATTERN, (id) => {
      const real = String(realOf(id) ?? id)
      return isPath ? formatPath([{ key: real }]) : real
    })

  function replace(value: unknown, key?: string): unknown {
    if (typeof value === 'string') {
      if (!value.includes(PREFIX)) return value
      return isTemporaryId(value)
        ? (realOf(value) ?? value)
        : inText(value, !!key && key === pathKey)
    }
    const isList = Array.isArray(value)
    const isKeyed = isList || isPlain(value)
    if (!isKeyed && !isCollection(value)) return value
    if ((results ??= new Map()).has(value)) return results.get(value)
    results.set(value, value)

    let result: unknown = value
    if (isKeyed) {
      const entries = Object.entries(value)
      const next = entries.map(([name, field]) => [
        inText(name),
        replace(field, isList ? key : name),
      ])
      if (next.some((pair, at) => pair.some((each, side) => !Object.is(each, entries[at][side])))) {
        result = isList ? [] : {}
        for (const [name, field] of next) setOwn(result as object, name as string, field)
      }
    } else {
      const content = [...(value as Iterable<unknown>)]
      const next = replace(content) as [unknown, unknown][]
      if (next !== content) result = isMap(value) ? new Map(next) : new Set(next)
    }
    results.set(value, result)
    return result
  }

  return replace(root) as Value
}

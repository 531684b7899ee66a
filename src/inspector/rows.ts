import type { Path, CoreCache, Step } from '../core/index.js'
import { plainId } from '../path/id.js'
import { getOwn, isPlain } from '../values/kinds.js'

/** One child of the value that is on show. */
export interface Row {
  readonly label: string
  readonly value: unknown
  /** Missing for what no path can name, such as an element of an array in an array. */
  readonly steps: Step[] | undefined
}

/** The value at `steps`, stale or not, with refs left as they are. */
export function valueAt(cache: CoreCache, steps: Step[]): unknown {
  if (steps.length === 0) return cache.getCacheData()
  const options = { populate: false, returnClones: false, callBackend: cache.DO_NOT_CALL_BACKEND }
  return cache.peek(cache.getSubPath(steps), options).data
}

export function countRows(value: unknown): number {
  return Array.isArray(value) ? value.length : isPlain(value) ? Object.keys(value).length : 0
}

export function rowsOf(
  value: unknown,
  steps: Step[],
  idAttr: string,
  start: number,
  end: number,
): Row[] {
  if (isPlain(value)) {
    return Object.keys(value)
      .slice(start, end)
      .map((key) => ({
        label: key,
        value: value[key],
        steps: key ? [...steps, { key }] : undefined,
      }))
  }
  const last = steps[steps.length - 1]
  const isAddressable = last.id === undefined && last.index === undefined
  return Array.from(
    Array.isArray(value) ? value.slice(start, end) : [],
    (item: unknown, offset) => {
      const id = plainId(getOwn(item, idAttr))
      const index = start + offset
      const hasId = id !== undefined
      const step = hasId ? { key: last.key, id: id as string } : { key: last.key, index }
      return {
        label: hasId ? `/${String(id)}` : `[${index}]`,
        value: item,
        steps: isAddressable ? [...steps.slice(0, -1), step] : undefined,
      }
    },
  )
}

/** Where a value points, if it is a well-formed ref. */
export function refSteps(cache: CoreCache, value: unknown): Step[] | undefined {
  const collection = getOwn(value, '$ref')
  const path =
    getOwn(value, cache.config.referencedPathAttr) ??
    (typeof collection === 'string' && { [collection]: getOwn(value, '$id') })
  try {
    return path ? cache.parsePath(path as Path) : undefined
  } catch {
    return undefined
  }
}

export function pathText(steps: Step[]): string {
  return steps
    .map(
      ({ key, id, index }) =>
        key + (id !== undefined ? `/${id}` : index !== undefined ? `[${index}]` : ''),
    )
    .join('.')
}

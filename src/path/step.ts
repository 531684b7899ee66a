import type { AnyId, Id } from './id.js'

/** One element of a path in array form: `'title'`, `'tags[0]'`, `'posts/1'` or `{posts: 1}`. */
export type PathElement = string | { readonly [key: string]: Id }

/** A place in the cache: `'posts/1.title'`, `[{posts: 1}, 'title']` or `{posts: 1}`. */
export type Path = PathElement | readonly PathElement[]

type AnyElement = string | { readonly [key: string]: AnyId }

/** A path whose ids may be in any spelling, as every method takes it. */
export type AnyPath = AnyElement | readonly AnyElement[]

/** One parsed element of a path. It carries only the fields it uses. */
export interface Step {
  key: string
  id?: Id
  index?: number
  appendArray?: true
}

export type Steps = readonly Step[]

/** Whether the step goes on into a list, by id or by index. */
export function picksElement(step: Step): boolean {
  return step.id !== undefined || step.index !== undefined
}

export function hasIndex(steps: Steps): boolean {
  return steps.some((step) => step.index !== undefined)
}

/** Whether `steps` is at or below `prefix`. `posts/1` is below `posts`. */
export function startsWith(steps: Steps, prefix: Steps): boolean {
  return (
    prefix.length <= steps.length &&
    prefix.every((outer, at) => {
      const inner = steps[at]
      if (outer.key !== inner.key) return false
      if (!picksElement(outer) && at === prefix.length - 1) return true
      return outer.index === inner.index && outer.id?.toString() === inner.id?.toString()
    })
  )
}

export function overlaps(one: Steps, other: Steps): boolean {
  return startsWith(one, other) || startsWith(other, one)
}

/** The same path with its last step picking another element, or with none: the list itself. */
export function withElement(steps: Steps, element?: Omit<Step, 'key'>): Step[] {
  return [...steps.slice(0, -1), { ...element, key: lastStep(steps).key }]
}

export function lastStep(steps: Steps): Step {
  return steps[steps.length - 1]
}

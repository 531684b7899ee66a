import { CacheError } from '../base/errors.js'
import type { PathElement, Step, Steps } from './step.js'

/** The string form. All spellings of a path give the same text, so it also serves as a key. */
export function formatPath(steps: Steps): string {
  return steps.map((step) => formatStep(step, /[./[\]\\]/g)).join('.')
}

/** The normalized array form, which `fetchFunc` gets. */
export function normalizePath(steps: Steps): PathElement[] {
  return steps.map((step) =>
    step.id === undefined ? formatStep(step, /[/[\]\\]/g) : { [step.key]: step.id },
  )
}

/** A percent-encoded URL path. No key or id can add to it or climb out of it. */
export function restPath(steps: Steps): string {
  const refuse = (what: string): never => {
    throw new CacheError('INVALID_PATH', `A URL cannot hold ${what}`, formatPath(steps))
  }
  const encode = (name: string): string => {
    if (/^\.{0,2}$|\p{Surrogate}/u.test(name)) refuse(`"${name}"`)
    return '/' + encodeURIComponent(name)
  }
  return steps
    .map(({ key, id, index, appendArray }) => {
      if (index !== undefined || appendArray) refuse('an array index')
      return encode(key) + (id === undefined ? '' : encode(String(id)))
    })
    .join('')
}

function formatStep({ key, id, index, appendArray }: Step, special: RegExp): string {
  const name = key.replace(special, '\\$&')
  if (id !== undefined) return `${name}/${String(id).replace(special, '\\$&')}`
  return index !== undefined || appendArray ? `${name}[${index ?? ''}]` : name
}

import { CacheError } from '../base/errors.js'
import { toArray } from '../values/kinds.js'
import { isHidden } from './hidden.js'
import { canonicalId, describe, plainId } from './id.js'
import { lastStep, type AnyPath, type Step } from './step.js'

const MAX_STEPS = 256
const BACKSLASH = 92
const DOT = 46
const SLASH = 47
const OPEN = 91
const CLOSE = 93

const ENTITY_PATH = /^[^./[\]\\]+\/[^./[\]\\]+$/

/** The step of the commonest path, such as `posts/1`, or `undefined` for any other. */
export function entityStep(path: unknown): Step | undefined {
  if (typeof path !== 'string' || !ENTITY_PATH.test(path) || isHidden(path)) return undefined
  const slash = path.indexOf('/')
  return { key: path.slice(0, slash), id: canonicalId(path.slice(slash + 1)) }
}

/** Turns any form of path into steps, or throws an error that says what is wrong with it. */
export function parsePath(path: AnyPath): Step[] {
  const entity = entityStep(path)
  if (entity) return [entity]
  const steps =
    typeof path === 'string' ? parseText(path, true) : Array.from(toArray(path), parseElement)

  if (steps.length === 0) throw new CacheError('INVALID_PATH', 'The path is empty')
  if (isHidden(steps[0].key)) throw invalid('names that begin with U+FDD0 are kept for the cache')
  for (let at = 0; at < steps.length - 1; at++) {
    if (steps[at].appendArray) throw invalid('"[]" must come last')
  }
  if (steps.length > MAX_STEPS) {
    throw new CacheError('LIMIT_EXCEEDED', `A path has at most ${MAX_STEPS} steps`)
  }
  return steps
}

/** Parses the path of something that exists, which `list[]` never is. */
export function parsePlace(path: AnyPath): Step[] {
  const steps = parsePath(path)
  if (lastStep(steps).appendArray) throw invalid('"[]" is only for put')
  return steps
}

function parseElement(element: unknown, at: number): Step {
  if (typeof element === 'string') return parseText(element, false)[0]
  const entries = typeof element === 'object' ? Object.entries(element ?? {}) : []
  const [key, given] = entries[0] ?? []
  const id = plainId(given)
  if (entries.length !== 1 || Array.isArray(element) || !key || id === undefined) {
    const what = entries.length === 1 ? `, and ${describe(given)} is no id` : ''
    throw invalid(`element ${at} must be a string or {key: id}${what}`)
  }
  return { key, id }
}

function parseText(text: string, splitAtDots: boolean): Step[] {
  const hasEscapes = text.includes('\\')
  let steps: Step[] | undefined
  for (let at = 0; at <= text.length; at++) {
    let end = nameEnd(text, at, splitAtDots)
    const key = readName(text, at, end, hasEscapes)
    let step: Step

    if (text.charCodeAt(end) === SLASH) {
      at = end + 1
      end = nameEnd(text, at, splitAtDots)
      step = { key, id: canonicalId(readName(text, at, end, hasEscapes)) }
    } else if (text.charCodeAt(end) === OPEN) {
      const digits = /^\[(\d{0,15})\]/.exec(text.slice(end))
      if (!digits) throw invalid('expected [] or [index]', text)
      step = digits[1] ? { key, index: +digits[1] } : { key, appendArray: true }
      end += digits[0].length
    } else {
      step = { key }
    }

    if (end < text.length && !(splitAtDots && text.charCodeAt(end) === DOT)) {
      throw invalid(`escape "${text[end]}" at position ${end} with a backslash`, text)
    }
    // Most paths have one step, and an array that has been pushed to keeps room for 16 more.
    if (steps) steps.push(step)
    else steps = [step]
    at = end
  }
  return steps as Step[]
}

function nameEnd(text: string, start: number, splitAtDots: boolean): number {
  let at = start
  for (; at < text.length; at++) {
    const code = text.charCodeAt(at)
    if (code === SLASH || code === OPEN || code === CLOSE || (code === DOT && splitAtDots)) break
    if (code === BACKSLASH && !'./[]\\'.includes(text[++at] ?? 'end')) {
      throw invalid('a backslash escapes only . / [ ] \\', text)
    }
  }
  return at
}

function readName(text: string, start: number, end: number, hasEscapes: boolean): string {
  if (start === end) throw invalid(`empty key or id at position ${start}`, text)
  const name = text.slice(start, end)
  return hasEscapes ? name.replace(/\\(.)/g, '$1') : name
}

function invalid(reason: string, text?: string): CacheError {
  return new CacheError('INVALID_PATH', `Invalid path: ${reason}`, text)
}

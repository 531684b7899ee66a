import { CacheError } from '../errors.js'
import type { PopulateOptions, PopulateSpec, Relation } from '../populate-spec.js'
import { isPlain, toArray } from '../values/kinds.js'

/** The options for exactly one path. */
export interface Spec extends Omit<PopulateOptions, 'populate'> {
  readonly keys: readonly string[]
  readonly nested: readonly Spec[]
  /** It comes from `autopopulate`, so it stops at a cycle. */
  readonly isAuto?: boolean
}

const SHARED_NAMES = 'ref refPath localField foreignField justOne count match options'
const SPEC_NAMES = `path select model perDocumentLimit populate transform keepUnresolved strictPopulate ${SHARED_NAMES}`

export function mistake(path: string, message: string, cause?: unknown): CacheError {
  return new CacheError('INVALID_POPULATE', message, path, cause)
}

/** Checks a spec and splits it by path. The last spec for a path wins. */
export function parseSpecs(spec: PopulateSpec): Spec[] {
  const byPath = new Map<string, Spec>()
  for (const each of toArray(spec)) {
    const options = typeof each === 'string' ? { path: each } : each
    if (typeof options?.path !== 'string' || !options.path.trim()) {
      throw mistake('', 'A populate spec is a path, or an object with a path')
    }
    checkOptions(options.path, options, SPEC_NAMES)
    const nested = options.populate ? parseSpecs(options.populate) : []
    for (const path of words(options.path)) {
      byPath.set(path, { ...options, path, keys: path.split('.'), nested })
    }
  }
  return [...byPath.values()]
}

export function checkRelation(path: string, relation: Relation): void {
  checkOptions(path, relation, `autopopulate ${SHARED_NAMES}`)
  if (!relation.ref && !relation.refPath) throw mistake(path, 'A relation needs ref or refPath')
}

export function words(text: string): string[] {
  return text.split(/\s+/).filter(Boolean)
}

function checkOptions(path: string, given: Partial<PopulateOptions>, allowed: string): void {
  checkNames(path, given, allowed)
  checkNames(path, given.options ?? {}, 'sort skip limit retainNullValues')
  for (const count of [given.options?.skip, given.options?.limit, given.perDocumentLimit]) {
    if (count !== undefined && !(count >= 0))
      throw mistake(path, 'skip and limit must be 0 or more')
  }
}

function checkNames(path: string, given: object, allowed: string): void {
  if (!isPlain(given)) throw mistake(path, `Expected an object with: ${allowed}`)
  const unknown = Object.keys(given).find((name) => !words(allowed).includes(name))
  if (unknown) throw mistake(path, `Unknown option "${unknown}"; use one of: ${allowed}`)
}

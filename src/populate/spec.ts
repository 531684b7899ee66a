// Checks specs and relations, and gives all of Mongoose's spellings of them one shape.
import { CacheError } from '../base/errors.js'
import type { Mistake } from '../match/selection.js'
import { words } from '../match/signed-fields.js'
import type { PopulateOptions, PopulateSpec, Relation } from '../types/populate-spec.js'
import { isPlain, toArray, type Doc } from '../values/kinds.js'

/** The options of a spec or a relation, wherever in it they were given. */
export interface Rules
  extends Omit<PopulateOptions, 'path' | 'options' | 'populate'>, Pick<Relation, 'autopopulate'> {
  readonly nested?: readonly Spec[]
}

/** The options for exactly one path. */
export interface Spec extends Rules {
  /** The path from the document that was read, for messages. */
  readonly path: string
  readonly keys: readonly string[]
  /** It comes from `autopopulate`, so it stops at a cycle. */
  readonly isAuto?: boolean
  /** Its relation populates the targets in turn, which a cycle would make endless. */
  readonly mayRecur?: boolean
}

/** For each option, the `typeof`s that it may have. */
const TYPES: Record<string, RegExp> = {}
for (const [names, types] of [
  ['sort select model populate subPopulate', /string|object/],
  ['refPath', /string|function/],
  ['ref localField foreignField', /string|object|function/],
  ['match from', /object|function/],
  ['transform', /function/],
  ['skip limit perDocumentLimit', /number|string/],
  ['justOne count clone retainNullValues forceRepopulate strictPopulate keepUnresolved', /./],
  ['autopopulate', /./],
] as const) {
  for (const name of words(names)) TYPES[name] = types
}

/** They tune a database, or Mongoose's own documents, and change no value here. */
const WITHOUT_EFFECT =
  /^(lean|getters|skipInvalidIds|ordered|session|read(Preference|Concern)|maxTimeMS|hint|comment|batchSize|allowDiskUse|strictQuery)$/
const INSTEAD: Record<string, string> = {
  collation: 'sort the result with Intl.Collator, and match with a RegExp',
  connection: 'write model: {cache, collection}',
}

export function mistake(path: string, message: string, cause?: unknown): CacheError {
  return new CacheError('INVALID_POPULATE', message, path, cause)
}

export function mistakeAt(path: string): Mistake {
  return (message, cause) => mistake(path, message, cause)
}

/** Checks a spec and splits it by path. The last spec for a path wins. */
export function parseSpecs(spec: PopulateSpec, above: string = ''): Spec[] {
  const byPath = new Map<string, Spec>()
  for (const each of toArray(spec).flat()) {
    if (each == null) continue
    const { path: paths, ...options } = (isPlain(each) ? each : { path: each }) as Doc
    if (!toArray(paths).every((path) => typeof path === 'string')) {
      throw mistake(above.slice(0, -1), 'A populate spec is a path, or an object with a path')
    }
    for (const own of words(toArray(paths).join(' '))) {
      const path = above + own
      byPath.set(own, { ...rulesOf(path, options), path, keys: own.split('.') })
    }
  }
  // `author author.boss` means the boss of the populated author.
  for (const [own, inner] of [...byPath].sort(([one], [other]) => other.length - one.length)) {
    let at = inner.keys.length
    let outer: Spec | undefined
    while (!outer && --at > 0) outer = byPath.get(inner.keys.slice(0, at).join('.'))
    if (!outer) continue
    const nested = [
      ...(outer.nested ?? []),
      { ...(byPath.get(own) as Spec), keys: inner.keys.slice(at) },
    ]
    byPath.set(outer.keys.join('.'), { ...outer, nested })
    byPath.delete(own)
  }
  return [...byPath.values()]
}

export function parseRelation(path: string, relation: Relation): Rules {
  const { populate, autopopulate, ...own } = checkedObject(path, relation)
  if (typeof autopopulate === 'function') throw mistake(path, 'Give autopopulate true or options')
  // Without a path, `populate` holds the defaults of a spec, as `autopopulate` may.
  const isDefaults = isPlain(populate) && !('path' in populate)
  const rules = {
    ...rulesOf(path, isDefaults ? populate : { populate }),
    ...rulesOf(path, isPlain(autopopulate) ? autopopulate : {}),
    ...rulesOf(path, own),
  }
  if (rules.ref ?? rules.refPath) return { ...rules, autopopulate: !!autopopulate }
  throw mistake(path, 'A relation needs ref or refPath')
}

/** Both lists of specs, where the second wins for a path that is in each. */
export function overlay(under: readonly Spec[] = [], over: readonly Spec[] = []): Spec[] {
  return [
    ...under.filter(({ keys }) => !over.some((each) => `${each.keys}` === `${keys}`)),
    ...over,
  ]
}

/** Mongoose takes its query options beside `path` and in `options` alike. Those in `options` win, except `match`. */
function rulesOf(path: string, { options, ...own }: Doc): Rules {
  const rules: Doc = {}
  const inner = checkedObject(path, options ?? {})
  for (const [given, value] of [...Object.entries(own), ...Object.entries(inner)]) {
    const name = given === 'projection' || given === 'fields' ? 'select' : given
    const isLeanTransform = name === 'lean' && isPlain(value) && value.transform
    if (isLeanTransform) throw mistake(path, 'For lean.transform, write transform')
    if (value == null || WITHOUT_EFFECT.test(name)) continue
    if (!Object.hasOwn(TYPES, name)) {
      const instead = Object.hasOwn(INSTEAD, name)
        ? INSTEAD[name]
        : `use one of: ${Object.keys(TYPES).join(' ')} options path`
      throw mistake(path, `Unknown option "${name}"; ${instead}`)
    }
    if (value === false && !TYPES[name].test('boolean')) continue
    if (!TYPES[name].test(typeof value))
      throw mistake(path, `"${name}" cannot be a ${typeof value}; give a ${TYPES[name].source}`)

    if (/skip|imit/.test(name)) {
      if (!((rules[name] = +value) >= 0)) throw mistake(path, 'skip and limit must be 0 or more')
    } else if (/^(subP|p)opulate/.test(name))
      rules.nested = overlay(rules.nested as Spec[], parseSpecs(value as PopulateSpec, `${path}.`))
    else if (name === 'model') rules.ref = value
    else if (name === 'match') rules.match ??= value
    else if (name !== 'ref' || !own.model) rules[name] = value
  }
  return rules as Rules
}

function checkedObject(path: string, given: unknown): Doc {
  if (isPlain(given)) return given
  throw mistake(path, 'Expected an object of options')
}

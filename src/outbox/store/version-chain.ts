// What the outbox remembers of an entity's versions, and what can be told from that.
import type { Steps } from '../../path/step.js'
import { isEqual } from '../../values/equal.js'
import { hashText } from '../../values/hash.js'
import { getOwn, type Doc } from '../../values/kinds.js'
import { withoutFiles } from '../files/file-refs.js'
import { sentFieldsOf, type Written } from './write.js'

const MAX_FIELD_LENGTH = 100
/** Above this, a number is a time. */
const MAX_COUNTER = 1e9

export type Hashes = Readonly<Record<string, number | undefined>>

export interface Chain {
  readonly steps: Steps
  /** The versions that only the user's own writes have followed, the oldest first. */
  readonly superseded: readonly unknown[]
  /** What the last of those writes has produced, if its answer said. */
  readonly version?: unknown
  /** Otherwise, the small fields that it sent. */
  readonly sent?: Doc
  /** All the fields that it sent or showed. */
  readonly touched?: readonly string[]
  readonly wasAction?: boolean
  /** A hash of each field of that answer. Without one, of what an update has sent, or an action should have left alone. */
  readonly hashes?: Hashes
  /** When the user's create of the entity was confirmed. */
  readonly createdAt?: number
  /** The fields that came back changed, unasked, from a write on that version. That may have been someone else's edit. */
  readonly unexplained?: { readonly upTo: unknown; readonly fields: readonly string[] }
}

/** The version that the user's last write has most likely left. */
export function expectedOf({ version, superseded }: Chain): unknown {
  const before = superseded.at(-1)
  return version ?? (isCounter(before) ? before + 1 : undefined)
}

/** What an action was applied to, as far as is known. A fetch may have shown a later version than was seen. */
export function versionBefore(
  seen: unknown,
  last: unknown,
  cached: unknown,
  told: unknown,
): unknown {
  const known = last ?? seen
  // That may also be the action's own, if its first answer was lost.
  const isOthers =
    told === undefined
      ? isCounter(known) && isCounter(cached) && cached > known + 1
      : !isEqual(cached, told)
  return cached !== undefined && isOthers ? cached : seen
}

/** Those that the backend is to have stored as they were sent. */
export function smallFieldsOf(write: Written, attr: string): Doc {
  const isSmall = ([name, value]: [string, unknown]): boolean =>
    name !== attr &&
    !getOwn(write.show, name) &&
    typeof value !== 'object' &&
    `${value}`.length < MAX_FIELD_LENGTH
  return Object.fromEntries(Object.entries(sentFieldsOf(write)).filter(isSmall))
}

export function withChanged(
  unexplained: Chain['unexplained'],
  changed: readonly string[],
  upTo: unknown,
): Chain['unexplained'] {
  if (changed.length === 0) return unexplained
  return { upTo, fields: [...new Set([...(unexplained?.fields ?? []), ...changed])] }
}

/** Leaves out what the user has shown or attached, since the backend stores that in another form. */
export function hashesLeftAlone(cached: Doc, own: Doc, attr: string, earlier?: Chain): Hashes {
  const { touched = [], wasAction, hashes: known } = earlier ?? {}
  const untouched = Object.entries(hashesOf(cached)).filter(([name]) => !touched.includes(name))
  const hashes = { ...(!wasAction && Object.fromEntries(untouched)), ...known }
  const isOthers = ([name]: [string, unknown]): boolean => name !== attr && !(name in own)
  return Object.fromEntries(Object.entries(hashes).filter(isOthers))
}

export function hashesOfSent(write: Written, attr: string): Hashes {
  const fields = Object.entries(withoutFiles(sentFieldsOf(write)))
  return hashesOf(
    Object.fromEntries(fields.filter(([name]) => name !== attr && !getOwn(write.show, name))),
  )
}

export function hashesOf(entity: Doc): Hashes {
  return Object.fromEntries(Object.entries(entity).map(([name, value]) => [name, hashOf(value)]))
}

export function hashOf(value: unknown): number | undefined {
  try {
    return hashText(`${JSON.stringify(value)}`)
  } catch {
    // It has a BigInt, or contains itself.
    return undefined
  }
}

export function has(versions: readonly unknown[], version: unknown): boolean {
  return versions.some((each) => isEqual(each, version))
}

export function isCounter(version: unknown): version is number {
  return Number.isInteger(version) && (version as number) < MAX_COUNTER
}

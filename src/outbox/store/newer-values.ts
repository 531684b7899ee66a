// A write that is sent out of turn must not undo what the user has entered since. So it is given
// the newer value of each such field. Leaving the field out would not do for a PUT, or a version.
import { formatPath } from '../../path/format.js'
import { lastStep, startsWith, type Steps } from '../../path/step.js'
import { isEqual } from '../../values/equal.js'
import { getOwn, isDoc, type Doc } from '../../values/kinds.js'
import { holdsFile } from '../files/file-refs.js'
import type { Entry, Queue } from './queue.js'
import { PLACES, type Records } from './records.js'
import { isSameEntity, ownerKey, ownerOf } from './references.js'
import { makesEntity, type NewWrite, type Progress } from './write.js'

/** Begins the key of an entity's record. It lasts for as long as the entity has failed or retried writes. */
const PREFIX = 'newer '
/** A pending write of format 2 comes after the failed ones, and before all that have a time. */
const FORMAT_2_SEQUENCE = 1e9

/** What the backend has confirmed of one field, or without `name` of whether there is anything at a path. */
interface Confirmed {
  readonly steps: Steps
  readonly name?: string
  readonly value?: unknown
  /** What the write showed for it instead. */
  readonly shown?: unknown
  readonly outcome?: 'made' | 'linked' | 'updated' | 'removed'
  /** When the user entered it. */
  readonly sequence: number
}

const OUTCOMES = { create: 'made', update: 'updated', remove: 'removed' } as const

type Newer = Pick<Progress, 'newer' | 'newerShow' | 'isSuperseded'>

export class NewerValues {
  readonly #records: Records
  readonly #queue: Queue
  readonly #cumulativeFields: readonly string[]
  readonly #versionAttrOf: (write: NewWrite) => string | undefined

  /** @param cumulativeFields Each value of these adds to the entity, so none replaces another. */
  constructor(
    records: Records,
    queue: Queue,
    cumulativeFields: readonly string[] | undefined,
    versionAttrOf: (write: NewWrite) => string | undefined,
  ) {
    this.#records = records
    this.#queue = queue
    this.#cumulativeFields = cumulativeFields ?? []
    this.#versionAttrOf = versionAttrOf
  }

  /** @param hasPassedAny It may be newer than writes that have never failed. */
  noteConfirmed(write: NewWrite, hasPassedAny: boolean = !!write.correction): void {
    const key = ownerKey(write.steps)
    const others = hasPassedAny
      ? this.#queue.all().filter(({ intent }) => ownerKey(intent.steps) === key)
      : [...this.#queue.overtaken.get(key)]
    if (others.length === 0) return
    const known = this.#confirmedOf(write.steps)
    const news = this.#fieldsOf(write)
      .map((each) => [`${formatPath(each.steps)} ${each.name ?? each.outcome}`, each] as const)
      .filter(([place, { sequence }]) => !(known[place]?.sequence > sequence))
    this.#records.add(PLACES, PREFIX + key, Object.fromEntries(news))
    // A body must not change from one attempt to the next, and a failed write waits for its retry.
    const newest = Math.max(...news.map(([, { sequence }]) => sequence))
    for (const other of others) {
      if (other.state === 'queued' && other.intent.sequence < newest) this.update(other)
    }
  }

  /** Gives a write that has not been sent what is known by now. */
  update({ stored, intent }: Entry): void {
    const next = this.for({ ...stored, steps: intent.steps })
    if (isEqual(next.newer, stored.newer) && !next.isSuperseded === !stored.isSuperseded) return
    this.#records.advance(stored, next)
  }

  /** The newer values of a write's fields, and whether they leave nothing for it to do. */
  for(write: NewWrite): Newer {
    const { steps, sequence = 0, correction } = write
    const own = this.#sentBy(write)
    const newer: Doc = { ...write.newer }
    const newerShow: Doc = { ...write.newerShow }
    const replaced = new Set<string>()
    const later = Object.values(this.#confirmedOf(steps))
      .filter(
        (each) => each.sequence > sequence && isSameEntity(ownerOf(each.steps), ownerOf(steps)),
      )
      .sort((one, other) => one.sequence - other.sequence)
    for (const each of later) {
      for (const [[name, ...inner], value] of valuesFor(steps, each)) {
        const isCorrectedSince = (correction?.[name] ?? 0) > each.sequence
        const isSent = Object.hasOwn(own, name)
        // It no longer shows a field that the user has set since.
        if (!isSent && write.show && Object.hasOwn(write.show, name)) newer[name] = undefined
        if (!isSent || isCorrectedSince) continue
        newer[name] = withValue(getOwn(newer, name) ?? own[name], inner, value)
        if (inner.length === 0) replaced.add(name)
        if (each.shown === undefined) delete newerShow[name]
        else if (inner.length === 0) newerShow[name] = each.shown
      }
    }
    const isSuperseded =
      write.isSuperseded ||
      later.some(
        (each) =>
          !write.action &&
          each.sequence > Math.max(0, ...Object.values(correction ?? {})) &&
          overrules(each, write),
      ) ||
      (write.op === 'update' && replaced.size > 0 && replaced.size === Object.keys(own).length)
    const ifAny = (fields: Doc): Doc | undefined =>
      Object.keys(fields).length > 0 ? fields : undefined
    return { newer: ifAny(newer), newerShow: ifAny(newerShow), isSuperseded }
  }

  /** Call it with the key of each record that changes. Another tab may have confirmed what a retry lacks. */
  noteRecord(key: string): void {
    if (!key.startsWith(PREFIX)) return
    const retried = [...this.#queue.overtaken.get(key.slice(PREFIX.length))]
    const newest = retried[0] ? this.lastSequenceOf(retried[0].intent.steps) : 0
    for (const entry of retried) {
      if (entry.state === 'queued' && entry.intent.sequence < newest) this.update(entry)
    }
  }

  /** When the user entered the newest of what is confirmed of an entity. */
  lastSequenceOf(steps: Steps): number {
    return Math.max(0, ...Object.values(this.#confirmedOf(steps)).map(({ sequence }) => sequence))
  }

  /** Call it when a write has ended for good. */
  release(steps: Steps): void {
    const key = ownerKey(steps)
    if (this.#queue.overtaken.get(key).size === 0 && this.#records.get(PLACES, PREFIX + key))
      this.#records.delete(PLACES, PREFIX + key)
  }

  /** The user's fields. A version is not one of them. */
  #sentBy(write: NewWrite): Doc {
    const attr = this.#versionAttrOf(write)
    const fields = (write.action ? {} : (write.value ?? {})) as Doc
    return attr
      ? Object.fromEntries(Object.entries(fields).filter(([name]) => name !== attr))
      : fields
  }

  #confirmedOf(steps: Steps): Record<string, Confirmed> {
    return this.#records.get(PLACES, PREFIX + ownerKey(steps)) ?? {}
  }

  #fieldsOf(write: NewWrite): Confirmed[] {
    const { steps, correction } = write
    const sequence = write.sequence || FORMAT_2_SEQUENCE
    const sent = write.isLink ? {} : this.#sentBy(write)
    // Of a file the bytes are gone, and of a shown field the form to send is not known. So an older
    // write has to leave those out.
    const valueOf = (name: string): unknown =>
      write.hasFiles && holdsFile(sent[name]) ? undefined : getOwn(sent, name)
    const fields = Object.keys({ ...write.show, ...sent })
      .filter((name) => !this.#cumulativeFields.includes(name))
      .map((name) => ({
        steps,
        name,
        value: valueOf(name),
        ...(write.show && !holdsFile(write.show[name]) && { shown: write.show[name] }),
        sequence: correction?.[name] ?? sequence,
      }))
    return [...fields, { steps, outcome: write.isLink ? 'linked' : OUTCOMES[write.op], sequence }]
  }
}

/** Whether the user has since done the opposite of a write, or has made its entity anew. */
function overrules({ steps, name, value, outcome }: Confirmed, write: NewWrite): boolean {
  if (outcome === 'made') return write.op === 'remove' || makesEntity(write)
  const place = name === undefined ? steps : [...steps, { key: name }]
  const isField = lastStep(place).id === undefined
  const isCleared = outcome === 'removed' || value === null
  if (isField && isCleared && write.op === 'update') return startsWith(write.steps, place)
  if (formatPath(place) !== formatPath(write.steps)) return false
  // The remove of an entity stands against edits, and an edit of a removed one is refused in the open.
  if (write.op === 'remove') return !isCleared && (isField || outcome === 'linked')
  return isCleared && !!write.isLink
}

/** What a confirmed field says of a write's value, as keys into it. `users/1.address` is in `users/1`. */
function valuesFor(steps: Steps, confirmed: Confirmed): [keys: string[], value: unknown][] {
  const { name, outcome } = confirmed
  if (name === undefined && outcome !== 'removed') return []
  const keysOf = (path: Steps): string[] => path.slice(ownerOf(path).length).map(({ key }) => key)
  const [own, other] = [
    keysOf(steps),
    [...keysOf(confirmed.steps), ...(name === undefined ? [] : [name])],
  ]
  if (own.some((key, at) => at < other.length && key !== other[at])) return []
  if (own.length < other.length) return [[other.slice(own.length), confirmed.value]]
  const inner = own.slice(other.length).reduce(getOwn, confirmed.value)
  return isDoc(inner) ? Object.entries(inner).map(([name, value]) => [[name], value]) : []
}

function withValue(old: unknown, [key, ...rest]: string[], value: unknown): unknown {
  if (key === undefined) return value
  return { ...(isDoc(old) && old), [key]: withValue(getOwn(old, key), rest, value) }
}

/** The fields in which a corrected value differs from the refused one. */
export function correctedFields(refused: Doc, corrected: Doc): string[] {
  return Object.keys(corrected).filter((name) => !isEqual(refused[name], corrected[name]))
}

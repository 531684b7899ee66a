// From a Change in memory to the Changes that go to disk in its place.
import { CacheError, type Report } from '../../base/errors.js'
import { formatPath } from '../../path/format.js'
import { isHidden } from '../../path/hidden.js'
import { idOf } from '../../path/id.js'
import { lastStep, picksElement, withElement, type Step, type Steps } from '../../path/step.js'
import { collectionOf, type Change } from '../../tree/change.js'
import { levelsOf } from '../../tree/tree.js'
import { isPlain, setOwn } from '../../values/kinds.js'
import { FAULTY, Survey } from '../../values/survey.js'
import { RECORD_BYTES, type Numbered } from '../format/journal.js'
import type { Entry } from './write-queue.js'

/** How deep in a value a list is looked for whose other entities can be saved. */
const MAX_SALVAGE_DEPTH = 8
const LOST = Symbol()
/** No array has this index, so evicting it takes nothing out and only makes the list partial. */
const NO_INDEX = 2 ** 32 - 1

/** The Changes that save an entry. The last of them has the entry's ticket as its number. */
export function diskChanges(entry: Entry, idAttr: string): Numbered[] {
  const { ticket, bytes, hasBlob, saves, copy, isBlind } = entry
  const change = copy ? { ...entry.change, value: copy } : entry.change
  if (saves === 'all' && bytes < RECORD_BYTES) {
    return [{ change, number: ticket, bytes, hasBlob, isBlind }]
  }

  const [first, ...rest] = saves === 'all' ? [change] : storablePart(entry, idAttr)
  const parts = first ? [...splitList(first, bytes), ...rest] : []
  const length = lengthOf(first?.value)
  return parts.map((part, at) => ({
    change: part,
    hasBlob,
    isBlind,
    number: ticket - (parts.length - 1 - at) / parts.length,
    bytes: part.value === undefined ? 0 : Math.ceil((bytes * lengthOf(part.value)) / length),
  }))
}

/** Reports each entity, or else the one value, of a Change that cannot be stored. */
export function reportUnstorable(
  entry: Entry,
  idAttr: string,
  report: Report,
  cause?: unknown,
): void {
  const what = entry.refused ? 'What the storage refuses' : FAULTY
  const message = `${what} cannot be saved; it stays in memory only`
  storablePart(entry, idAttr, (path) =>
    report(new CacheError('UNSTORABLE_VALUE', message, path, cause)),
  )
}

/** What can be saved of a Change, then the evictions of the older copies of what cannot. */
function storablePart(
  { change, copy: value = change.value, saves, refused }: Entry,
  idAttr: string,
  onLost?: (path: string) => void,
): Change[] {
  const { op } = change
  const trySalvage = saves === 'some'
  const id = idOf(value, idAttr)
  const steps = op === 'append' ? withElement(change.steps, { id }) : change.steps
  const lost: Steps[] = []

  function salvage(value: unknown, place: Steps, depth: number): unknown {
    const { fault } = new Survey(refused).add(value)
    if (!fault) return value
    const isOpen = fault.length > 0 && depth < MAX_SALVAGE_DEPTH && !picksElement(lastStep(place))
    if (isOpen && Array.isArray(value)) {
      return value.map((element: unknown, index) => {
        const id = idOf(element, idAttr)
        const at = withElement(place, id === undefined ? { index } : { id })
        if (salvage(element, at, depth) !== LOST) return element
        lost.push(at)
        return id === undefined ? undefined : { [idAttr]: id }
      })
    }
    if (isOpen && isPlain(value)) {
      const copy = {}
      for (const key of Object.keys(value)) {
        const field = salvage(value[key], [...place, { key }], depth + 1)
        if (field === LOST) return LOST
        setOwn(copy, key, field)
      }
      return copy
    }
    onLost?.(formatPath(extend(place, fault)))
    return LOST
  }

  const eviction = (at: Steps): Change => ({ ...change, op: 'evict', steps: at, value: undefined })
  // The cache's own records are of no use in part.
  const depth = op === 'append' || isHidden(collectionOf(change)) ? MAX_SALVAGE_DEPTH : 0
  const kept = trySalvage ? salvage(value, steps, depth) : LOST
  // Going backwards, no eviction moves an element that another finds by its position.
  if (kept !== LOST) return [{ ...change, value: kept }, ...lost.reverse().map(eviction)]
  if (op === 'append' && id === undefined) {
    // A blank keeps the later elements in their positions. Its own depends on other tabs' writes.
    const gap = eviction(withElement(change.steps, { index: NO_INDEX }))
    return [{ ...change, value: undefined }, gap]
  }
  if (op !== 'merge' || trySalvage) return [eviction(steps)]
  const keys = Object.keys(value as object).filter((key) => key !== idAttr)
  return keys.map((key) => eviction([...steps, { key }]))
}

/** Cuts a large list into a `set` and `extend`s of about a record each. */
function splitList(change: Change, bytes: number): Change[] {
  const { op, value } = change
  if (op !== 'set' || !Array.isArray(value) || bytes < 2 * RECORD_BYTES) return [change]
  const length = Math.ceil((value.length * RECORD_BYTES) / bytes)
  // Entities that all reach one graph would give each part a copy of it.
  if (sharedBytes(value.slice(0, length), value.slice(-length)) > RECORD_BYTES) return [change]
  // The later parts know the list, so that without the first they do not pose as all of it.
  const known = levelsOf(change.steps).length
  const extension: Change = { ...change, op: 'extend', known }
  const parts: Change[] = []
  for (let at = 0; at < value.length; at += length) {
    parts.push({ ...(at === 0 ? change : extension), value: value.slice(at, at + length) })
  }
  return parts
}

function sharedBytes(one: unknown, other: unknown): number {
  const both = new Survey().add(one)
  return both.bytes + new Survey().add(other).bytes - both.add(other).bytes
}

/** Undoes `splitList`, so that listeners hear of one write. */
export function joinLists(changes: readonly Change[]): Change[] {
  const joined: Change[] = []
  const lastSet = new Map<string, number>()
  for (const change of changes) {
    const at = change.op === 'extend' ? lastSet.get(collectionOf(change)) : undefined
    if (at === undefined) lastSet.set(collectionOf(change), joined.push(change) - 1)
    else joined[at] = { ...joined[at], value: (joined[at].value as unknown[]).concat(change.value) }
  }
  return joined
}

function lengthOf(value: unknown): number {
  return (Array.isArray(value) && value.length) || 1
}

function extend(place: Steps, keys: (string | number)[]): Steps {
  const steps: Step[] = [...place]
  for (const key of keys) {
    const last = lastStep(steps)
    if (typeof key === 'string' || picksElement(last)) steps.push({ key: String(key) })
    else steps[steps.length - 1] = { key: last.key, index: key }
  }
  return steps
}

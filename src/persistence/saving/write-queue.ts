import { hasIndex } from '../../path/step.js'
import { collectionOf, isFromBackend, replaces, type Change } from '../../tree/change.js'
import { OPERATIONS } from '../../tree/operations.js'
import { Overwrites } from '../../tree/overwrites.js'
import { levelsOf } from '../../tree/tree.js'
import { storedCopy, Survey } from '../../values/survey.js'

/** A Change that memory has and the journal is not known to have. */
export interface Entry {
  readonly change: Change
  /** Rises with each Change of this cache. */
  readonly ticket: number
  readonly bytes: number
  readonly hasBlob: boolean | undefined
  /** How much of the value may be saved: all of it, what can be stored of it, or nothing. */
  readonly saves: 'all' | 'some' | 'none'
  /** Its collection was not loaded, so its path may cross a ref that nobody has seen. */
  readonly isBlind: boolean
  /** What is saved in the value's place: a copy without proxies, and with views cut to size. */
  readonly copy?: unknown
  /** The parts of the value that the storage has refused. */
  readonly refused?: ReadonlySet<unknown>
}

/** An entry as the queue holds it: only the queue learns that one is not blind after all. */
type OwnEntry = Omit<Entry, 'isBlind'> & { isBlind: boolean }

/** The collection of a Change that is meant for all of them while their names are not known. */
export const EVERY_COLLECTION = ''

/** This cache's unconfirmed Changes, oldest first. */
export class WriteQueue {
  #entries: OwnEntry[] = []
  #lastTicket = 0

  get entries(): readonly Entry[] {
    return this.#entries
  }

  get lastTicket(): number {
    return this.#lastTicket
  }

  add(change: Change, survey: Survey | undefined, saves: Entry['saves'], isBlind: boolean): Entry {
    const entry: Entry = {
      change,
      ticket: ++this.#lastTicket,
      bytes: survey?.bytes ?? 0,
      hasBlob: survey?.hasBlob,
      saves,
      isBlind,
      copy: survey?.needsCopy ? plainCopy(change.value) : undefined,
    }
    this.#entries.push(entry)
    return entry
  }

  /** Whether any entry up to `ticket` is unconfirmed. */
  isPending(ticket: number): boolean {
    return this.#entries[0]?.ticket <= ticket
  }

  byCollection(): Map<string, Entry[]> {
    const groups = new Map<string, Entry[]>()
    for (const entry of this.#entries) {
      const name = collectionOf(entry.change)
      if (!groups.get(name)?.push(entry)) groups.set(name, [entry])
    }
    return groups
  }

  confirm(upToTicket: number): void {
    if (!this.isPending(upToTicket)) return
    this.#entries = this.#entries.filter((entry) => entry.ticket > upToTicket)
  }

  keepOnly(isKept: (collection: string) => boolean): void {
    this.#entries = this.#entries.filter(({ change }) => isKept(collectionOf(change)))
  }

  /**
   * Learns which collections are stored. Early writes to the others have seen all there is, and
   * each Change for `EVERY_COLLECTION` becomes one for each of `every`.
   */
  open(stored: ReadonlySet<string>, every: readonly string[]): void {
    this.#entries = this.#entries.flatMap((entry): Entry | Entry[] => {
      const name = collectionOf(entry.change)
      if (name === EVERY_COLLECTION) {
        return every.map((key) => ({ ...entry, change: { ...entry.change, steps: [{ key }] } }))
      }
      // In place, since an app may have made a great many writes by now.
      entry.isBlind &&= stored.has(name)
      return entry
    })
  }

  /** Replaces values by plain copies. Returns false if each had one already. */
  copyValues(): boolean {
    const needsCopy = ({ saves, change, copy }: Entry): boolean =>
      saves !== 'none' && !copy && !!change.value
    return this.#update(needsCopy, ({ change }) => ({ copy: plainCopy(change.value) })).length > 0
  }

  /** Keeps values that the storage refuses off the disk. Returns the entries that hold one. */
  refuse(values: ReadonlySet<unknown>): Entry[] {
    return this.#update(
      (entry) => entry.saves !== 'none' && holdsAny(entry, values),
      ({ refused = [] }) => ({ saves: 'some', refused: new Set([...refused, ...values]) }),
    )
  }

  /**
   * Shrinks a backlog by dropping the Changes of `minBytes` or more that a later one overwrites.
   * Returns the collections in which a dropped Change may have renewed a container on its way.
   */
  squash(minBytes: number): Set<string> {
    const isOpaque = ({ change, isBlind }: Entry): boolean => isBlind || hasIndex(change.steps)
    const opaque = new Set(this.#entries.filter(isOpaque).map(({ change }) => collectionOf(change)))
    const later = new Overwrites()
    const changed = new Set<string>()

    const shrink = (entry: Entry): Entry | never[] => {
      const { change } = entry
      const { op, steps, known } = change
      if (opaque.has(collectionOf(change))) return entry
      const cover = later.cover(steps)
      if (!cover) {
        const isFinal = replaces(change) && op !== 'gone' && !change.yieldsToNewer
        if (isFinal && entry.saves === 'all') later.add(change)
        return entry
      }
      // A confirmation may outrank the Change that seems to overwrite it.
      if (entry.bytes < minBytes || change.origin === 'confirmation') return entry
      const madePlace = known < levelsOf(cover.steps).length
      // Of a Change that made the place only the value can go, or lists would reorder.
      if (op === 'set' && madePlace) {
        return {
          ...entry,
          change: { ...change, value: {} },
          bytes: 0,
          saves: 'all',
          copy: undefined,
        }
      }
      if (madePlace || !OPERATIONS[op].isContained) return entry
      // An answer keeps the resources that the dropped Change may have taken.
      if (levelsOf(cover.steps).length > 1 || isFromBackend(cover))
        changed.add(collectionOf(change))
      return []
    }
    this.#entries = [...this.#entries].reverse().flatMap(shrink).reverse()
    return changed
  }

  #update(isDue: (entry: Entry) => boolean, patch: (entry: Entry) => Partial<Entry>): Entry[] {
    const updated: Entry[] = []
    this.#entries = this.#entries.map((entry) =>
      isDue(entry) ? updated[updated.push({ ...entry, ...patch(entry) }) - 1] : entry,
    )
    return updated
  }
}

function holdsAny({ copy, change }: Entry, values: ReadonlySet<unknown>): boolean {
  return new Survey(values).add(copy ?? change.value).hasRefused
}

function plainCopy(value: unknown): unknown {
  try {
    return storedCopy(value)
  } catch {
    // A detached buffer, say. The storage will refuse it again.
    return value
  }
}

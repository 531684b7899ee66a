import { formatPath } from '../../path/format.js'
import { hasIndex, picksElement, withElement, type Steps } from '../../path/step.js'
import { collectionOf, type Change } from '../../tree/change.js'
import { levelsOf } from '../../tree/tree.js'
import type { Survey } from '../../values/survey.js'

/** A Change that memory has and the journal is not known to have. */
export interface Entry {
  change: Change
  /** Rises with each Change of this cache. */
  readonly ticket: number
  /** Changes made in one synchronous run share this number, and are committed together. */
  readonly run: number
  bytes: number
  readonly hasBlob: boolean | undefined
  /** How much of the value may be saved: all of it, what can be stored of it, or nothing. */
  saves: 'all' | 'some' | 'none'
  /** Its path may cross a ref in data that is not loaded, so it cannot be sent yet. */
  isHeld: boolean
  /** A copy of the value without proxies, once the storage has refused the original. */
  plainValue?: unknown
}

/** The collection of a Change that is meant for all of them while their names are not known. */
export const EVERY_COLLECTION = ''

/** This cache's unconfirmed Changes, oldest first. */
export class WriteQueue {
  entries: Entry[] = []
  lastTicket = 0
  run = 0

  add(change: Change, survey: Survey | undefined, saves: Entry['saves'], isHeld: boolean): void {
    const { bytes = 0, hasBlob } = survey ?? {}
    this.entries.push({
      change,
      ticket: ++this.lastTicket,
      run: this.run,
      bytes,
      hasBlob,
      saves,
      isHeld,
    })
  }

  /** What can be sent. Nothing overtakes a held entry, so the disk always has a prefix. */
  sendable(): Entry[] {
    const held = this.firstHeld()
    return held ? this.entries.filter((entry) => entry.run < held.run) : [...this.entries]
  }

  firstHeld(): Entry | undefined {
    return this.entries.find((entry) => entry.isHeld)
  }

  /** Whether any entry up to `ticket` is unconfirmed. */
  isPending(ticket: number): boolean {
    return this.entries[0]?.ticket <= ticket
  }

  of(collection: string, afterTicket: number = 0): Entry[] {
    return this.entries.filter(
      ({ ticket, change }) => ticket > afterTicket && collectionOf(change) === collection,
    )
  }

  collections(isWanted: (entry: Entry) => boolean): Set<string> {
    return new Set(this.entries.filter(isWanted).map(({ change }) => collectionOf(change)))
  }

  confirm(upToTicket: number): void {
    this.entries = this.entries.filter((entry) => entry.ticket > upToTicket)
  }

  /** Turns each Change for `EVERY_COLLECTION` into one for each of `names`. */
  spread(names: readonly string[]): void {
    const isForAll = (entry: Entry): boolean => collectionOf(entry.change) === EVERY_COLLECTION
    if (!this.entries.some(isForAll)) return
    this.entries = this.entries.flatMap((entry): Entry | Entry[] =>
      isForAll(entry)
        ? names.map((key) => ({ ...entry, change: { ...entry.change, steps: [{ key }] } }))
        : entry,
    )
  }

  /**
   * Shrinks a backlog by dropping what a later Change overwrites.
   * Returns the collections that lost an entry.
   */
  squash(): Set<string> {
    const sendable = this.sendable()
    const byPosition = this.collections((entry) => hasIndex(entry.change.steps))
    const overwritten = new Map<string, Change>()
    const dropped = new Set<Entry>()
    const changed = new Set<string>()

    for (const entry of sendable.reverse()) {
      const { change } = entry
      const { op, steps, known } = change
      if (byPosition.has(collectionOf(change))) continue
      const cover = placesAbove(steps)
        .map((place) => overwritten.get(formatPath(place)))
        .find(Boolean)
      if (!cover) {
        const replaces = op === 'set' || op === 'delete' || op === 'remove'
        if (replaces && entry.saves === 'all') overwritten.set(formatPath(steps), change)
      } else if (op === 'set' && known < levelsOf(cover.steps).length) {
        // It made the place that is overwritten. Only its value can go, or lists would reorder.
        Object.assign(entry, { change: { ...change, value: {} }, bytes: 0, saves: 'all' })
        entry.plainValue = undefined
      } else if (
        op === 'set' ||
        (known >= levelsOf(cover.steps).length && /merge|append/.test(op))
      ) {
        dropped.add(entry)
        changed.add(collectionOf(change))
      }
    }
    this.entries = this.entries.filter((entry) => !dropped.has(entry))
    return changed
  }
}

function placesAbove(steps: Steps): Steps[] {
  return steps.flatMap((step, at) => {
    const place = steps.slice(0, at + 1)
    return picksElement(step) ? [withElement(place), place] : [place]
  })
}

// Collections as the disk has them, in a tree of their own.
import type { CacheError } from '../../base/errors.js'
import type { Id } from '../../path/id.js'
import type { Steps } from '../../path/step.js'
import type { Confirmations } from '../../tree/confirmations.js'
import type { Marks } from '../../tree/marks.js'
import type { Node } from '../../tree/node.js'
import type { Stamp } from '../../tree/stamp.js'
import { Tree, type Attributes } from '../../tree/tree.js'
import { Survey } from '../../values/survey.js'
import type { Listing } from './catalog.js'
import type { RecordSize } from './journal.js'
import { corrupt } from './records.js'
import { SeenNumbers, type WriterNumbers } from './seen-numbers.js'
import { restoreSetNotes, setNotesOf, type SetNotes } from './set-notes.js'
import { UnsavedPlaces, type UnsavedPlace } from './unsaved-places.js'

/** What is stored with a collection beside its value. */
export interface Notes extends SetNotes {
  readonly absences?: [string, Stamp][]
  readonly unsaved?: UnsavedPlace[]
  readonly confirmations?: Confirmations
}

/** A page as it was read, with the nodes that were made from it. */
export interface LoadedPage {
  readonly number: number
  readonly bytes: number
  readonly nodes: readonly (Node | undefined)[]
  /** A page that was left on disk has none, and one node stands for it. */
  readonly content?: { values: unknown[]; marks: Marks[]; keys?: string[] }
}

/** The entities whose pages are needed. `APPENDS`, or an id in no page, needs a last page with room. */
export type Wanted = ReadonlySet<Id | typeof APPENDS>
export const APPENDS = Symbol()

/** One collection of a snapshot. */
export interface Stored {
  readonly name: string
  readonly listing: Listing
  readonly pages: LoadedPage[]
  /** Set if the pages that it does not need are left on disk. */
  wanted?: Wanted
  /**
   * The entities in records that could not be read but may be sound, less those that later Changes
   * have replaced. `undefined` stands for any. Unless it is empty, this must not be written back.
   */
  unread?: Set<Id | undefined>
  journalBytes: number
  /** It differs from its pages. */
  isChanged: boolean
}

export class Snapshot {
  readonly tree: Tree
  readonly collections = new Map<string, Stored>()
  readonly unsaved = new UnsavedPlaces()
  readonly seen: SeenNumbers
  /** The journal records that were read, by key. */
  readonly records = new Map<number, RecordSize>()
  /** By journal key, the number up to which a record's Changes were skipped as repeats. */
  readonly repeats = new Map<number, number>()
  /** The places that housekeeping has emptied in this tree, as the journal was replayed or since. */
  readonly taken: Steps[] = []
  readonly voidKeys: number[] = []
  readonly faults: CacheError[] = []

  constructor(attributes: Attributes, writers?: WriterNumbers) {
    this.tree = new Tree(attributes)
    this.tree.guard = () => (steps) => this.taken.push(steps) > 0
    this.seen = new SeenNumbers(writers)
  }

  add(name: string, listing: Listing = { keys: [] }): Stored {
    const stored: Stored = { name, listing, pages: [], journalBytes: 0, isChanged: false }
    this.collections.set(name, stored)
    return stored
  }

  /** Notes a record that is garbage or, with an `error`, one that could not be read. */
  noteLoss(
    stored: Stored,
    what: string,
    error: unknown,
    ids: (Id | undefined)[] = [undefined],
  ): void {
    if (error) stored.unread = new Set([...(stored.unread ?? []), ...ids])
    this.faults.push(corrupt(what, stored.name, error))
  }

  notesOf(name: string): Notes | undefined {
    const absences = this.tree.absences.get(name)
    const unsaved = this.unsaved.of(name)
    const count = (absences?.size ?? 0) + unsaved.length
    const confirmations = this.tree.confirmations.get(name)
    const sets = setNotesOf(this.tree, name)
    if (count === 0 && !confirmations && !sets) return undefined
    return {
      absences: [...(absences ?? [])],
      unsaved,
      ...(confirmations && { confirmations }),
      ...sets,
    }
  }

  restoreNotes(name: string, notes: Notes): void {
    const { absences, unsaved = [], confirmations } = notes
    restoreSetNotes(this.tree, name, notes)
    if (confirmations)
      this.tree.confirmations.set(name, { ...confirmations, recent: [...confirmations.recent] })
    if (absences?.length) this.tree.absences.set(name, new Map(absences))
    for (const place of unsaved) this.unsaved.add(place)
  }
}

/** Each note counts by itself, so that forgetting one frees what it was counted as. */
export function bytesOfNotes(notes: Notes = {}): number {
  const { absences = [], unsaved = [], sets = [], edits, confirmations } = notes
  return [...absences, ...unsaved, ...sets, ...(edits ? [edits] : [])].reduce(
    (sum, note) => sum + new Survey().add(note).bytes,
    confirmations?.bytes ?? 0,
  )
}

export function isSound({ unread }: Stored): boolean {
  return !unread?.size
}

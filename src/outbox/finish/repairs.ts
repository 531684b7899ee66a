// An answer that is saved just after another tab's confirmation may be older than it, and undo it.
// So each answer is saved with a note of what its tab knew. Any tab that finds a confirmation
// between that and the note stores it again, also if the note's own tab is gone.
import { coalesced } from '../../base/environment.js'
import { ignore } from '../../base/errors.js'
import { persists } from '../../config/collections.js'
import type { Engine } from '../../engine/engine.js'
import { ownerOf } from '../../path/hidden.js'
import { collectionOf, type Change } from '../../tree/change.js'
import { Unsettled } from '../show/unsettled.js'
import { ENDS, isNote, NOTE, type Confirmation, type End, type Records } from '../store/records.js'
import { collectionsFor, listConfirmed, noteForeign, storeAgain } from './confirm.js'
import { addChange, mayUndo, notesIn, type Basis, type Finding, type Note } from './notes.js'

export class Repairs {
  readonly #engine: Engine
  readonly #records: Records
  readonly #check = coalesced(() => this.#repair().catch(ignore))
  /** This tab's notes before which another tab's confirmation may yet turn up. */
  readonly #unsettled: Unsettled<string>
  /** The notes of the answer that is being stored, by collection. */
  #open: { basis: Basis; notes: Map<string, Note> } | undefined
  /** The slot of the last confirmation. */
  #last = ''
  /** Counts the loads that may have brought confirmations of which no running fetch was told. */
  #gaps = 0
  #notes = 0
  #tidyAt = 0

  constructor(engine: Engine, records: Records) {
    this.#engine = engine
    this.#records = records
    this.#unsettled = new Unsettled(records)
  }

  /** The basis of the answer or confirmation that is being stored, if one is. */
  get basis(): Basis | undefined {
    return this.#open?.basis
  }

  /** A fetch begins. Its answer is to be stored inside the function that this returns. */
  onAsk(): (store: () => void) => void {
    const [gaps, askedAt] = [this.#gaps, Date.now()]
    const after = this.#engine.persistence?.isWhole(ENDS) ? this.#last : undefined
    return (store) => {
      // The confirmations that a fetch was told of are applied on top of its answer.
      const wasTold = after !== undefined && gaps === this.#gaps
      const told = wasTold ? this.#last : after
      this.noting(store, {
        isFetch: true,
        after,
        told,
        askedAt: askedAt > Date.now() ? 0 : askedAt,
      })
    }
  }

  /** Stores an answer with its notes. A confirmation is older than all that this tab has missed. */
  noting<Result>(store: () => Result, basis: Basis = { after: this.#last, askedAt: 0 }): Result {
    const outer = this.#open
    const { notes } = (this.#open = { basis, notes: new Map<string, Note>() })
    try {
      return store()
    } finally {
      this.#open = outer
      for (const note of notes.values()) this.#save(note)
    }
  }

  /** Call it for each Change that holds the backend's data. */
  noteAnswer(change: Change): void {
    const { persistence, config } = this.#engine
    const collection = ownerOf(collectionOf(change))
    if (!this.#open || !this.#records.isShared || !persists(config, collection)) return
    const { basis, notes } = this.#open
    const { after, told = after, askedAt } = basis
    const note: Note = notes.get(collection) ?? {
      collection,
      askedAt,
      tab: this.#records.tab,
      version: config.version,
      ids: [],
      after: persistence?.isWhole(collection) ? told : after,
    }
    if (addChange(note, change)) notes.set(collection, note)
  }

  onEnd(key: string): void {
    const end = this.#records.get<Confirmation & Partial<Note>>(ENDS, key)
    if (!end) return
    const isOwn = end.tab === this.#records.tab
    if (end.write) {
      this.#last = key
      if (!isOwn) noteForeign(this.#engine, end)
    } else if (isNote(key) && !(isOwn && end.after === this.#last)) this.#check()
  }

  /** @param hasMissed The collection may hold Changes that nobody was told of. */
  onLoad(name: string, hasMissed: boolean): void {
    this.#gaps += +hasMissed
    if (name !== ENDS) return
    this.#findLast()
    this.#check()
  }

  #findLast(): void {
    const records = this.#records
    this.#last = ''
    for (const key of records.keys(ENDS)) if (records.get<End>(ENDS, key)?.write) this.#last = key
  }

  #save(note: Note): void {
    const records = this.#records
    if (this.#engine.isClosed) return
    if (++this.#notes > this.#tidyAt) {
      // The more notes have to stay, the longer until the next look, so each costs the same.
      this.#tidyAt = this.#notes
      for (const { key, missed } of this.#findings()) {
        if (missed[0] || this.#unsettled.items.has(key)) this.#tidyAt++
        else records.delete(ENDS, key)
      }
    }
    const key = NOTE + records.tab + this.#notes
    this.#unsettled.add(key)
    records.set(ENDS, key, note)
  }

  async #repair(): Promise<void> {
    const engine = this.#engine
    const unread = (): string[] =>
      this.#findings()
        .flatMap(({ missed }) => missed.flatMap(({ write }) => collectionsFor({ intent: write })))
        .filter((key) => !engine.isReadable({ key }))
    for (let names: string[]; (names = unread()).length > 0;) {
      await Promise.all(names.map((key) => engine.load({ key })))
    }
    for (const finding of this.#findings()) if (finding.missed[0]) this.#mend(finding)
  }

  #mend({ key, note, missed }: Finding): void {
    const [engine, records] = [this.#engine, this.#records]
    const { config } = engine
    // A write that two tabs have confirmed was heard of last, but keeps its first place.
    this.#findLast()
    // After a migration, the confirmed entities are in the wrong shape.
    if (note.version !== config.version)
      engine.writer.mark('invalidate', [{ key: note.collection }], config)
    else {
      this.noting(() => {
        for (const end of missed) {
          if (mayUndo(note, end.write)) storeAgain(engine, records, end, note.collection)
          else if (note.hasQueries) listConfirmed(engine, end.write)
        }
      })
    }
    records.delete(ENDS, key)
    // The answer may also have undone a confirmation that this tab has yet to hear of.
    this.#save({ ...note, version: config.version, tab: records.tab, after: this.#last })
  }

  #findings(): Finding[] {
    const records = this.#records
    return records.isShared && this.#engine.persistence?.isWhole(ENDS) ? notesIn(records) : []
  }
}

// An answer that is saved just after another tab's confirmation may be older than it, and undo it.
// So each answer is saved with a note of what its tab knew. Any tab that finds a confirmation
// between that and the note stores it again, also if the note's own tab is gone.
import { persists } from '../collections.js'
import type { Engine } from '../engine.js'
import { coalesced } from '../environment.js'
import { ignore } from '../errors.js'
import { isHidden, ownerOf } from '../path/hidden.js'
import { collectionOf, type Change } from '../tree/change.js'
import { collectionsFor, storeConfirmed } from './confirm.js'
import { ENDS, type End, type Records } from './records.js'
import { Unsettled } from './unsettled.js'
import { placesOf, type Intent } from './write.js'

/** Begins the keys of the notes, which lie among the ends so that the journal orders both. */
export const NOTE = '@'

/** What a tab knew when it stored an answer. */
interface Note {
  readonly collection: string
  readonly tab: string
  /** The slot of the last confirmation that the answer cannot have undone. */
  readonly after?: string
  /** A confirmation from before this time is in the answer, even if the tab had not heard of it. */
  readonly askedAt: number
}

interface Fetch extends Pick<Note, 'after' | 'askedAt'> {
  /** `#gaps` when it began, if the ends were loaded. */
  readonly gaps?: number
  /** The collections that its answer has a note for. */
  readonly noted: Set<string>
}

export class Repairs {
  /** Call it when a note may have changed, or its place. */
  readonly check = coalesced(() => this.#repair().catch(ignore))
  readonly #engine: Engine
  readonly #records: Records
  /** This tab's notes before which another tab's confirmation may yet turn up. */
  readonly #unsettled: Unsettled<string>
  /** Counts the loads that may have brought confirmations of which no running fetch was told. */
  #gaps = 0
  #notes = 0

  constructor(engine: Engine, records: Records) {
    this.#engine = engine
    this.#records = records
    this.#unsettled = new Unsettled(records)
  }

  onAsk(): Fetch {
    const isWhole = this.#engine.persistence?.isWhole(ENDS)
    const known = isWhole && { after: this.#lastConfirmed(), gaps: this.#gaps }
    return { ...known, askedAt: Date.now(), noted: new Set() }
  }

  onLoad(name: string, hasMissed: boolean): void {
    this.#gaps += +hasMissed
    if (name === ENDS) this.check()
  }

  /** Call it for each Change that holds the backend's data. */
  noteAnswer(change: Change): void {
    const fetch = this.#engine.requests.storing as Fetch | undefined
    const name = collectionOf(change)
    if (!fetch) return void (isHidden(name) || this.#note(name, this.#lastConfirmed(), 0))
    const { after, askedAt, gaps, noted } = fetch
    if (noted.has(ownerOf(name))) return
    noted.add(ownerOf(name))
    // The confirmations that a fetch was told of are applied on top of its answer.
    const wasTold = gaps === this.#gaps && this.#engine.persistence?.isWhole(ownerOf(name))
    this.#note(ownerOf(name), wasTold ? this.#lastConfirmed() : after, askedAt)
  }

  #note(collection: string, after: string | undefined, askedAt: number): void {
    const records = this.#records
    const { persistence, config } = this.#engine
    if (!persistence || persistence.hasEnded || !persists(config, collection)) return
    for (const [key, undone] of persistence.isWhole(ENDS) ? this.#undone() : []) {
      if (undone.length === 0 && !this.#unsettled.items.has(key)) records.delete(ENDS, key)
    }
    const key = NOTE + records.tab + ++this.#notes
    this.#unsettled.add(key)
    records.set(ENDS, key, { collection, tab: records.tab, after, askedAt })
  }

  async #repair(): Promise<void> {
    const [engine, records] = [this.#engine, this.#records]
    const due = (): [string, Intent[]][] =>
      engine.persistence?.isWhole(ENDS) && !engine.persistence.hasEnded
        ? this.#undone().filter(([, undone]) => undone.length > 0)
        : []
    const unread = (): string[] =>
      due()
        .flatMap(([, undone]) => undone.flatMap((intent) => collectionsFor({ intent })))
        .filter((key) => !engine.isReadable({ key }))
    for (let names: string[]; (names = unread()).length > 0;) {
      await Promise.all(names.map((key) => engine.load({ key })))
    }
    for (const [key, undone] of due()) {
      const { collection } = records.get(ENDS, key) as Note
      for (const intent of undone) storeConfirmed(engine, records, { intent }, undefined)
      records.delete(ENDS, key)
      this.#note(collection, this.#lastConfirmed(), 0)
    }
  }

  /** For each note, the first confirmation that its answer may have undone, and all since. */
  #undone(): [key: string, undone: Intent[]][] {
    const records = this.#records
    const keys = records.keys(ENDS)
    return keys.flatMap((key, position) => {
      if (key[0] !== NOTE) return []
      const { after = '', askedAt, collection, tab } = records.get(ENDS, key) as Note
      const undone: Intent[] = []
      for (let at = keys.indexOf(after) + 1; at < position || (undone[0] && keys[at]); at++) {
        const { write, answer, ...end } = records.get(ENDS, keys[at]) as End
        const isMissed = undone[0] || (end.tab !== tab && (end.at as number) >= askedAt)
        if (write && isMissed && placesOf(write).some(([first]) => first.key === collection))
          undone.push({ ...write, key: '', value: answer })
      }
      return [[key, undone] as [string, Intent[]]]
    })
  }

  #lastConfirmed(): string | undefined {
    const records = this.#records
    return records
      .keys(ENDS)
      .reverse()
      .find((slot) => records.get<End>(ENDS, slot)?.write)
  }
}

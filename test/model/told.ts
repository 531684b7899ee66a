// What the backend has told the device, and so how old a value the device may still show.
import type { Entity } from './entity'
import { HEARING_MS } from './mix'

/** One answer of the backend. */
export interface Answer {
  tab: object
  /** `replay` is the stored answer to an earlier attempt of a write. */
  kind: 'fetch' | 'write' | 'replay'
  /** The list that keeps its rows: a collection's name, or `nested`. */
  place: string
  /** The version of each field that it holds. */
  rows: Map<Entity, Record<string, number>>
  collection: string
  askedAt: number
  /** When the tab stores it, at the latest. */
  arrivedAt: number
  /** Its tab died before it could save it, or waited for further pages. */
  mayBeLost?: boolean
}

export interface Viewpoint {
  tab: object
  place: string
  /** Whether the read admits that its data may be old. */
  isStale: boolean
}

export class Told {
  readonly answers: Answer[] = []

  constructor(
    readonly now: () => number,
    readonly isShared: (answer: Answer) => boolean,
  ) {}

  noteDeath(tab: object) {
    for (const answer of this.answers) {
      if (answer.tab === tab && !this.#isSettled(answer)) answer.mayBeLost = true
    }
  }

  /** The oldest version of a field that fetches have left a read free to show. */
  oldestVersion(entity: Entity, field: string, { tab, place, isStale }: Viewpoint) {
    const versionIn = (answer: Answer) => answer.rows.get(entity)?.[field]
    const answers = this.answers.filter((answer) => versionIn(answer) !== undefined)
    const isKnown = (answer: Answer) =>
      answer.kind === 'fetch' &&
      answer.place === place &&
      !answer.mayBeLost &&
      this.#isSettled(answer) &&
      (answer.tab === tab || this.isShared(answer))
    const oldestAfter = (fetched: Answer) => {
      const rivals = answers.filter((other) => mayWinOver(other, fetched, isStale))
      return Math.min(...[fetched, ...rivals].map(versionIn))
    }
    return Math.max(0, ...answers.filter(isKnown).map(oldestAfter))
  }

  #isSettled({ arrivedAt }: Answer) {
    return arrivedAt + HEARING_MS <= this.now()
  }
}

/** Where the docs let an answer stand although a fetch has brought a newer one. */
function mayWinOver(other: Answer, fetched: Answer, isStale: boolean) {
  if (other.arrivedAt + HEARING_MS <= fetched.askedAt) return false
  // outbox.md, "What is stored": a replay is merged, and leaves the entity stale.
  if (other.kind === 'replay') return isStale
  // freshness.md, "Answers": "An answer never undoes a later write", and "Between tabs, the answer
  // that is saved first wins", but for a later request.
  return other.kind === 'write' || other.tab !== fetched.tab
}

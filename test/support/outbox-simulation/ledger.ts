import type { Tab } from '../simulation/tabs'

/** One thing that the user did. Its tag is in its `meta`, and is a field of its value. */
export interface Wish {
  tag: string
  op: 'create' | 'update' | 'remove'
  /** The tag of the create that made its entity. */
  entity: string
  /** Every time that it was queued: once, and once more for each retry. */
  turns: { tab: Tab; madeAt: number; savedAt?: number }[]
  /** Whether it is a create that was to show in the query of all issues. */
  isListed?: boolean
  /** The backend refuses it until the user has tried again. */
  isRefused: boolean
  isDiscarded?: boolean
  /** What `sent` has resolved with. */
  end?: { answer: any }
  sends?: number
  appliedAt?: number
  /** outbox.md, "Limits": it was sent from memory, so it has no order with other tabs' writes. */
  wentUnsaved?: boolean
  /** A fetch has brought its entity to a tab that did not know that it was being sent. */
  cameAsSurprise?: boolean
}

export interface Clear {
  tab: Tab
  madeAt: number
  doneAt?: number
  /** From here on, every tab has heard of it. */
  knownAt?: number
}

/** What was asked of the outboxes, and in which order. */
export class Ledger {
  readonly wishes = new Map<string, Wish>()
  readonly clears: Clear[] = []
  #moment = 0

  /** Rises with each call. */
  next() {
    return ++this.#moment
  }

  add(op: Wish['op'], entity: string | undefined, isRefused: boolean) {
    const tag = `w${this.wishes.size + 1}`
    const wish: Wish = { tag, op, entity: entity ?? tag, turns: [], isRefused }
    this.wishes.set(tag, wish)
    return wish
  }

  all() {
    return [...this.wishes.values()]
  }

  mayBeCleared({ turns }: Wish) {
    return this.clears.some(({ knownAt = Infinity }) => turns[0].madeAt < knownAt)
  }

  /** Whether nothing can be said of the order but that `first` was queued before `second`. */
  comesBefore(first: Wish, second: Wish) {
    const isOrdered = !first.wentUnsaved && !second.wentUnsaved
    return first.turns.every((one) =>
      second.turns.every(
        (other) =>
          (one.tab === other.tab ? one.madeAt : (isOrdered && one.savedAt) || Infinity) <
          other.madeAt,
      ),
    )
  }
}

import type { Tab } from './tabs'

/** Every value that is written or fetched is a tag such as `<12>`, which can be found anywhere. */
export interface Write {
  tag: string
  tab: Tab
  /** Its place among all writes and clears. */
  order: number
  /**
   * `kept` is never overwritten and never expires. `unsaved` must stay in its tab. `misfit` does
   * not fit what is stored. Nothing is promised of a `plain` one, except that tabs agree on it.
   */
  kind: 'plain' | 'kept' | 'unsaved' | 'misfit'
  /** Whether its tab could know of every earlier clear. If not, it may be void. */
  knewClears: boolean
  /** The text of the stored ref or value that it goes through, if its tab did not have that. */
  unseen?: string
  /** The collections that it was put into. */
  collections?: string[]
  isFlushed?: boolean
  /** Set once it was deleted on purpose, lost with its record, or aimed into an unreadable one. */
  isExcused?: boolean
}

export interface Clear {
  tab: Tab
  order: number
  /** Set once the disk must have followed it. */
  isDone: boolean
  isKnownToAll: boolean
  /** Other tabs' clears that were under way. One may land later, with the writes that follow it. */
  racing: Clear[]
}

export const tagsIn = (text: string): string[] => text.match(/<\d+>/g) ?? []

/** What the tabs were asked to do, and what follows from that for each value. */
export class History {
  readonly writes = new Map<string, Write>()
  readonly clears: Clear[] = []
  #order = 0

  write(tab: Tab, kind: Write['kind'] = 'plain'): string {
    const order = ++this.#order
    const tag = `<${order}>`
    const knewClears = this.clears.every((clear) => clear.isKnownToAll)
    this.writes.set(tag, { tag, tab, order, kind, knewClears })
    return tag
  }

  clear(tab: Tab): Clear {
    const racing = this.clears.filter((clear) => clear.tab !== tab && !clear.isDone)
    const clear = { tab, order: ++this.#order, isDone: false, isKnownToAll: false, racing }
    this.clears.push(clear)
    return clear
  }

  all(kind: Write['kind']): Write[] {
    return [...this.writes.values()].filter((write) => write.kind === kind)
  }

  in(text: string): Write[] {
    return [...new Set(tagsIn(text))].map((tag) => this.writes.get(tag))
  }

  /** Whether no clear can have taken it. */
  isSafe(write: Write): boolean {
    return write.knewClears && this.clears.every((clear) => clear.order < write.order)
  }

  /** Whether some clear must have taken it. */
  isCleared({ tab, order }: Write): boolean {
    return this.clears.some(
      (clear) =>
        clear.isDone &&
        clear.order > order &&
        !clear.racing.some((other) => other.tab === tab && other.order < order),
    )
  }
}

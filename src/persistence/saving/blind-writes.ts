import type { CacheError } from '../../base/errors.js'
import type { Id } from '../../path/id.js'
import { overlaps } from '../../path/step.js'
import { refuseIfMisfit, skipped } from '../../tree/apply.js'
import { collectionOf, isPositional, replacesPlace, type Change } from '../../tree/change.js'
import type { Tree } from '../../tree/tree.js'
import type { Entry } from './write-queue.js'

export interface BlindWritesHost {
  resolve(change: Change, tree: Tree): Change
  /** Makes a Change again, as the write with ticket `order`. It throws if that does not fit. */
  rewrite(change: Change, persist: boolean, order: number): void
  /** The write with `ticket` was saved for another place than this, where a ref has led it. */
  onRedirected(change: Change, ticket: number): void
  onLost(error: CacheError, ticket: number): void
}

interface Write {
  readonly entry: Entry
  /** The ticket of the write that it stands for. */
  readonly order: number
  /** The Change as it was resolved against the stored data, or why it does not fit that. */
  verdict?: Change | CacheError
}

/**
 * A write into a collection that is not loaded is saved at once, since the page may not stay. Replay
 * skips it if it does not fit. Here it is checked afterwards, and made again if it crosses a ref.
 */
export class BlindWrites {
  readonly #host: BlindWritesHost
  /** By collection, then by ticket. */
  readonly #unchecked = new Map<string, Map<number, Write>>()
  /** Every write since the oldest unchecked one. */
  #since: Write[] = []

  constructor(host: BlindWritesHost) {
    this.#host = host
  }

  get size(): number {
    return this.#since.length
  }

  /** The collections with unchecked writes, up to a ticket. */
  names(upTo: number = Infinity): string[] {
    return [...this.#unchecked]
      .filter(([, writes]) => [...writes.values()].some(({ order }) => order <= upTo))
      .map(([name]) => name)
  }

  /** The entities that a collection's unchecked writes go into, if that is all they concern. */
  idsIn(name: string): Id[] | undefined {
    const writes = [...(this.#unchecked.get(name)?.values() ?? [])]
    const ids = writes.map(({ entry }) => entry.change.steps[0].id)
    return ids.includes(undefined) ? undefined : (ids as Id[])
  }

  add(entry: Entry, order: number = entry.ticket): void {
    if (!entry.isBlind && this.#since.length === 0) return
    const write = { entry, order }
    this.#since.push(write)
    if (!entry.isBlind) return
    const name = collectionOf(entry.change)
    if (!this.#unchecked.has(name)) this.#unchecked.set(name, new Map())
    this.#unchecked.get(name)?.set(entry.ticket, write)
  }

  /** Call this with the tree on which the write with `ticket` is about to be replayed. */
  check(name: string, ticket: number, tree: Tree): void {
    const write = this.#unchecked.get(name)?.get(ticket)
    if (write) write.verdict = this.#check(write.entry.change, tree)
  }

  /** Deals with a collection's writes up to a ticket. Those that no replay met are judged by `tree`. */
  settle(name: string, tree: Tree, upTo: number = Infinity): void {
    const writes = this.#unchecked.get(name)
    if (!writes) return
    const due = [...writes.values()].filter(({ entry }) => entry.ticket <= upTo)
    for (const write of due) {
      write.verdict ??= this.#check(write.entry.change, tree)
      writes.delete(write.entry.ticket)
    }
    if (writes.size === 0) this.#unchecked.delete(name)
    for (const { entry, order, verdict } of due) {
      if (verdict instanceof Error) this.#host.onLost(verdict, order)
      else if (verdict && verdict !== entry.change) this.#redirect(verdict, entry, order)
    }
    if (this.#unchecked.size === 0) this.#since = []
  }

  /** Forgets the writes to collections that turn out to hold nothing, or else all. */
  keepOnly(stored?: ReadonlySet<string>): void {
    for (const name of this.#unchecked.keys()) if (!stored?.has(name)) this.#unchecked.delete(name)
    if (this.#unchecked.size === 0) this.#since = []
  }

  #check(change: Change, tree: Tree): Change | CacheError {
    try {
      const resolved = this.#host.resolve(change, tree)
      if (resolved.steps !== change.steps || resolved.op !== change.op) return resolved
      refuseIfMisfit(tree, change)
      return change
    } catch (cause) {
      return skipped(change, cause)
    }
  }

  /** The write comes too late for its turn, so the later ones to the same entity are made again. */
  #redirect(change: Change, entry: Entry, order: number): void {
    this.#host.onRedirected(change, entry.ticket)
    const later = this.#since
      .filter(
        (write) => write.order > order && overlaps(write.entry.change.steps, [change.steps[0]]),
      )
      .sort((one, other) => one.order - other.order)
    if (later.some((write) => replacesPlace(write.entry.change, change.steps))) return

    const made: Change[] = []
    for (const write of [{ entry: { ...entry, change }, order }, ...later]) {
      const { change: next, saves } = write.entry
      const wouldDouble = isPositional(next)
      if (next !== change && wouldDouble && !made.some((each) => replacesPlace(each, next.steps))) {
        continue
      }
      try {
        this.#host.rewrite(next, saves !== 'none', write.order)
        made.push(next)
      } catch (cause) {
        this.#host.onLost(skipped(next, cause), write.order)
      }
    }
    this.#since = this.#since.filter(
      (write) => !(later.includes(write) && made.includes(write.entry.change)),
    )
  }
}

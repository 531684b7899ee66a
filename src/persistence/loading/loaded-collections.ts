import { formatPath } from '../../path/format.js'
import { hasIndex, overlaps, type Steps } from '../../path/step.js'
import { applyChange, graft, skipped } from '../../tree/apply.js'
import { collectionOf, type Change } from '../../tree/change.js'
import { PARTIAL } from '../../tree/node.js'
import type { Stamp } from '../../tree/stamp.js'
import { Tree } from '../../tree/tree.js'
import type { Context } from '../context.js'
import { forEachNew, type JournalRecord } from '../format/journal.js'
import type { Stored } from '../format/load.js'
import type { Entry } from '../saving/write-queue.js'

/** How far a collection in memory follows the disk. */
interface Bookmark {
  /** The journal key at which it was loaded. */
  position: number
  /** The number of each writer's last Change that is applied, and that listeners were told of. */
  applied: Map<string, number>
  readonly heard: Map<string, number>
  /** The places of values that are in memory only, which a reload must not lose. */
  readonly unsaved: Map<string, Steps>
}

/** Above this, reloading is cheaper than checking each foreign Change against each own one. */
const MAX_CONFLICT_CHECKS = 100

/** Keeps each collection in the hot tree equal to the disk plus this cache's unconfirmed Changes. */
export class LoadedCollections {
  /** Whether the names of the stored collections are known. */
  isOpen = false
  /** Stored collections that memory has none of. */
  readonly unloaded = new Set<string>()
  /** Loaded collections that may differ from the disk and have to be loaded again. */
  readonly outdated = new Set<string>()
  readonly #context: Context
  readonly #bookmarks = new Map<string, Bookmark>()

  constructor(context: Context) {
    this.#context = context
  }

  isLoaded(name: string): boolean {
    const isUnloaded = this.unloaded.size > 0 && this.unloaded.has(name)
    return (this.isOpen && !isUnloaded) || !this.#context.isStored(name)
  }

  /** Learns which collections are stored. Early writes to the others are complete as they are. */
  open(names: string[]): void {
    const { queue, host } = this.#context
    this.isOpen = true
    queue.spread(names)
    for (const name of names) this.unloaded.add(name)
    for (const entry of queue.entries) entry.isHeld &&= !this.isLoaded(collectionOf(entry.change))
    for (const name of host.tree.names) if (this.isLoaded(name)) host.onLoad(name, false)
  }

  /** Forgets how far the disk was read. After a clear there is nothing left to load either. */
  reset(isClear: boolean): void {
    this.#bookmarks.clear()
    this.outdated.clear()
    this.#context.usage.clear()
    if (!isClear) return
    this.isOpen = true
    this.unloaded.clear()
    this.#context.queue.confirm(Infinity)
  }

  noteUnsaved(steps: Steps): void {
    this.#bookmark(steps[0].key).unsaved.set(formatPath(steps), steps)
  }

  /** Marks a collection for reloading if its pages hold records above `cursor` that it lacks. */
  noteFolded(name: string, folded: number, cursor: number): void {
    if (folded > Math.max(cursor, this.#bookmark(name).position)) this.expire(name)
  }

  expire(name: string): void {
    if (!this.unloaded.has(name) && this.#context.isStored(name)) this.outdated.add(name)
  }

  /** Puts a collection from disk into the tree, and the unconfirmed Changes on top of it. */
  install({ name, tree: disk, writers, position }: Stored): void {
    const { host, queue, writer } = this.#context
    const { tree } = host
    const bookmark = this.#bookmark(name)
    const isNews =
      this.outdated.delete(name) &&
      [...writers].some(([id, last]) => id !== writer && last > (bookmark.applied.get(id) ?? 0))
    const before = new Tree(tree.attributes)
    before.setCollection(name, tree.collection(name))

    tree.setCollection(name, disk.collection(name), disk.absences.get(name))
    this.unloaded.delete(name)
    Object.assign(bookmark, { position, applied: writers })
    for (const entry of queue.of(name, writers.get(writer))) this.#replay(entry, name)

    for (const [path, steps] of bookmark.unsaved) {
      const kept = before.find(steps)
      const stored = tree.find(steps)
      if (!kept) bookmark.unsaved.delete(path)
      else if (stored?.scalar === undefined || stored.flags & PARTIAL) {
        const stamp = kept.stamp ?? (before.collection(name)?.stamp as Stamp)
        this.#attempt({ steps } as Change, () => graft(tree, steps, kept, stamp))
      }
    }
    host.onLoad(name, isNews)
  }

  /** Applies a journal record that came after the cursor, and adds other tabs' Changes to `news`. */
  receive(record: JournalRecord, key: number, news: Change[]): void {
    const { host, queue, writer, usage } = this.#context
    const name = record.collection
    if (!this.#context.isStored(name)) return
    const { applied, heard, position } = this.#bookmark(name)
    const isForeign = record.writer !== writer
    if (isForeign && key > position) usage.addRecord(name, record.bytes)
    const own = isForeign ? queue.of(name, applied.get(writer)) : []

    forEachNew(record, applied, (change) => {
      if (!isForeign || !this.isLoaded(name)) return
      // Memory has our own Changes first, but the journal will have them after this one.
      if (own.length > 0 && !this.#commutes(change, own)) this.outdated.add(name)
      this.#attempt(change, () => applyChange(host.tree, change))
    })
    if (isForeign) forEachNew(record, heard, (change) => news.push(change))
  }

  #commutes({ op, steps }: Change, own: Entry[]): boolean {
    return (
      own.length <= MAX_CONFLICT_CHECKS &&
      /set|merge|append/.test(op) &&
      !hasIndex(steps) &&
      this.#context.host.tree.find(steps)?.scalar != null &&
      own.every(({ change }) => !hasIndex(change.steps) && !overlaps(change.steps, steps))
    )
  }

  #replay(entry: Entry, name: string): void {
    const { host, queue } = this.#context
    const isApplied = this.#attempt(entry.change, () => {
      if (entry.isHeld) {
        entry.change = host.resolve(entry.change)
        const target = collectionOf(entry.change)
        entry.isHeld = target !== name && this.#context.isStored(target)
        // It went through a ref, and has to take its turn among the Changes of the target.
        if (entry.isHeld) return void this.unloaded.add(target)
        if (target !== name) queue.entries = queue.entries.filter((each) => each !== entry)
      }
      applyChange(host.tree, entry.change)
    })
    if (!isApplied && entry.isHeld) queue.entries = queue.entries.filter((each) => each !== entry)
  }

  #attempt(change: Change, apply: () => void): boolean {
    try {
      apply()
      return true
    } catch (cause) {
      this.#context.host.report(skipped(change, cause))
      return false
    }
  }

  #bookmark(name: string): Bookmark {
    let bookmark = this.#bookmarks.get(name)
    if (!bookmark) {
      bookmark = { position: 0, applied: new Map(), heard: new Map(), unsaved: new Map() }
      this.#bookmarks.set(name, bookmark)
    }
    return bookmark
  }
}

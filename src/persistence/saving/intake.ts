import { CacheError } from '../../base/errors.js'
import { formatPath } from '../../path/format.js'
import { picksElement } from '../../path/step.js'
import { applyChange } from '../../tree/apply.js'
import { collectionOf, isNote, isWrite, type Change } from '../../tree/change.js'
import { Survey, tooDeep } from '../../values/survey.js'
import type { PersistenceHost } from '../host.js'
import type { Lifecycle } from '../lifecycle.js'
import type { LoadedCollections } from '../loading/loaded-collections.js'
import type { BlindWrites } from './blind-writes.js'
import type { Losses } from './losses.js'
import { reportUnstorable } from './storable.js'
import type { WriteQueue } from './write-queue.js'

/** While nothing can be saved, the backlog is squashed at every so many Changes. */
const SQUASH_INTERVAL = 1000
/** How many Changes may be added to the backlog before saving is given up. */
const MAX_BACKLOG = 100_000

export interface IntakeParts {
  readonly host: PersistenceHost
  readonly lifecycle: Lifecycle
  readonly queue: WriteQueue
  readonly blind: BlindWrites
  readonly losses: Losses
  readonly loaded: LoadedCollections
}

/** Takes a Change in: checks it, applies it and queues it, and keeps the backlog within bounds. */
export class Intake {
  readonly #parts: IntakeParts
  /** How long the backlog was when saving began to fail. */
  #backlogBefore: number | undefined

  constructor(parts: IntakeParts) {
    this.#parts = parts
  }

  /** Returns whether there is now more to send. `order` is the ticket of a write that is made again. */
  add(change: Change, persist: boolean, order?: number): boolean {
    const { host, lifecycle, queue, blind, losses, loaded } = this.#parts
    const name = collectionOf(change)
    if (lifecycle.hasEnded || !loaded.isFollowed(name)) {
      applyChange(host.tree, change)
      return !lifecycle.hasEnded && this.#addRefused(change)
    }
    // A note names rows, which are to stay off the disk with it.
    if (!persist && isNote(change)) {
      applyChange(host.tree, change)
      return false
    }
    const hasValue = isWrite(change)
    const survey =
      (hasValue || change.value) && persist ? new Survey().add(change.value) : undefined
    if (survey?.tooDeep) throw tooDeep(formatPath(change.steps))
    applyChange(host.tree, change)

    const isBlind = !loaded.isLoaded(name) && !isWholeCollection(change)
    const saves = hasValue && !persist ? 'none' : survey?.fault ? 'some' : 'all'
    const entry = queue.add(change, survey, saves, isBlind)
    blind.add(entry, order)
    this.#limitBacklog()
    if (saves === 'some') {
      reportUnstorable(entry, host.config.idAttr, (error) => losses.add(error, entry.ticket))
    }
    return true
  }

  squash(minBytes: number = 0): void {
    const { queue, loaded } = this.#parts
    for (const name of queue.squash(minBytes)) loaded.expire(name)
  }

  /** A write to a collection that `persist` refuses still outdates the copy that the disk has. */
  #addRefused(change: Change): boolean {
    const { queue, loaded } = this.#parts
    if (!loaded.mayBeUnloaded(collectionOf(change))) return false
    loaded.noteRefused(change)
    // Reads leave no trace, since even their paths, such as a query's parameters, may be private.
    if (change.origin !== 'app' && change.origin !== 'confirmation') return false
    queue.add(change, undefined, isWrite(change) ? 'none' : 'all', false)
    this.#limitBacklog()
    return true
  }

  #limitBacklog(): void {
    const { lifecycle, queue, blind } = this.#parts
    if (!lifecycle.isFailing) return void (this.#backlogBefore = undefined)
    const length = (): number => Math.max(queue.entries.length, blind.size)
    this.#backlogBefore ??= length()
    // The interval grows with the backlog, so that squashing costs the same per write at any size.
    if (queue.lastTicket % (length() > 10_000 ? 10_000 : SQUASH_INTERVAL) > 0) return
    this.squash()
    if (length() - this.#backlogBefore < MAX_BACKLOG) return
    const message = `${MAX_BACKLOG} writes could not be saved; giving up`
    lifecycle.failed(new CacheError('BACKLOG_FULL', message))
  }
}

/** Whether a Change means the same whatever its collection holds. */
function isWholeCollection({ op, steps }: Change): boolean {
  return steps.length === 1 && !picksElement(steps[0]) && op !== 'merge' && op !== 'append'
}

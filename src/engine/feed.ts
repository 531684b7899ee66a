// What has changed, as reads see it: by a Change, by a pending write, or by a load from disk.
import { canonicalId, idOf, type Id } from '../path/id.js'
import type { Steps } from '../path/step.js'
import type { Change } from '../tree/change.js'
import { OPERATIONS } from '../tree/operations.js'
import { idsInUpdate, type SetUpdate } from '../tree/set-records.js'

/** An entity that reads now see otherwise. */
export interface Changed {
  readonly collection: string
  /** Without one, anything in the collection may have changed. */
  readonly id?: Id
  /** It was added at the end, perhaps beside another with its id. */
  readonly isAppended?: boolean
  /** The backend's data is as it was: a pending write has come or gone, or a set has changed. */
  readonly keepsValue?: boolean
}

/** Follows the tree. Each call comes right after the change, before any listener's. */
export interface Observer {
  onEntity?(changed: Changed): void
  /** For those that need more than the entity. */
  onChange?(change: Change): void
  /** With `hasMissed`, the collection may hold Changes that nobody was told of. */
  onLoad?(name: string, hasMissed: boolean): void
  onClear(): void
}

export class Feed {
  readonly #observers = new Set<Observer>()
  readonly #idAttr: string
  #isFollowed = false

  constructor(idAttr: string) {
    this.#idAttr = idAttr
  }

  add(observer: Observer): void {
    this.#observers.add(observer)
    this.#isFollowed ||= !!observer.onEntity
  }

  noteChange(change: Change): void {
    const { op, steps, value } = change
    if (this.#isFollowed && op === 'sync') {
      const ids = idsInUpdate(value as SetUpdate) ?? [undefined]
      for (const id of ids) this.#emit({ collection: steps[0].key, id, keepsValue: true })
    } else if (this.#isFollowed && op !== 'track' && OPERATIONS[op].kind !== 'expiry')
      this.#emit(this.#of(change))
    for (const observer of this.#observers) observer.onChange?.(change)
  }

  notePending([{ key, id }]: Steps): void {
    const identity = id === undefined ? id : canonicalId(id)
    if (this.#isFollowed) this.#emit({ collection: key, id: identity, keepsValue: true })
  }

  noteLoad(name: string, hasMissed: boolean): void {
    this.#emit({ collection: name })
    for (const observer of this.#observers) observer.onLoad?.(name, hasMissed)
  }

  noteClear(): void {
    for (const observer of this.#observers) observer.onClear()
  }

  #of({ op, steps: [{ key: collection, id }, inner], value }: Change): Changed {
    // A renamed entity leaves one id and takes another.
    if (op === 'rename' && !inner) return { collection }
    if (id !== undefined) return { collection, id: canonicalId(id) }
    if (op !== 'append' || inner) return { collection }
    return { collection, id: idOf(value, this.#idAttr), isAppended: true }
  }

  #emit(changed: Changed): void {
    for (const observer of this.#observers) observer.onEntity?.(changed)
  }
}

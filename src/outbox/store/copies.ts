// Which places are copies of one entity. `issues/7.comments/3` is taken to be `comments/3` as well.
import { isLocal, persists } from '../../config/collections.js'
import type { Engine } from '../../engine/engine.js'
import { formatPath } from '../../path/format.js'
import { isHidden } from '../../path/hidden.js'
import { idOf, type Id } from '../../path/id.js'
import { lastStep, withElement, type Steps } from '../../path/step.js'
import { isTemporaryId } from '../../path/temporary-ids.js'
import { collectionOf, isFromBackend, isWrite, type Change } from '../../tree/change.js'
import { IMPLICIT, RESOURCE, type Node } from '../../tree/node.js'
import { toArray } from '../../values/kinds.js'
import type { Queue } from './queue.js'
import { PLACES, type Records } from './records.js'
import { entityKey, ownerOf } from './references.js'
import type { Intent } from './write.js'

type Target = Pick<Intent, 'op' | 'steps' | 'isLink'>

/** Begins the key of the record that names the collections which have nested lists of one name. */
const PARENTS = 'lists '

export class Copies {
  readonly #engine: Engine
  readonly #records: Records
  readonly #queue: Queue
  readonly #onCopy: (flat: Steps) => void
  /**
   * By flat path, where an entity has been seen in lists that were fetched at their own paths. A list
   * that is only embedded does not count, since its ids may be those of something else.
   */
  #nested: Map<string, Map<string, Steps>> | undefined

  /** @param onCopy Hears of each new nested copy, by its entity's flat path. */
  constructor(engine: Engine, records: Records, queue: Queue, onCopy: (flat: Steps) => void) {
    this.#engine = engine
    this.#records = records
    this.#queue = queue
    this.#onCopy = onCopy
  }

  /**
   * Where a write takes effect, its own path first. A nested remove takes a row from one list only,
   * and no nested write reaches the user's `local` data.
   */
  placesOf({ op, steps, isLink }: Target): Steps[] {
    const flat = this.flatOf(steps)
    if (flat) return op === 'remove' || isLink ? [steps] : [steps, flat]
    if (steps[1]) return [steps]
    const nested = [...this.#nestedOf(steps), ...(op === 'create' ? [] : this.#pendingOf(steps))]
    return [steps, ...new Map(nested.map((place) => [formatPath(place), place])).values()]
  }

  /** The other copies, which the backend may or may not have changed along. */
  doubtfulOf(write: Target): Steps[] {
    return [...this.#otherRows(write), ...this.#inOtherHolders(write.steps)]
  }

  /** The copies of an entity in nested lists. */
  nestedOf(flat: Steps): Steps[] {
    return this.placesOf({ op: 'update', steps: flat }).slice(1)
  }

  /** `teams/1.users/3` holds what a write to `users/3.address` changes, too. */
  #inOtherHolders(steps: Steps): Steps[] {
    const holder = ownerOf(steps.slice(0, -1))
    if (!steps[1] || lastStep(holder).id === undefined) return []
    const flat = this.flatOf(holder) ?? holder
    const rest = steps.slice(holder.length)
    return [flat, ...(flat[1] ? [] : this.#nestedOf(flat))]
      .filter((copy) => formatPath(copy) !== formatPath(holder))
      .filter((copy) => this.#engine.tree.find(withElement([...copy, rest[0]])))
      .map((copy) => (lastStep(steps).id === undefined ? copy : [...copy, ...rest]))
  }

  #otherRows({ op, steps, isLink }: Target): Steps[] {
    const flat = this.flatOf(steps)
    if (!flat) return []
    const own = formatPath(steps)
    const siblings = this.#nestedOf(flat).filter((each) => formatPath(each) !== own)
    return op === 'remove' || isLink ? [flat, ...siblings] : siblings
  }

  /** The flat path of a nested entity, if it has one. */
  flatOf(steps: Steps): Steps | undefined {
    const last = lastStep(steps)
    const hasOne = steps[1] && last.id !== undefined && !isLocal(this.#engine.config, last.key)
    return hasOne ? [last] : undefined
  }

  /** The collections that may hold nested copies of an entity, loaded or not. */
  parentsOf(steps: Steps): string[] {
    return Object.keys(this.#records.get<object>(PLACES, PARENTS + lastStep(steps).key) ?? {})
  }

  /** The ids that a Change from the backend puts into a nested list. */
  rowsOf(change: Change): Id[] {
    const { op, steps, value } = change
    if (!steps[1] || !isFromBackend(change) || !isWrite(change) || isHidden(steps[0].key)) return []
    const { id } = lastStep(steps)
    if (id !== undefined) return [id]
    if (op === 'order') return value as Id[]
    const rows = Array.isArray(value) ? value : []
    return rows.flatMap((row) => idOf(row, this.#engine.config.idAttr) ?? [])
  }

  /** Call it for each Change of this tab's. */
  noteOwn(change: Change): void {
    const name = collectionOf(change)
    if (this.rowsOf(change).length === 0 || !persists(this.#engine.config, name)) return
    if (this.parentsOf(change.steps).includes(name)) return
    this.#records.add(PLACES, PARENTS + lastStep(change.steps).key, { [name]: true })
  }

  noteChange(change: Change): void {
    for (const id of this.#nested ? this.rowsOf(change) : []) this.#add(change.steps, id)
    const { steps } = change
    if (this.#nested && steps[2] && isFromBackend(change) && !isHidden(steps[0].key))
      this.#add(withElement(steps.slice(0, -1)), steps[steps.length - 2].id)
  }

  noteLoad(name: string): void {
    const node = this.#nested && !isHidden(name) && this.#engine.tree.collection(name)
    if (node) this.#scan(node, [{ key: name }])
  }

  clear(): void {
    this.#nested = undefined
  }

  /** Where a pending create has put an entity. */
  #pendingOf(flat: Steps): Steps[] {
    const { id } = flat[0]
    const creates = this.#queue.creates.get(isTemporaryId(id) ? id : entityKey(flat))
    return [...creates].map(({ intent }) => intent.steps).filter((steps) => this.flatOf(steps))
  }

  #nestedOf(flat: Steps): Steps[] {
    const { tree, config } = this.#engine
    if (flat[0].id === undefined || isLocal(config, flat[0].key)) return []
    if (!this.#nested) {
      this.#nested = new Map()
      for (const name of tree.names) this.noteLoad(name)
    }
    const seen = this.#nested.size > 0 ? this.#nested.get(formatPath(flat)) : undefined
    return [...(seen?.values() ?? [])].filter((steps) => tree.find(steps))
  }

  #scan(node: Node, steps: Steps): void {
    const { idAttr } = this.#engine.config
    if (steps[1] && node.isList && node.flags & (RESOURCE | IMPLICIT)) {
      for (const row of toArray(node.value)) this.#add(steps, idOf(row, idAttr))
    }
    for (const [key, child] of node.children()) {
      if (!child.branch && !child.flags) continue
      const id = typeof key === 'string' ? undefined : child.id(idAttr)
      if (typeof key === 'string') this.#scan(child, [...steps, { key }])
      else if (id !== undefined) this.#scan(child, withElement(steps, { id }))
    }
  }

  #add(list: Steps, id: Id | undefined): void {
    const nested = this.#nested
    if (id === undefined || !nested || isLocal(this.#engine.config, list[0].key)) return
    const steps = withElement(list, { id })
    const flat = [lastStep(steps)]
    const copies = nested.get(formatPath(flat)) ?? new Map<string, Steps>()
    nested.set(formatPath(flat), copies.set(formatPath(steps), steps))
    this.#onCopy(flat)
  }
}

// The backend's data with the pending writes on top. The stored collections are never touched.
import type { PendingEntities } from '../../engine/extension.js'
import { identityOf, idOf, type Id } from '../../path/id.js'
import { overlaps, type Step, type Steps } from '../../path/step.js'
import { isGone } from '../../tree/absences.js'
import { marksOf, restoreMarks } from '../../tree/marks.js'
import { IMPLICIT, Node, PARTIAL, SUMMARY, UNSENT } from '../../tree/node.js'
import { FOR_EVER } from '../../tree/stamp.js'
import type { Tree } from '../../tree/tree.js'
import type { Intent } from '../store/write.js'
import { EntityEdits, type Placed } from './entity-edits.js'

interface Pending {
  /** By identity. The key `undefined` is for writes that name no entity of it. */
  readonly entities: Map<Id | undefined, EntityEdits>
  /** How many creates there are among the writes. */
  creates: number
  /** Its list as it was last shown. */
  list?: { base: unknown; value: unknown[] }
}

export class Overlay {
  readonly #tree: Tree
  readonly #collections = new Map<string, Pending>()
  readonly #places = new Map<string, readonly Steps[]>()
  #lastRank = 0

  constructor(tree: Tree) {
    this.#tree = tree
  }

  /**
   * Lays a write over some places, instead of what was under that name. Returns the places that it
   * had before.
   */
  set(name: string, write: Intent | undefined, places: readonly Steps[]): readonly Steps[] {
    const before = this.#places.get(name) ?? []
    if (write) this.#places.set(name, places)
    else this.#places.delete(name)
    before.forEach((steps, at) => {
      // It keeps its turn among the writes to an entity that it stays in.
      const [first] = places[at] ?? []
      const stays = first?.key === steps[0].key && identity(places[at]) === identity(steps)
      if (!stays) this.#delete(placeName(name, at), steps)
    })
    const mayBeEarlier = before.length > 0 || !!write?.isRetried
    places.forEach(
      (steps, at) => write && this.#add(placeName(name, at), { write, steps }, mayBeEarlier),
    )
    return before
  }

  /** The names of the writes whose own path leads into an entity. */
  namesAt(steps: Steps): string[] {
    const edits = this.#collections.get(steps[0].key)?.entities.get(identity(steps))
    return [...(edits?.writes.keys() ?? [])]
  }

  /** The writes at, above or below a place. */
  *around(steps: Steps): Generator<Intent> {
    const entities = this.#collections.get(steps[0].key)?.entities
    const id = identity(steps)
    for (const edits of id === undefined ? (entities?.values() ?? []) : [entities?.get(id)]) {
      for (const placed of edits?.writes.values() ?? []) {
        if (overlaps(placed.steps, steps)) yield placed.write
      }
    }
  }

  /** The entities of a collection that have pending writes. */
  entitiesOf(name: string): PendingEntities | undefined {
    return this.#collections.get(name)?.entities
  }

  over(name: string, base: Node | undefined): Node | undefined {
    const pending = this.#collections.get(name)
    if (!pending) return base
    const whole = pending.entities.get(undefined)
    const node = whole ? shown(this.#tree, { key: name }, base, whole) : base
    const hasEntities = pending.entities.size > +!!whole
    return hasEntities && (node?.isList ?? true)
      ? new ShownList(this.#tree, name, node, pending)
      : node
  }

  #add(name: string, placed: Placed, mayBeEarlier: boolean): void {
    const { write, steps } = placed
    const [{ key }] = steps
    const pending: Pending = this.#collections.get(key) ?? { entities: new Map(), creates: 0 }
    const edits = pending.entities.get(identity(steps)) ?? new EntityEdits(++this.#lastRank)
    if (!edits.writes.has(name)) pending.creates += +(write.op === 'create' && !steps[1])
    edits.set(name, placed, mayBeEarlier)
    pending.entities.set(identity(steps), edits)
    pending.list = undefined
    this.#collections.set(key, pending)
  }

  #delete(name: string, steps: Steps): void {
    const pending = this.#collections.get(steps[0].key) as Pending
    const edits = pending.entities.get(identity(steps)) as EntityEdits
    pending.creates -= +(edits.writes.get(name)?.write.op === 'create' && !steps[1])
    edits.delete(name)
    pending.list = undefined
    if (edits.writes.size === 0) pending.entities.delete(identity(steps))
    if (pending.entities.size === 0) this.#collections.delete(steps[0].key)
  }
}

/** A write's own path goes by its name alone. */
function placeName(name: string, at: number): string {
  return at === 0 ? name : `${name} ${at}`
}

/** A list that looks each entity up in the pending writes first. */
class ShownList extends Node {
  readonly #tree: Tree
  readonly #name: string
  readonly #base: Node | undefined
  readonly #pending: Pending

  constructor(tree: Tree, name: string, base: Node | undefined, pending: Pending) {
    super(undefined, base?.stamp, base?.flags ?? IMPLICIT | PARTIAL)
    this.#tree = tree
    this.#name = name
    this.#base = base
    this.#pending = pending
  }

  override get scalar(): unknown {
    return this.#base || this.#pending.creates > 0 ? this : undefined
  }

  override get isList(): boolean {
    return true
  }

  override get value(): unknown[] {
    const pending = this.#pending
    const { attributes } = this.#tree
    const base = this.#base?.value as unknown[] | undefined
    if (pending.list && pending.list.base === base) return pending.list.value
    const value: unknown[] = []
    for (const entity of base ?? []) {
      const id = idOf(entity, attributes.idAttr)
      const edits = id === undefined ? id : pending.entities.get(id)
      const edited = edits ? edits.over(entity, attributes) : entity
      if (!edits || edited) value.push(edited)
    }
    for (const [id, edits] of pending.creates > 0 ? pending.entities : []) {
      const isNew = id !== undefined && !this.#base?.element({ key: '', id }, attributes.idAttr)
      if (isNew && edits.existence === 'create') value.push(edits.over(undefined, attributes))
    }
    pending.list = { base, value }
    return value
  }

  override element(step: Step, idAttr: string): Node | undefined {
    const element = step.id === undefined ? this.value[step.index as number] : undefined
    const id = step.id ?? idOf(element, idAttr)
    if (id === undefined) return element === undefined ? undefined : new Node(element)
    const first = { key: this.#name, id }
    const base = this.#base?.element(first, idAttr)
    const edits = this.#pending.entities.get(identityOf(id))
    return edits ? shown(this.#tree, first, base, edits) : base
  }
}

/** A node with the edited value, and the expiries of what the backend said. */
function shown(
  tree: Tree,
  first: Step,
  base: Node | undefined,
  edits: EntityEdits,
): Node | undefined {
  const { attributes, absences } = tree
  const { existence } = edits
  const value = edits.over(base?.value, attributes)
  if (existence) return new Node(value, FOR_EVER, UNSENT)
  if (base?.scalar == null) {
    // An update of what is not cached shows as a short form, unless that is known to be gone.
    const isShown = value !== undefined && !isGone(absences, [first])
    return isShown ? new Node(value, FOR_EVER, PARTIAL | SUMMARY) : base
  }
  const node = new Node(value)
  restoreMarks(node, marksOf(base), attributes.idAttr)
  return node
}

function identity([{ id }]: Steps): Id | undefined {
  return identityOf(id)
}

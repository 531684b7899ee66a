// The backend's data with the pending writes on top. The stored collections are never touched.
import { identityOf, idOf, type Id } from '../../path/id.js'
import { overlaps, type Step, type Steps } from '../../path/step.js'
import { isGone } from '../../tree/absences.js'
import { marksOf, restoreMarks } from '../../tree/marks.js'
import { IMPLICIT, Node, PARTIAL, SUMMARY, UNSENT } from '../../tree/node.js'
import type { Stamp } from '../../tree/stamp.js'
import type { Tree } from '../../tree/tree.js'
import { placesOf, type Intent } from '../store/write.js'
import { Unit } from './unit.js'

const FOR_EVER: Stamp = { at: 0, expiry: Infinity }

interface Pending {
  /** By identity. The key `undefined` is for writes that name no entity of it. */
  readonly units: Map<Id | undefined, Unit>
  /** How many creates there are among the writes. */
  creates: number
  /** Its list as it was last shown. */
  list?: { base: unknown; value: unknown[] }
}

export class Overlay {
  readonly #tree: Tree
  readonly #collections = new Map<string, Pending>()

  constructor(tree: Tree) {
    this.#tree = tree
  }

  add(write: Intent): void {
    for (const steps of placesOf(write)) {
      const [{ key }] = steps
      const pending: Pending = this.#collections.get(key) ?? { units: new Map(), creates: 0 }
      const unit = pending.units.get(identity(steps)) ?? new Unit()
      unit.add(write, steps)
      pending.units.set(identity(steps), unit)
      pending.creates += +(write.op === 'create' && !steps[1])
      pending.list = undefined
      this.#collections.set(key, pending)
    }
  }

  delete(write: Intent): void {
    for (const steps of placesOf(write)) {
      const pending = this.#collections.get(steps[0].key)
      const unit = pending?.units.get(identity(steps))
      if (!pending || !unit?.writes.has(write)) continue
      unit.delete(write)
      pending.list = undefined
      pending.creates -= +(write.op === 'create' && !steps[1])
      if (unit.writes.size === 0) pending.units.delete(identity(steps))
      if (pending.units.size === 0) this.#collections.delete(steps[0].key)
    }
  }

  clear(): void {
    this.#collections.clear()
  }

  /** The writes at, above or below a place. Those of one entity come in order. */
  *around(steps: Steps): Generator<Intent> {
    const units = this.#collections.get(steps[0].key)?.units
    const id = identity(steps)
    for (const unit of id === undefined ? (units?.values() ?? []) : [units?.get(id)]) {
      for (const [write, place] of unit?.writes ?? []) if (overlaps(place, steps)) yield write
    }
  }

  over(name: string, base: Node | undefined): Node | undefined {
    const pending = this.#collections.get(name)
    if (!pending) return base
    const whole = pending.units.get(undefined)
    const node = whole ? shown(this.#tree, { key: name }, base, whole) : base
    const hasEntities = pending.units.size > +!!whole
    return hasEntities && (node?.isList ?? true)
      ? new ShownList(this.#tree, name, node, pending)
      : node
  }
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
      const unit = id === undefined ? id : pending.units.get(id)
      const edited = unit ? unit.over(entity, attributes) : entity
      if (!unit || edited) value.push(edited)
    }
    for (const [id, unit] of pending.creates > 0 ? pending.units : []) {
      const isNew = id !== undefined && !this.#base?.element({ key: '', id }, attributes.idAttr)
      if (isNew && unit.fate === 'create') value.push(unit.over(undefined, attributes))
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
    const unit = this.#pending.units.get(identityOf(id))
    return unit ? shown(this.#tree, first, base, unit) : base
  }
}

/** A node with a unit's value, and the expiries of what the backend said. */
function shown(tree: Tree, first: Step, base: Node | undefined, unit: Unit): Node | undefined {
  const { attributes, absences } = tree
  const { fate } = unit
  const value = unit.over(base?.value, attributes)
  if (fate) return new Node(value, FOR_EVER, UNSENT)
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

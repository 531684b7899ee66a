import type { CollectionOptions } from '../config/collections.js'
import { isHidden } from '../path/hidden.js'
import { picksElement, type Step, type Steps } from '../path/step.js'
import { dbRefPath } from '../values/bson.js'
import type { Doc } from '../values/kinds.js'
import type { Confirmations } from './confirmations.js'
import type { EditLog } from './edit-log.js'
import type { Guard } from './guard.js'
import { Node } from './node.js'
import type { SetRecord } from './set-records.js'
import type { Stamp } from './stamp.js'

/** One level of nesting: a key, or the step that picks an element. `posts/1` is two levels. */
export type Level = string | Step

export function levelsOf(steps: Steps): Level[] {
  const levels: Level[] = []
  for (const step of steps) {
    levels.push(step.key)
    if (picksElement(step)) levels.push(step)
  }
  return levels
}

/** The field names that mark entities and refs, and what the options say of each collection. */
export interface Attributes {
  readonly idAttr: string
  readonly referencedPathAttr: string
  readonly collections?: Readonly<Record<string, CollectionOptions | undefined>>
}

const NOTES = ['confirmations', 'sets', 'edits'] as const

/** The values and expiries of any number of collections. Changed through `applyChange`. */
export class Tree {
  readonly root = new Node({})
  /** Per collection, the paths that the backend reported gone. */
  readonly absences = new Map<string, Map<string, Stamp>>()
  readonly confirmations = new Map<string, Confirmations>()
  /** Per collection, its synced sets by key. */
  readonly sets = new Map<string, Map<string, SetRecord>>()
  /** Only a collection that has had a query has one. */
  readonly edits = new Map<string, EditLog>()
  /** The time of this tab's last request, which none of its confirmations may seem to precede. */
  lastAskedAt = 0
  guard: Guard | undefined
  /** The places of a collection that live reads show. Only the hot tree has any. */
  inUse: ((collection: string) => Steps[]) | undefined
  readonly attributes: Attributes
  #data: [all: Doc, own: Doc] | undefined

  constructor(attributes: Attributes) {
    this.attributes = attributes
  }

  get names(): string[] {
    return [
      ...new Set([...this.root.fields().keys(), ...this.absences.keys(), ...this.sets.keys()]),
    ]
  }

  /** The values of the app's own collections. */
  get data(): Doc {
    const all = this.root.value as Doc
    if (this.#data?.[0] !== all) {
      const hidden = this.root.fields().keys().filter(isHidden)
      const own = hidden.length > 0 ? { ...all } : all
      for (const name of hidden) delete own[name]
      this.#data = [all, own]
    }
    return this.#data[1]
  }

  collection(name: string): Node | undefined {
    return this.root.fields().get(name, true)
  }

  setCollection(name: string, node?: Node, absences?: Map<string, Stamp>): void {
    this.root.fields().set(name, node)
    this.root.touch()
    if (absences?.size) this.absences.set(name, absences)
    else this.absences.delete(name)
  }

  /** Takes a collection over from another tree, with all that is noted of it. */
  adopt(name: string, other: Tree): void {
    this.setCollection(name, other.collection(name), other.absences.get(name))
    for (const kind of NOTES) {
      const [own, note] = [this[kind] as Map<string, unknown>, other[kind].get(name)]
      if (note) own.set(name, note)
      else own.delete(name)
    }
  }

  clear(): void {
    this.root.reset({})
    this.absences.clear()
    for (const kind of NOTES) this[kind].clear()
    this.#data = undefined
  }

  isRef(node: Node): boolean {
    if (node === this.root || node.isList) return false
    if (node.attribute(this.attributes.referencedPathAttr)) return true
    return (
      (node.attribute('$ref') ?? node.attribute('_bsontype')) !== undefined &&
      !!dbRefPath(node.value as object)
    )
  }

  /** The root, then the node at each level, as far as they exist. It does not enter a ref. */
  trail(levels: readonly Level[]): Node[] {
    const trail = [this.root]
    let node: Node | undefined = this.root
    for (const level of levels) {
      if (typeof level !== 'string') node = node.element(level, this.attributes.idAttr)
      else node = node.isDoc && !this.isRef(node) ? node.fields().get(level, true) : undefined
      if (!node) break
      trail.push(node)
    }
    return trail
  }

  find(steps: Steps): Node | undefined {
    const levels = levelsOf(steps)
    return this.trail(levels)[levels.length]
  }
}

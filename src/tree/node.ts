import { identityOf, type Id } from '../path/id.js'
import type { Step } from '../path/step.js'
import { getOwn, isDoc, isObject, type Doc } from '../values/kinds.js'
import { Fields } from './fields.js'
import { Items } from './items.js'
import type { Stamp } from './stamp.js'

/** Flag: a container that was only created on the way to something else. */
export const IMPLICIT = 1
/** Flag: a container that may lack some of what the backend has. */
export const PARTIAL = 2

/** Flag, beside `PARTIAL`: an entity that is known only from the short row of a list. */
export const SUMMARY = 4
/** Flag: a field of an entity that was fetched at its own path. */
export const RESOURCE = 8

/** Flag, never stored: a pending write has made or removed it, so the backend has nothing to add. */
export const UNSENT = 16

/** Flag: a field of an entity that has its stamp from another answer than the entity has. */
export const DATED = 32

const OUTDATED = Symbol()

/** How a branch makes the nodes below it. */
export type NewNode = (value: unknown, stamp?: Stamp) => Node
const newNode: NewNode = (value, stamp) => new Node(value, stamp)

/**
 * A place in the hot tree. It holds the very value that was put, until something below it is
 * written. From then on its branch holds the truth, and the value is built again when it is read.
 */
export class Node {
  #value: unknown
  branch: Fields | Items | undefined
  /** Without one, the node expires with the nearest container that has one. */
  stamp: Stamp | undefined
  flags: number
  /** In a list, it rises with the position, and stays as other elements come and go. */
  rank = 0

  constructor(value: unknown, stamp?: Stamp, flags: number = 0) {
    this.#value = value
    this.stamp = stamp
    this.flags = flags
  }

  get value(): unknown {
    if (this.#value === OUTDATED) this.#value = this.branch?.build()
    return this.#value
  }

  /** The value if it is not an object, without building anything. */
  get scalar(): unknown {
    return this.branch ?? this.#value
  }

  get isList(): boolean {
    return this.branch ? this.branch instanceof Items : Array.isArray(this.#value)
  }

  get isDoc(): boolean {
    return this.branch ? this.branch instanceof Fields : isDoc(this.#value)
  }

  reset(value: unknown, stamp?: Stamp, flags: number = 0): void {
    this.#value = value
    this.branch = undefined
    this.stamp = stamp
    this.flags = flags
  }

  /** Takes over what another node holds, or this one held. `value` is what `branch` builds. */
  become(value: unknown, branch: Node['branch'], flags: number): void {
    this.reset(value, this.stamp, flags)
    this.branch = branch
  }

  /** Notes that something in the branch has changed. */
  touch(): void {
    if (!this.branch) return
    this.#value = OUTDATED
    this.branch.isRenewed = false
  }

  /** For a node that `isDoc`. */
  fields(): Fields {
    return (this.branch ??= new Fields(this.#value as Doc, newNode)) as Fields
  }

  /** For a node that `isList`. */
  items(idAttr: string): Items {
    return (this.branch ??= new Items(this.#value as unknown[], idAttr, newNode)) as Items
  }

  /** The node under a key. Unless `keep` is set, a plain read leaves no new node in the tree. */
  field(key: string, keep: boolean): Node | undefined {
    if (this.branch instanceof Fields || (keep && this.isDoc)) return this.fields().get(key, keep)
    const value = getOwn(key === 'length' ? this.value : this.#value, key)
    return value === undefined || (this.isList && key !== 'length') ? undefined : new Node(value)
  }

  element(step: Step, idAttr: string): Node | undefined {
    return this.isList ? this.items(idAttr).get(step) : undefined
  }

  /** A field that marks an entity or a ref, read without building the value. */
  attribute(name: string): unknown {
    if (this.#value !== OUTDATED) return isObject(this.#value) ? this.#value[name] : undefined
    return this.branch instanceof Fields ? this.branch.get(name, false)?.value : undefined
  }

  id(idAttr: string): Id | undefined {
    return identityOf(this.attribute(idAttr))
  }

  /** The nodes below this one that exist so far, by key or index. */
  children(): Iterable<[string | number, Node]> {
    return this.branch?.entries() ?? []
  }
}

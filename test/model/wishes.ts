// What the user has asked for, and what should become of it.
import { type Entity, type Fields, momentOf } from './entity'
import { HEARING_MS } from './mix'

/** One call of the outbox. Its tag is in its `meta`. */
export interface Wish {
  tag: string
  /** `unlink` is a nested remove that leaves the entity on the backend. */
  op: 'create' | 'update' | 'remove' | 'unlink'
  entity: Entity
  fields: Fields
  /** The issue that its path goes through, if that is nested. */
  via?: Entity
  /** The names of the reads that a create was to show in. */
  into?: string[]
  state: 'queued' | 'applied' | 'refused' | 'discarded'
  /** The backend refuses it until the user has tried again. */
  isInvalid: boolean
  /** The key under which the backend applied it. */
  appliedKey?: string
  retriedAt?: number
  /** When the backend last got it. */
  sentAt?: number
  /** The last confirmation that reached a tab. */
  answer?: { tab: object; at: number }
}

export class Wishes {
  readonly all: Wish[] = []

  constructor(readonly now: () => number) {}

  add(wish: Omit<Wish, 'tag' | 'state'>): Wish {
    this.all.push({ ...wish, tag: `w${this.all.length + 1}`, state: 'queued' })
    return this.all.at(-1)
  }

  /** The wish behind a write of the outbox. */
  of({ meta }: { meta: any }) {
    return this.all.find(({ tag }) => tag === meta.tag)
  }

  on(entity: Entity, op?: Wish['op']) {
    return this.all.filter((wish) => wish.entity === entity && (!op || wish.op === op))
  }

  thatSet(field: string, value: string) {
    return value && this.all.find(({ fields }) => fields[field] === value)
  }

  /** The creates that the backend has yet to apply before it can take this wish. */
  awaitedBy(wish: Wish): Wish[] {
    const creates = [wish.entity.create, wish.entity.parent?.create]
    return creates.filter((create) => create && create !== wish && !create.appliedKey)
  }

  /** Whether it is refused or discarded, or needs a create that is. */
  isStuck(wish: Wish): boolean {
    if (wish.state === 'refused' || wish.state === 'discarded') return true
    return this.awaitedBy(wish).some((create) => this.isStuck(create))
  }

  /** Whether a tab may leave it out of its reads just now. */
  mayBeHidden(wish: Wish): boolean {
    const related = [wish, wish.entity.create, wish.entity.parent?.create]
    const isJustRetried = related.some((each) => this.now() - each?.retriedAt < HEARING_MS)
    return isJustRetried || this.isStuck(wish) || this.mayBeCancelled(wish)
  }

  /** "If you create an entity and remove it before the first attempt, neither write is sent." */
  mayBeCancelled({ entity }: Wish): boolean {
    return [entity, entity.parent].some(
      (each) => each?.create && !each.create.appliedKey && this.on(each, 'remove').length > 0,
    )
  }

  /** The wishes that have given one of its fields a newer value. */
  newerThan(wish: Wish, field: string) {
    const moment = momentOf(wish.fields[field])
    return this.on(wish.entity).filter(
      ({ fields }) => fields[field] && momentOf(fields[field]) > moment,
    )
  }

  /** Whether nothing is left of an update once the fields of newer writes are left out. */
  isOvertaken(wish: Wish) {
    const isSetAgain = (field: string) => this.newerThan(wish, field).length > 0
    return wish.op === 'update' && Object.keys(wish.fields).every(isSetAgain)
  }
}

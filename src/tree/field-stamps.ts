// Each field of an entity is as fresh as the last answer that had it. Where that answer is not the
// one that the entity has its stamp from, the field has a stamp of its own and the flag `DATED`.
import type { Doc } from '../values/kinds.js'
import { DATED, IMPLICIT, PARTIAL, RESOURCE, SUMMARY, type Node } from './node.js'
import { isExpired, later, type Stamp } from './stamp.js'

/** The stamp that stands in for its entity's when this field is read. */
export function datedStamp(field: Node | undefined): Stamp | undefined {
  return field && field.flags & DATED ? field.stamp : undefined
}

/**
 * Notes that an answer had just these fields of an entity. A whole entity keeps its stamp, since it
 * is as old as its oldest field. A partial one takes the answer's, as a row of its list.
 * @param old The stamp that the entity has or inherits.
 * @param isNewer They are from a later version, so they are told apart even if they expire together.
 */
export function dateFields(
  entity: Node,
  names: readonly string[],
  stamp: Stamp,
  old: Stamp,
  idAttr: string,
  isNewer: boolean = false,
): void {
  const fields = entity.fields()
  const date = (name: string, own: Stamp | undefined): void => {
    const field = name === idAttr ? undefined : fields.get(name, true)
    if (!field || field.flags & RESOURCE) return
    field.stamp = own
    field.flags = own ? field.flags | DATED : field.flags & ~DATED
  }
  fields.isRenewed = false
  if (!(entity.flags & PARTIAL)) {
    if (isNewer || stamp.expiry > old.expiry)
      for (const name of names) date(name, later(stamp, old))
    return
  }
  const had = new Set(names)
  for (const name of fields.names()) {
    const hasStamp = !!fields.get(name, false)?.stamp
    if (had.has(name) === hasStamp) date(name, hasStamp ? undefined : old)
  }
  entity.stamp = stamp
}

/** Whether a row has just the fields of a partial entity that expire with the entity. */
export function expiresAsRow(entity: Node, row: Doc): boolean {
  return Object.keys(entity.value as Doc).every(
    (name) => Object.hasOwn(row, name) !== !!(entity.branch && entity.field(name, false)?.stamp),
  )
}

/** The names of the fields that a later row has had than the whole entity. */
export function datedNames(entity: Node): string[] {
  return [...entity.children()].flatMap(([name, field]) => (datedStamp(field) ? `${name}` : []))
}

/** Makes all fields expire with their entity again. */
export function undateFields(entity: Node): void {
  for (const [, field] of entity.children()) {
    if (datedStamp(field)) field.stamp = undefined
    field.flags &= ~DATED
  }
}

/** The fields of an entity that other answers have kept fresh. */
export function freshFields(entity: Node, now: number): [name: string, field: Node][] {
  const isFresh = ({ flags, stamp }: Node): boolean =>
    !!(flags & (DATED | RESOURCE)) && !!stamp && !isExpired(stamp, now)
  return [...entity.children()].filter(([, field]) => isFresh(field)) as [string, Node][]
}

/** Leaves an entity with its id and some fields, as if it had never been fetched whole. */
export function cutDown(entity: Node, kept: readonly [string, Node][], idAttr: string): void {
  const row = kept.filter(([, field]) => datedStamp(field))
  const stamps = (row.length > 0 ? row : kept).map(([, field]) => field.stamp as Stamp)
  const flags = PARTIAL | (row.length > 0 ? SUMMARY : IMPLICIT)
  entity.reset({ [idAttr]: entity.attribute(idAttr) }, stamps.reduce(later), flags)
  for (const [name, field] of kept) {
    if (datedStamp(field)?.expiry === entity.stamp?.expiry) {
      field.stamp = undefined
      field.flags &= ~DATED
    }
    entity.fields().set(name, field)
  }
}

import type { Order } from '../match/selection.js'
import type { Node } from '../tree/node.js'

/** A row that matches. */
export interface Entry {
  readonly value: unknown
  readonly key: unknown
  /** Its place in the source, which breaks ties. */
  readonly rank: number
  readonly node?: Node
}

/** The rows that match, in order. */
export interface Matches {
  readonly length: number
  /** Whether a short row lacks a field that decides where it belongs. */
  readonly lacksFields: boolean
  slice(start: number, end: number): Entry[]
}

export function comparing(order: Order | undefined): (one: Entry, other: Entry) => number {
  if (!order) return (one, other) => one.rank - other.rank
  return (one, other) => order.compare(one.key, other.key) || one.rank - other.rank
}

/**
 * Begins the name of each collection that the cache keeps for itself. It is a noncharacter, which
 * Unicode sets aside for a program's internal use, and no path may start with it.
 */
export const HIDDEN = '\ufdd0'

export function isHidden(name: string): boolean {
  return name[0] === HIDDEN
}

/** Holds nothing. Invalidating it tells the live reads of every tab to look at what they lack. */
export const LIVE_READS = `${HIDDEN}live`

const QUERIES = `${HIDDEN}queries:`

/** Ends the key of a query whose rows are not the collection's entities. */
export const KEEPS_ROWS = ' rows'

/** Where a collection's queries are kept. */
export function queriesOf(collection: string): string {
  return QUERIES + collection
}

/** The collection whose settings hold for `name`: for its queries that one, and else itself. */
export function ownerOf(name: string): string {
  return isHidden(name) && name.startsWith(QUERIES) ? name.slice(QUERIES.length) : name
}

// Reads a list to its end, so that one page never passes for all of it.
import { CacheError } from '../errors.js'
import { idOf } from '../path/id.js'
import { idsOf, nextAfter, type QueryAnswer } from '../query/pages.js'
import { isPlain } from '../values/kinds.js'

const MAX_PAGES = 1000
/** How often a list is read while rows keep leaving it. */
const MAX_RUNS = 3

export interface ListSource {
  /** For messages. */
  readonly path: string
  readonly idAttr: string
  /** The page at a cursor, or without one the first. It is `undefined` if there is none. */
  page(cursor?: unknown): Promise<QueryAnswer | undefined>
}

/** The rows of all pages, each entity once. */
export async function wholeList(first: QueryAnswer, source: ListSource): Promise<unknown[]> {
  for (let runs = 1, start: QueryAnswer | undefined = first; start; runs++) {
    const rows = await readOn(start, source)
    if (rows) return rows
    start = runs < MAX_RUNS ? await source.page() : undefined
  }
  const message = 'The list cannot be read to its end: a page is missing, or it keeps shrinking'
  throw new CacheError('FETCH_FAILED', message, source.path)
}

/** Gives `undefined` if rows were deleted meanwhile, as that moves others onto pages already read. */
async function readOn(first: QueryAnswer, source: ListSource): Promise<unknown[] | undefined> {
  const { path, idAttr } = source
  const rows = new Map<unknown, unknown>()
  const add = ({ items }: QueryAnswer): void => {
    for (const row of items) rows.set(idOf(row, idAttr) ?? Symbol(), row)
  }
  add(first)

  for (let count = 1, before = first; before.next != null; count++) {
    if (count === MAX_PAGES) {
      const message = `A list has at most ${MAX_PAGES} pages; read a part of it with query(path, params)`
      throw new CacheError('LIMIT_EXCEEDED', message, path)
    }
    const page = await source.page(before.next)
    const expected = before.total ?? 0
    if (!page || (page.items.length === 0 && page.next == null)) {
      // Params that count pages may well overshoot, whereas a link promises a page.
      const hasAll = rows.size >= expected
      const isEnd = page
        ? hasAll || (page.total ?? expected) >= expected
        : hasAll && isPlain(before.next)
      if (isEnd) break
      return undefined
    }
    if ((page.total ?? expected) < expected) return undefined
    add(page)
    const next = nextAfter(
      { ids: idsOf(page.items, idAttr), from: before.next, next: page.next },
      { ids: idsOf(before.items, idAttr), isFirst: count === 1 },
      path,
    )
    before = { ...page, next }
  }
  return [...rows.values()]
}

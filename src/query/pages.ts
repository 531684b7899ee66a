// A query's pages: how they are asked for, and how they lie in the tree.
import { CacheError } from '../base/errors.js'
import { NOT_MODIFIED, type CacheConfig } from '../config/options.js'
import type { Engine } from '../engine/engine.js'
import { UNWRAP } from '../fetch/envelopes.js'
import type { Answered } from '../fetch/requests.js'
import { idOf, type Id } from '../path/id.js'
import type { Steps } from '../path/step.js'
import { isEqual } from '../values/equal.js'
import { isDoc } from '../values/kinds.js'
import type { Query } from './query.js'

/** What a `fetchFunc` may answer a query with, other than an array. */
export interface QueryAnswer<Item = unknown> {
  items: readonly Item[]
  /** Comes back as the `cursor` of the next page. Without it there is none. */
  next?: unknown
  total?: number
  meta?: unknown
}

/** An entity's id, or in an array, a row that has none. */
export type Row = Id | [unknown]

export interface Page extends Omit<QueryAnswer, 'items'> {
  readonly rows: readonly Row[]
  /** The cursor that it was fetched with. It follows the page before only if that is its `next`. */
  readonly from?: unknown
}

/** A page as it came, with its entities. */
export interface FetchedPage extends QueryAnswer {
  readonly from: unknown
}

export function pageSteps(query: Steps, index: number): Steps {
  return [...query, { key: String(index) }]
}

export function pageAt({ tree }: Engine, query: Steps, index: number): Page | undefined {
  return tree.find(pageSteps(query, index))?.value as Page | undefined
}

export function hasNext(page: { next?: unknown } | undefined): boolean {
  return page?.next != null
}

/** Makes a page of an answer. `undefined` means that the backend has no such list. */
export function toPage(
  answer: unknown,
  from: unknown,
  path: string,
  cached: () => FetchedPage | undefined,
): FetchedPage | undefined {
  if (answer == null) return undefined
  if (answer === NOT_MODIFIED) {
    const page = cached()
    if (page && isEqual(page.from, from)) return page
    throw new CacheError(
      'FETCH_FAILED',
      'The answer is "not modified", but nothing is cached',
      path,
    )
  }
  const { items, next, total, meta } = (
    Array.isArray(answer) ? { items: answer } : answer
  ) as QueryAnswer
  if (Array.isArray(items)) return { items, next, total, meta, from }
  throw new CacheError('FETCH_FAILED', `A query needs an array or {items}. ${UNWRAP}`, path)
}

/**
 * The cursor that follows a page. One that leads to itself ends the list once it brings nothing
 * new; until then it may be a scroll's, which the backend moves on.
 * @param before The page before. `ids` has the rows themselves where they have no id.
 */
export function nextAfter(
  { ids, from, next }: { ids: readonly unknown[]; from: unknown; next: unknown },
  before: { ids: readonly unknown[]; isFirst: boolean },
  path: string,
): unknown {
  if (next == null || !isEqual(next, from)) return next
  if (!ids.every((id) => before.ids.some((known) => isEqual(known, id)))) return next
  if (!before.isFirst || ids.length < 2 || ids.length < before.ids.length) return undefined
  const message = 'The second page repeats the first; the backend seems to ignore "next"'
  throw new CacheError('FETCH_FAILED', message, path)
}

/** What tells the rows of a page apart. */
export function idsOf(items: readonly unknown[], idAttr: string): unknown[] {
  return items.map((item) => idOf(item, idAttr) ?? item)
}

/** Stores pages from number `first` on, and their entities, in one step. */
export function storePages(
  engine: Engine,
  query: Steps,
  { collection, keepsRows }: Query,
  first: number,
  pages: readonly FetchedPage[],
  options: CacheConfig,
  request: Answered,
): void {
  const { answers, writer } = engine
  const { idAttr } = options
  const idIn = (item: unknown): Id | undefined =>
    isDoc(item) && !keepsRows ? idOf(item, idAttr) : undefined
  const items = pages.flatMap((page) => page.items)
  if (!keepsRows) answers.checkIdField(items[0], [{ key: collection }])
  const entities = items.filter((item) => idIn(item) !== undefined)
  const removed = answers.storeRows(collection, entities, options, request)

  const plain = { ...options, merge: false, normalize: false }
  const rowsOf = ({ items }: FetchedPage): Row[] =>
    items.map((item): Row => idIn(item) ?? [item]).filter((row) => !removed.has(row as Id))
  pages.forEach((page, at) => {
    const { next, total, meta, from } = page
    const later = at === pages.length - 1 ? request.later : []
    const stored: Page = { rows: rowsOf(page), next, total, meta, from }
    answers.store(pageSteps(query, first + at), stored, plain, { ...request, later })
  })
  // The pages that the new cursors no longer lead to are of no use.
  let index = first + pages.length
  const last = pageAt(engine, query, index - 1)
  if (hasNext(last) && isEqual(last?.next, pageAt(engine, query, index)?.from)) return
  for (; pageAt(engine, query, index); index++) {
    writer.mark('delete', pageSteps(query, index), options, 'response')
  }
}

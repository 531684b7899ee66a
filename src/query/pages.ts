// A query's pages: how they lie in the tree, and how one leads to the next.
import { CacheError } from '../base/errors.js'
import type { Engine } from '../engine/engine.js'
import { idOf, type Id } from '../path/id.js'
import type { Steps } from '../path/step.js'
import type { Attestation } from '../tree/apply-answer.js'
import type { Node } from '../tree/node.js'
import { isEqual } from '../values/equal.js'
import { isSameCursor } from './cursor.js'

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
  /** With `summaries`, the fields that its rows had. */
  readonly fields?: readonly Attestation[]
  /** The revision of its collection's edit log when it came. */
  readonly revision?: number
  /** The entities that were edited while it was on its way. */
  readonly overtaken?: readonly Id[]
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

/** Whether a page was fetched with the cursor of the page before, or as the first with none. */
export function follows(page: { from?: unknown }, before: { next?: unknown } | undefined): boolean {
  return isSameCursor(page.from, before?.next)
}

/** The pages under a query's node, as far as each follows the one before. */
export function chainOf(query: Node | undefined, limit: number = Infinity): Node[] {
  const chain: Node[] = []
  let before: Page | undefined
  while (chain.length < limit && (!before || hasNext(before))) {
    const node = query?.field(String(chain.length), false)
    const page = node?.value as Page | undefined
    if (!node || !page || !follows(page, before)) break
    chain.push(node)
    before = page
  }
  return chain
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
  if (next == null || !isSameCursor(next, from)) return next
  if (!ids.every((id) => before.ids.some((known) => isEqual(known, id)))) return next
  if (!before.isFirst || ids.length < 2 || ids.length < before.ids.length) return undefined
  const message = 'The second page repeats the first; the backend seems to ignore "next"'
  throw new CacheError('FETCH_FAILED', message, path)
}

/** What tells the rows of a page apart. */
export function idsOf(items: readonly unknown[], idAttr: string): unknown[] {
  return items.map((item) => idOf(item, idAttr) ?? item)
}

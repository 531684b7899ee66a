// Reads a list to its end, so that one page never passes for all of it.
import { CacheError } from '../base/errors.js'
import { idOf } from '../path/id.js'
import { idsOf, nextAfter, type QueryAnswer } from '../query/pages.js'
import { isPlain } from '../values/kinds.js'
import { valuesIn } from './params.js'

const MAX_PAGES = 1000
/** How often a list is read while rows keep moving between its pages. */
const MAX_RUNS = 3

/** Gives the page at a cursor, or without one the first. It is `undefined` if there is none. */
export type PageSource = (cursor?: unknown) => Promise<QueryAnswer | undefined>

/** One reading of a list. After a failure, `read` goes on from the page that failed. */
export class WholeList {
  readonly #path: string
  readonly #idAttr: string
  readonly #start: unknown
  readonly #rows = new Map<unknown, unknown>()
  /** The last page of this run. A `next` of `null` says that the list has ended, whatever `total` says. */
  #last: QueryAnswer | undefined
  #pages = 0
  #runs = 0
  #firstTotal = 0
  #mayHaveShifted = false

  /** @param start The cursor of the first page, if it needs one. */
  constructor(first: QueryAnswer | undefined, path: string, idAttr: string, start?: unknown) {
    this.#start = start
    this.#path = path
    this.#idAttr = idAttr
    if (first) this.#begin(first)
  }

  /** The rows of all pages, each entity once. */
  async read(source: PageSource): Promise<unknown[]> {
    for (;;) {
      const first = this.#last ?? (await source(this.#start))
      if (!first && this.#runs > 0)
        throw new CacheError('FETCH_FAILED', 'The list has gone while it was read', this.#path)
      if (!this.#last) this.#begin(first ?? { items: [] })
      if (await this.#readOn(source)) return [...this.#rows.values()]
      this.#last = undefined
      if (this.#runs >= MAX_RUNS) {
        const count = `${this.#rows.size}${this.#firstTotal ? ` of ${this.#firstTotal}` : ''}`
        const message = `The list ended after ${count} rows: a page or a link to it is missing, or rows keep moving between pages`
        throw new CacheError('FETCH_FAILED', message, this.#path)
      }
    }
  }

  /** Returns false if the run may have missed rows, as it does when others are deleted meanwhile. */
  async #readOn(source: PageSource): Promise<boolean> {
    let last = this.#last as QueryAnswer
    while (last.next != null) {
      if (this.#pages === MAX_PAGES) {
        const message = `A list has at most ${MAX_PAGES} pages; read a part of it with query(path, params)`
        throw new CacheError('LIMIT_EXCEEDED', message, this.#path)
      }
      const page = await source(last.next)
      // Params that count pages may well overshoot, whereas a link or a cursor promises a page.
      if (!page) return isCounter(last.next) && this.#hasAll
      // A page past the end may count nothing at all.
      const lost = (last.total ?? 0) - (page.total ?? Infinity)
      // With keyset paging, the total may count only the rows that are still to come.
      const hasShrunk = lost > 0 && lost !== last.items.length
      if (hasShrunk && (page.items.length > 0 || !this.#hasAll)) return false
      this.#mayHaveShifted ||= lost > 0 && page.items.length > 0
      const next = nextAfter(
        { ids: idsOf(page.items, this.#idAttr), from: last.next, next: page.next },
        { ids: idsOf(last.items, this.#idAttr), isFirst: this.#pages === 1 },
        this.#path,
      )
      last = { ...page, next }
      this.#add(last)
    }
    return this.#hasAll || (last.next === null && !this.#mayHaveShifted)
  }

  get #hasAll(): boolean {
    return this.#rows.size >= this.#firstTotal
  }

  #begin(first: QueryAnswer): void {
    this.#rows.clear()
    this.#runs++
    this.#pages = 0
    this.#firstTotal = first.total ?? 0
    this.#mayHaveShifted = false
    this.#add(first)
  }

  #add(page: QueryAnswer): void {
    const keys = page.items.map((row) => idOf(row, this.#idAttr) ?? Symbol())
    this.#mayHaveShifted ||= keys.some((key) => this.#rows.has(key))
    keys.forEach((key, at) => this.#rows.set(key, page.items[at]))
    this.#last = page
    this.#pages++
  }
}

function isCounter(next: unknown): boolean {
  return isPlain(next) && valuesIn(next).every((value) => /^\d+$/.test(String(value)))
}

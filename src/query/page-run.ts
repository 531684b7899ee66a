// Downloads pages that follow each other. It knows nothing of where they are kept.
import { CacheError } from '../base/errors.js'
import { NOT_MODIFIED, type FetchFunc, type QueryParams } from '../config/options.js'
import { UNWRAP } from '../fetch/envelopes.js'
import { withHints, type FetchHints } from '../fetch/hints.js'
import { formatPath, normalizePath } from '../path/format.js'
import type { Steps } from '../path/step.js'
import { clone } from '../values/clone.js'
import { isEqual } from '../values/equal.js'
import { isSameCursor } from './cursor.js'
import { follows, hasNext, nextAfter, type Page, type QueryAnswer } from './pages.js'

/** A page as it came, with its entities. */
export interface FetchedPage extends QueryAnswer, Pick<Page, 'fields'> {
  /** The cursor that it was fetched with. */
  readonly from: unknown
  /** The backend has said that the known page still holds, and this is that page. */
  readonly isUnchanged?: boolean
}

/** A page of a run, with the sequence number that it got when it was asked for. */
export interface RankedPage extends FetchedPage {
  readonly sequence: number
}

export interface PageRunPlan {
  readonly fetchFunc: FetchFunc
  readonly path: Steps
  readonly params: QueryParams
  /** The number of the page to begin with, counted from 0, and its cursor. */
  readonly first: number
  readonly cursor: unknown
  sequenceAfter(last: number | undefined): number
  /** What tells the rows of a page apart. */
  idsOf(items: readonly unknown[]): readonly unknown[]
  /** A page that is known from before. Of its items, only the ids matter. */
  known(index: number): FetchedPage | undefined
}

export class PageRun {
  /** What has come so far. It stays if a later page fails. */
  readonly pages: RankedPage[] = []
  readonly #plan: PageRunPlan

  constructor(plan: PageRunPlan) {
    this.#plan = plan
  }

  /** The number of the page that would come next. */
  get end(): number {
    return this.#plan.first + this.pages.length
  }

  /** Whether the list has no more pages. */
  get isComplete(): boolean {
    return this.pages.length > 0 && !hasNext(this.pages.at(-1))
  }

  /**
   * Fetches one page, and more for as long as `wantsMore` holds. Each has its own timeout and
   * retries. After a failure, another call goes on from the page that failed.
   * If the backend has no such list, it ends without any page.
   */
  async fetch(signal: AbortSignal, hints: FetchHints, wantsMore: () => boolean): Promise<void> {
    const { fetchFunc, path, params } = this.#plan
    for (;;) {
      const cursor = this.pages.length > 0 ? this.pages.at(-1)?.next : this.#plan.cursor
      const context = withHints({ signal, params: clone(params), cursor }, hints)
      const sequence = this.#plan.sequenceAfter(this.pages.at(-1)?.sequence)
      const answer = await fetchFunc(normalizePath(path), context)
      if (signal.aborted) throw signal.reason
      if (answer == null && this.end === 0) return
      this.pages.push({ ...this.#endedIfRepeating(this.#toPage(answer ?? [], cursor)), sequence })
      if (this.isComplete || !wantsMore()) return
      hints.noteProgress()
    }
  }

  #toPage(answer: unknown, from: unknown): FetchedPage {
    if (answer === NOT_MODIFIED) {
      const page = this.#plan.known(this.end)
      if (page && follows(page, { next: from })) return { ...page, isUnchanged: true }
      throw this.#failure('The answer is "not modified", but nothing is cached')
    }
    const { items, next, total, meta } = (
      Array.isArray(answer) ? { items: answer } : answer
    ) as QueryAnswer
    if (Array.isArray(items)) return { items, next, total, meta, from }
    throw this.#failure(`A query needs an array or {items}. ${UNWRAP}`)
  }

  /** A page without its `next`, if that leads nowhere new. */
  #endedIfRepeating(page: FetchedPage): FetchedPage {
    if (this.end === 0 || page.isUnchanged) return page
    if (!follows(page, page)) return this.#closesCircle(page) ? { ...page, next: undefined } : page
    const plan = this.#plan
    const before = this.pages.at(-1) ?? plan.known(this.end - 1)
    const next = nextAfter(
      { ids: plan.idsOf(page.items), from: page.from, next: page.next },
      { ids: plan.idsOf(before?.items ?? []), isFirst: this.end === 1 },
      formatPath(plan.path),
    )
    return { ...page, next }
  }

  /**
   * Whether a page has come before, by the same cursor. It is compared only with the last page whose
   * number is a power of two, which finds any circle at a fixed cost for each page (Brent's method).
   */
  #closesCircle(page: FetchedPage): boolean {
    if (this.end < 2) return false
    const plan = this.#plan
    const index = 2 ** Math.floor(Math.log2(this.end - 1))
    const earlier = index < plan.first ? plan.known(index) : this.pages[index - plan.first]
    if (!earlier || !isSameCursor(earlier.from, page.from)) return false
    return isEqual(plan.idsOf(earlier.items), plan.idsOf(page.items))
  }

  #failure(message: string): CacheError {
    return new CacheError('FETCH_FAILED', message, formatPath(this.#plan.path))
  }
}

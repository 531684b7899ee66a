// Asks the backend for the pages of a set, one at a time.
import { CacheError, errorName } from '../base/errors.js'
import { NOT_MODIFIED, type FetchFunc, type QueryParams } from '../config/options.js'
import { isRefusal, statusOf } from '../fetch/failures.js'
import type { FetchHints } from '../fetch/hints.js'
import { invalidOption } from '../match/selection.js'
import { formatPath } from '../path/format.js'
import { idOf, type Id } from '../path/id.js'
import { keyOf } from '../query/key.js'
import { PageRun, type FetchedPage } from '../query/page-run.js'
import { idsOf } from '../query/pages.js'
import { clone } from '../values/clone.js'
import { isEqual } from '../values/equal.js'
import { isPlain } from '../values/kinds.js'
import type { HeldSet } from './held-set.js'
import type { Run } from './set-state.js'

/**
 * - `'gone'`: the backend knows no such page, or no such changes.
 * - `'unchanged'`: it has said "not modified".
 */
export type Listed = FetchedPage | 'gone' | 'unchanged'

/** These say who is asking, and nothing of the cursor. */
const DENIALS = [401, 403]

export class Listing {
  readonly #set: HeldSet
  readonly #fetchFunc: FetchFunc
  /** The pages by which a circle of cursors is noticed. */
  readonly #known = new Map<number, FetchedPage>()

  constructor(set: HeldSet, fetchFunc: FetchFunc) {
    this.#set = set
    this.#fetchFunc = fetchFunc
  }

  /** Whether the params of a run may list rows that the set's own would not. */
  isWider({ since }: Run): boolean {
    const { path, params } = this.#set.place
    const asked = this.#paramsFor(since)
    const kept = Object.fromEntries(Object.keys(params).map((name) => [name, asked[name]]))
    // One that is added is the time. Another may lift a filter that the backend has by default.
    const added = Object.keys(asked).filter((name) => params[name] === undefined)
    return added.length > 1 || keyOf(path, kept) !== keyOf(path, params)
  }

  /** @param cursorAge An `'old'` cursor may have expired, and a `'stale'` one is not worth another try. */
  async fetch(
    run: Run,
    cursorAge: 'new' | 'old' | 'stale',
    signal: AbortSignal,
    hints: FetchHints,
  ): Promise<Listed> {
    const { pages: first, cursor, since } = run
    let verdict: Listed | undefined
    const fetchFunc: FetchFunc = async (...args) => {
      try {
        const answer = await this.#fetchFunc(...args)
        if (answer != null && answer !== NOT_MODIFIED) return answer
        verdict = answer == null ? 'gone' : 'unchanged'
      } catch (error) {
        const status = statusOf(error) as number
        const isNotFound = (status === 404 || status === 410) && (since !== undefined || first > 0)
        const mayHaveExpired = cursorAge !== 'new' && !DENIALS.includes(status)
        const isGone = isRefusal(error)
          ? isNotFound || mayHaveExpired
          : mayHaveExpired && (isNotFound || (cursorAge === 'stale' && !isNetworkFailure(error)))
        if (!isGone) throw error
        verdict = 'gone'
      }
      return []
    }
    if (first === 0) this.#known.clear()
    const pages = new PageRun({
      fetchFunc,
      path: this.#set.place.path,
      params: this.#paramsFor(since),
      first,
      cursor,
      sequenceAfter: () => 0,
      idsOf: (items) => idsOf(items, hints.idAttr),
      known: (index) => this.#known.get(index),
    })
    await pages.fetch(signal, hints, () => false)
    if (verdict) return verdict
    // A backend that ignores the cursor has given its first page again.
    const { items, next } = pages.pages[0]
    const isListed = (id: Id | undefined): boolean => !!this.#set.record?.listed.has(id as Id)
    const isRepeat =
      cursorAge !== 'new' &&
      (next == null || isEqual(next, cursor)) &&
      items.length > 0 &&
      items.every((row) => isListed(idOf(row, hints.idAttr)))
    if (isRepeat) return 'gone'
    this.#remember(first, pages.pages[0])
    return pages.pages[0]
  }

  failure(message: string, status?: number): CacheError {
    const error = new CacheError('FETCH_FAILED', message, formatPath(this.#set.place.path))
    return Object.assign(error, status && { status })
  }

  #remember(index: number, page: FetchedPage): void {
    const isPowerOfTwo = (number: number): boolean => (number & (number - 1)) === 0
    if (!isPowerOfTwo(index - 1)) this.#known.delete(index - 1)
    this.#known.set(index, page)
  }

  #paramsFor(since: number | undefined): QueryParams {
    const { place, options } = this.#set
    if (since === undefined) return place.params
    const mistake = invalidOption(formatPath(place.path))
    let changes: unknown
    try {
      changes = options.changes?.(new Date(Math.floor(since)), clone(place.params))
      if (isPlain(changes)) keyOf(place.path, changes)
    } catch (cause) {
      throw mistake('"changes" has failed', cause)
    }
    if (!isPlain(changes)) throw mistake('"changes" must return an object of params')
    const merged = Object.entries({ ...place.params, ...changes })
    return Object.fromEntries(merged.filter(([, value]) => value !== undefined))
  }
}

/** Whether the backend has not answered at all. `fetch` then throws a TypeError. */
function isNetworkFailure(error: unknown): boolean {
  const { cause, code } = (error ?? {}) as Partial<CacheError>
  return (
    code === 'FETCH_TIMEOUT' ||
    [error, cause].some((each) => /^(Type|Abort)Error$/.test(errorName(each) ?? ''))
  )
}

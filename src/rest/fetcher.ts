import { unlessThrown } from '../base/errors.js'
import {
  NOT_MODIFIED,
  type FetchContext,
  type FetchFunc,
  type QueryParams,
} from '../config/options.js'
import { isMessage } from '../fetch/envelopes.js'
import { hintsOf, type FetchHints } from '../fetch/hints.js'
import { idOf } from '../path/id.js'
import { parsePath } from '../path/parse.js'
import { lastStep, type PathElement } from '../path/step.js'
import type { QueryAnswer } from '../query/pages.js'
import type { Untyped } from '../types/schema.js'
import { isPlain } from '../values/kinds.js'
import { describePath, request } from './http.js'
import { signOfMore, withPaging } from './next-page.js'
import { withDialect, type RestContext, type RestOptions } from './options.js'
import { encodeParams, mergeParams, withoutUndefined } from './params.js'
import { isSignIn, redirected, routeOf } from './redirects.js'
import { reasonIn, reportsFailure, type Reply } from './reply.js'
import { Urls } from './urls.js'
import { WholeList } from './whole-list.js'

export interface ParseContext {
  readonly path: PathElement[]
  /** Only for a query. */
  readonly params: QueryParams | undefined
  /** Only `restSender` has one. */
  readonly write?: undefined
  /** Its body has been read. */
  readonly response: Response
}

export interface RestFetcherOptions extends Omit<RestOptions, 'parse'> {
  /** Unwraps an envelope. For a list it returns an array or `{items, next, total, meta}`. */
  parse?: (body: Untyped, context: ParseContext) => unknown
}

const PAGE_FIELDS = ['items', 'next', 'total', 'meta']

/** The readings of whole lists that a retry can go on with, by their fetch and their path. */
type Unfinished = WeakMap<object, Map<string, WholeList>>

/** A `fetchFunc` that GETs JSON from `baseUrl` plus `path2rest(path)`. 404 and 410 mean "gone". */
export function restFetcher(given: RestFetcherOptions): FetchFunc {
  const options = withDialect('restFetcher', given as RestOptions)
  const urls = new Urls(options)
  const unfinished: Unfinished = new WeakMap()
  return async (path, context) =>
    new RestRead(options, urls, path, context).run(context?.cursor, unfinished)
}

/** One call of the `fetchFunc`. */
class RestRead {
  readonly #options: RestOptions
  readonly #urls: Urls
  readonly #context: RestContext
  readonly #signal: AbortSignal | undefined
  readonly #hints: Partial<FetchHints>
  /** Whether the path ends in an id. */
  readonly #isEntity: boolean

  constructor(options: RestOptions, urls: Urls, path: PathElement[], context?: FetchContext) {
    this.#options = options
    this.#urls = urls
    this.#context = { path, params: context?.params }
    this.#signal = context?.signal
    this.#hints = hintsOf(context)
    this.#isEntity = lastStep(parsePath(path)).id !== undefined
  }

  async run(cursor: unknown, unfinished: Unfinished): Promise<unknown> {
    const { params } = this.#context
    const path = describePath(this.#context.path)
    const { idAttr = 'id', fetchId = {} } = this.#hints
    const lists = unfinished.get(fetchId) ?? new Map<string, WholeList>()
    let list = params ? undefined : lists.get(path)
    if (!list) {
      const url = this.#urlAt(cursor)
      if (url === undefined) return { items: [], total: 0 }
      const reply = await this.#get(url, cursor != null)
      if (reply?.status === 304) return NOT_MODIFIED
      const answer = reply && (await this.#parse(reply))
      const page = reply && this.#isPage(answer) && (await this.#pageIn(answer, reply))
      if (!page || params) return page || answer
      if (page.next == null && page.items.length >= (page.total ?? 0)) return page.items
      // What `encodeParams` adds to the later pages, such as their size, has to hold for the first.
      const start = isPlain(page.next) && this.#urlAt({}) !== url ? {} : undefined
      list = new WholeList(start ? undefined : page, path, idAttr, start)
      unfinished.set(fetchId, lists.set(path, list))
      this.#hints.noteProgress?.()
    }
    const rows = await list.read((at) => this.#page(at))
    lists.delete(path)
    return rows
  }

  /** `undefined` if no row can match the params. */
  #urlAt(cursor: unknown): string | undefined {
    const context = this.#context
    if (typeof cursor === 'string') return this.#urls.at(cursor, context)
    if (!context.params && !cursor) return this.#urls.of(context)
    const encode = this.#options.encodeParams ?? encodeParams
    const search = encode(
      withoutUndefined(mergeParams(context.params, (cursor ?? {}) as QueryParams)),
    )
    if (search === null) return undefined
    return this.#urls.of(context, String(search ?? '').replace(/^\?/, ''))
  }

  /** A reply with JSON or a 304, or `undefined` if the value is gone. */
  async #get(url: string, isLaterPage: boolean): Promise<Reply | undefined> {
    const context = this.#context
    const { idFields } = this.#hints
    const init = { signal: this.#signal }
    const reply = await request(this.#options, { url, context, init, idFields })
    const { status, kind, response, answeredBy } = reply
    if (status === 304) return reply
    // A 202 with no body says "not yet".
    const isEmpty = response.ok && kind === 'empty' && status !== 202
    // Many backends say 404 with a page or a line of text. So does a gateway during a deploy.
    const isNotFound = status === 404 || status === 410
    const mayBeGateway = isNotFound && (kind === 'page' || kind === 'text') && !reply.treatedAs
    const isCollection = this.#hints.isList && context.path.length === 1
    if (mayBeGateway && (isLaterPage || isCollection || this.#hints.isForWrite))
      throw Object.assign(reply.error(), kind === 'text' && { answeredBy: 'proxy' })
    const isGone = (answeredBy === 'backend' || mayBeGateway) && (isEmpty || isNotFound)
    if (!isGone && !(response.ok && kind === 'json' && answeredBy === 'backend'))
      throw reply.error()
    const isDiverted = routeOf(reply, context.path) === 'elsewhere'
    if (isDiverted && (isGone || isSignIn(reply))) {
      throw redirected(reply)
    }
    return isGone ? undefined : reply
  }

  async #parse(reply: Reply): Promise<unknown> {
    const { parse } = this.#options
    const { path, params } = this.#context
    const { body, response } = reply
    const answer = parse ? await parse(body, { path, params, response }) : body
    // An envelope that `parse` did not expect must not delete the cached value.
    if (answer === undefined)
      throw reply.failure('parse returned undefined; return null for "gone"')
    const lacksId =
      this.#isEntity && !params && idOf(answer, this.#hints.idAttr ?? 'id') === undefined
    const isNoAnswer = (lacksId && !!this.#hints.idAttr) || isMessage(answer)
    if (isNoAnswer && routeOf(reply, path) === 'elsewhere') throw redirected(reply)
    if (lacksId && isMessage(answer) && reportsFailure(answer))
      throw reply.failure(`The server answered${reasonIn(answer)}`)
    // The usual `({data}) => data` gives this for `{success: false, data: null}`.
    if (answer === null && reportsFailure(body) && !this.#isEntity)
      throw reply.failure(`The server answered${reasonIn(body)}`)
    return parse && answer === null ? undefined : answer
  }

  /** At a path, `{items, total}` may as well be the app's own data, such as a cart. */
  #isPage(answer: unknown): answer is QueryAnswer | unknown[] {
    if (Array.isArray(answer)) return true
    if (!Array.isArray((answer as QueryAnswer | null)?.items)) return false
    if (this.#context.params) return true
    const fields = Object.keys(answer as object)
    if (this.#isEntity || !fields.every((field) => PAGE_FIELDS.includes(field))) return false
    if (this.#options.parse) return !!this.#hints.isList || fields.includes('next')
    // A backend's own `meta` may be where it tells of its other pages.
    return !!this.#hints.isList && (fields.includes('next') || !fields.includes('meta'))
  }

  async #pageIn(answer: QueryAnswer | unknown[], reply: Reply): Promise<QueryAnswer> {
    const given = Array.isArray(answer)
      ? { ...(await this.#pagingOf(reply)), items: answer }
      : answer
    const page = withPaging(given, reply, this.#urls, this.#context)
    // A query's own params may do the paging, so there an app's `parse` is taken at its word.
    const isUnread = this.#context.params ? !this.#options.parse : Array.isArray(answer)
    const envelope = { ...(isPlain(reply.body) && reply.body), items: given.items }
    const sign = isUnread && page.next === undefined && signOfMore(envelope)
    if (sign) {
      const problem = `The answer's "${sign}" tells of more rows, which are not fetched`
      this.#hints.warn?.(reply.failure(`${problem}; give "next" from parse`))
    }
    return page
  }

  /** A `parse` may tell of the next page only for a query, so a whole list asks it as one. */
  async #pagingOf(reply: Reply): Promise<Partial<QueryAnswer> | undefined> {
    const { parse } = this.#options
    const { path, params } = this.#context
    if (!parse || params || this.#isEntity) return undefined
    const asQuery = { path, params: {}, response: reply.response }
    const parsed = unlessThrown(() => parse(reply.json(), asQuery))
    const page = await Promise.resolve(parsed).catch(() => undefined)
    return isPlain(page) && Array.isArray(page.items) ? page : undefined
  }

  /** One more page of a whole list. */
  async #page(cursor: unknown): Promise<QueryAnswer | undefined> {
    const url = this.#urlAt(cursor)
    const reply = url === undefined ? url : await this.#get(url, true)
    if (reply?.status === 304) throw reply.failure('One page of a list cannot be "not modified"')
    const answer = reply && (await this.#parse(reply))
    if (!reply || answer === undefined) return undefined
    const hasRows = Array.isArray(answer) || Array.isArray((answer as QueryAnswer | null)?.items)
    if (!hasRows) throw reply.failure('A page has no rows')
    const page = await this.#pageIn(answer as QueryAnswer, reply)
    this.#hints.noteProgress?.()
    return page
  }
}

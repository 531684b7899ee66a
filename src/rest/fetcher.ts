import { NOT_MODIFIED, type FetchFunc, type QueryParams } from '../options.js'
import { plainId } from '../path/id.js'
import type { PathElement } from '../path/step.js'
import type { QueryAnswer } from '../query/pages.js'
import { isPlain, tagOf } from '../values/kinds.js'
import { restClient, type Reply, type RestOptions } from './http.js'

export interface ParseContext {
  readonly path: PathElement[]
  /** Only for a query. */
  readonly params: QueryParams | undefined
  /** Its body has been read. */
  readonly response: Response
}

export interface RestFetcherOptions extends RestOptions {
  /** Unwraps an envelope. For a query it returns an array or `{items, next, total, meta}`. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- the body is whatever the backend sends
  parse?: (body: any, context: ParseContext) => unknown
}

/** A link with its parameters. Quoted text may hold the separators. */
const LINK = /<([^>]*)>((?:"[^"]*"|[^,"])*)/g

/** A `fetchFunc` that GETs JSON from `baseUrl` plus `path2rest(path)`. 404 and 410 mean "gone". */
export function restFetcher(options: RestFetcherOptions): FetchFunc {
  const request = restClient('restFetcher', options)
  const { parse } = options

  return async (path, context) => {
    const { signal, params, cursor } = context ?? {}
    const search =
      typeof cursor === 'string' ? new URLSearchParams(cursor) : toSearch({ ...params, ...cursor })
    const reply = await request(path, { search, init: { signal } })
    const { response } = reply
    if (response.status === 304) return NOT_MODIFIED
    const body = response.status === 404 || response.status === 410 ? undefined : reply.json()
    if (body === undefined) return undefined

    const answer = parse ? await parse(body, { path, params, response }) : body
    // An envelope that `parse` did not expect must not delete the cached value.
    if (answer === undefined)
      throw reply.failure('parse returned undefined; return null for "gone"')
    if (parse && answer === null) return undefined
    return params ? withPaging(answer, reply) : answer
  }
}

function toSearch(params: QueryParams): URLSearchParams {
  const search = new URLSearchParams()
  const add = (name: string, value: unknown): void => {
    const id = plainId(value)
    if (Array.isArray(value)) for (const each of value) add(name, each)
    else if (tagOf(value) === 'Date') search.append(name, (value as Date).toISOString())
    else if (id === undefined && isPlain(value)) {
      for (const [key, inner] of Object.entries(value)) add(`${name}[${key}]`, inner)
    } else if (value !== undefined) search.append(name, String(id ?? value))
  }
  for (const [name, value] of Object.entries(params)) add(name, value)
  return search
}

function isRounded(value: unknown): boolean {
  return Number.isInteger(value) && !Number.isSafeInteger(value)
}

/** Fills in `next` and `total` from the headers. */
function withPaging(answer: unknown, { response: { headers }, failure }: Reply): unknown {
  const page = (Array.isArray(answer) ? { items: answer } : answer) as QueryAnswer | null
  if (!Array.isArray(page?.items)) return answer
  const link = [...(headers.get('link') ?? '').matchAll(LINK)].find(([, , parameters]) =>
    /^(?:"[^"]*"|[^"])*?;\s*rel\s*=\s*("([^"]*\s)?)?next(?![\w-])/i.test(parameters),
  )
  const count = headers.get('x-total-count') ?? ''
  const { next = link?.[1], total = /^\d+$/.test(count) ? +count : undefined } = page
  if (isPlain(next) && Object.values(next).some(isRounded)) {
    throw failure(
      '"next" holds an integer too large for a number; the backend must send it as text',
    )
  }
  if (!next || isPlain(next)) return { ...page, total, next: next || undefined }

  // Only the query string is kept, so that no answer can lead a request and its token elsewhere.
  const search = /^[^#]*?(\?[^#]+)/.exec(String(next))?.[1]
  if (search) return { ...page, total, next: search }
  throw failure('"next" must be a URL with a query string, or params such as {cursor: next}')
}

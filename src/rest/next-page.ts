// Where an answer says that its list goes on.
import type { QueryAnswer } from '../query/pages.js'
import { isPlain, tagOf } from '../values/kinds.js'
import type { RestContext } from './options.js'
import { valuesIn } from './params.js'
import type { Reply } from './reply.js'
import type { Urls } from './urls.js'

const QUOTED = String.raw`"(?:[^"\\]|\\.)*"`
/** A link with its parameters (RFC 8288). Quoted text may hold the separators. */
const LINK = new RegExp(`<([^>]*)>((?:${QUOTED}|[^,"])*)`, 'g')
const PARAMETER = new RegExp(String.raw`;\s*([^\s;=]+)\s*(?:=\s*(${QUOTED}|[^;]*))?`, 'g')
/** Tells a link from a bare cursor such as `abc`. */
const URL_LIKE = /\?|^\.{0,2}\/|^https?:/i
/** Of rows, as PostgREST has it. */
const RANGE = /^(?!bytes).*\/(\d+)$/
const MORE = /^(next|has_?(more|next)|continuation)/i
const ROW_COUNT = /^(count|total(_?(count|items|elements|results|records|rows))?)$/i
const PAGE_COUNT = /^((total|num)?_?pages|page_?count|last_?page)$/i

/** A page with its `next` as a cursor that can be stored, and with what the headers add. */
export function withPaging(
  page: QueryAnswer,
  reply: Reply,
  urls: Urls,
  context: RestContext,
): QueryAnswer {
  const { headers, redirected, url } = reply.response
  const count =
    page.total ??
    headers.get('x-total-count') ??
    RANGE.exec(headers.get('content-range') ?? '')?.[1]
  const total = /^\d+$/.test(String(count)) ? Number(count) : page.total
  const isFromHeader = page.next === undefined
  const next = isFromHeader ? nextLink(headers) : (hrefOf(page.next) ?? page.next)
  if (next === undefined) return { ...page, total }
  // Some backends end with an empty cursor, which would ask for the first page again.
  const isBlank = isPlain(next) && valuesIn(next).every((value) => (value ?? '') === '')
  if (!next || isBlank || (isPlain(next) && next.href === null))
    return { ...page, total, next: null }

  if (isPlain(next)) {
    if (!valuesIn(next).some(isRounded)) return { ...page, total }
    const problem = '"next" holds an integer too large for a number'
    throw reply.failure(`${problem}; the backend must send it as text`)
  }
  const isLink = typeof next === 'string' && (isFromHeader || URL_LIKE.test(next))
  const cursor = isLink && urls.cursorOf(next, redirected ? url : reply.url, context)
  if (cursor) return { ...page, total, next: cursor }
  throw reply.failure(
    '"next" must be a URL under baseUrl or with a query string, or params such as {cursor: next}',
  )
}

/** The field of an envelope, such as `has_more` or a larger `count`, which says that rows follow. */
export function signOfMore(page: QueryAnswer): string | undefined {
  const tellsOfMore = ([name, value]: [string, unknown]): boolean => {
    if (ROW_COUNT.test(name)) return Number(value) > page.items.length
    return PAGE_COUNT.test(name) ? Number(value) > 1 : !!value && MORE.test(name)
  }
  const holders = [page, ...Object.values(page).filter(isPlain)]
  return holders.flatMap((holder) => Object.entries(holder)).find(tellsOfMore)?.[0]
}

function nextLink(headers: Headers): string | undefined {
  for (const [, target, text] of (headers.get('link') ?? '').matchAll(LINK)) {
    const parameters = [...text.matchAll(PARAMETER)]
    const valueOf = (wanted: string): string | undefined =>
      parameters.find(([, name]) => name.toLowerCase() === wanted)?.[2]?.replaceAll('"', '')
    const relations = valueOf('rel')?.toLowerCase().split(/\s+/)
    // With an anchor, it is the next of something else.
    if (relations?.includes('next') && !valueOf('anchor')) return target
  }
  return undefined
}

/** The address in a `URL`, or in a link of HAL or JSON:API. */
function hrefOf(next: unknown): string | undefined {
  const href = isPlain(next) || tagOf(next) === 'URL' ? (next as URL).href : undefined
  return typeof href === 'string' ? href : undefined
}

function isRounded(value: unknown): boolean {
  return Number.isInteger(value) && !Number.isSafeInteger(value)
}

// A response with its body read: what kind of body that is, and who seems to have sent it.
import { CacheError, unlessThrown } from '../base/errors.js'
import { isMessage } from '../fetch/envelopes.js'
import { isEqual } from '../values/equal.js'
import { getOwn, isPlain } from '../values/kinds.js'
import { decode, parseJson } from './json.js'

/**
 * Who answered a request. Only the backend's word confirms or refuses a write.
 * - `'page'`: a web page, as from a captive portal, a proxy or a sign-in form.
 * - `'proxy'`: something on the way, which says that it is that.
 * - `'redirect'`: whatever a redirect led to.
 * - `'list'`: the list that a create was sent to, read by a GET after a redirect.
 * - `'fetch'`: whoever gave the status of an error that the option `fetch` threw.
 */
export type AnsweredBy = 'backend' | 'page' | 'proxy' | 'redirect' | 'list' | 'fetch'

/** What `restFetcher` and `restSender` throw for a response that is no answer. */
export interface RestError extends CacheError {
  readonly status: number
  /** The status that it counts as, if that is another. */
  readonly treatedAs?: number
  readonly answeredBy?: AnsweredBy
  /** What `Retry-After` asks for, in ms. */
  readonly retryAfter?: number
  /** The response's JSON, or else its text, unless it is a web page. */
  readonly body?: unknown
}

/** `'broken'` is a body that was cut off, or is not the text or the JSON that it claims to be. */
export type BodyKind = 'json' | 'empty' | 'text' | 'page' | 'broken'

const HTML_TAG =
  /<(!doctype html|!--|\/?(html|head|body|title|meta|script|form|div|h\d|p|a|br|img|iframe)[\s/>])/i
const WHOLE_PAGE = /^\s*<(!doctype html|html|head|body)/i
/** Proxy Authentication Required, Misdirected Request and Network Authentication Required. */
const PROXY_STATUSES = [407, 421, 511]
const ERRORS = ['error', 'errors']
const REASONS = ['message', 'msg', 'detail', 'reason']
const MAX_REASON_LENGTH = 300
/** The longest wait until a time that can be compared only with the device's clock. */
const MAX_UNCHECKED_WAIT_MS = 600_000

export interface ReplyParts {
  /** The URL that was asked for. */
  readonly url: string
  /** The path in the cache, for messages. */
  readonly path: string
  readonly response: Response
  /** `undefined` if the connection broke before their end. */
  readonly bytes: Uint8Array | undefined
  readonly idFields: readonly string[] | undefined
  treatAs(answer: { status: number; body: unknown }): number | undefined | void
}

export class Reply {
  readonly url: string
  readonly response: Response
  readonly kind: BodyKind
  /** The JSON, or else the text. */
  readonly body: unknown
  readonly answeredBy: AnsweredBy
  /** The status that an error counts as, if that is another. */
  readonly treatedAs: number | undefined
  readonly #parts: ReplyParts
  readonly #text: string | undefined
  readonly #syntaxError: unknown

  constructor(parts: ReplyParts) {
    const { url, response, bytes } = (this.#parts = parts)
    const { status, headers } = response
    this.url = url
    this.response = response
    this.#text = bytes && decode(bytes, headers)
    // A reason or a page in another encoding is still worth reading.
    const text = this.#text ?? (bytes && new TextDecoder().decode(bytes))
    try {
      this.body = this.json()
      this.kind = 'json'
    } catch (error) {
      this.#syntaxError = error
      this.kind = kindOf(text?.trim(), response)
      if (this.kind === 'text' || this.kind === 'broken') this.body = text?.trim()
    }
    // A `treatAs` that reads `body.code` has nothing to say of an answer with no body.
    const treatAs = (): number | void =>
      parts.treatAs({ status, body: this.body ?? (text || undefined) })
    this.treatedAs = ((status >= 400 || status === 304) && unlessThrown(treatAs)) || undefined
    // A 5xx from `treatAs` only says "try again". With any other status the app vouches for the answer.
    const isVouched = this.treatedAs !== undefined && this.treatedAs < 500
    const seemsBy = this.kind === 'page' ? 'page' : isFromProxy(response) ? 'proxy' : 'backend'
    this.answeredBy = isVouched ? 'backend' : seemsBy
  }

  /** The status to go by. */
  get status(): number {
    return this.treatedAs ?? this.response.status
  }

  /** A new copy of the JSON. */
  json(): unknown {
    return parseJson(this.#text ?? '', this.#parts.idFields)
  }

  /** The error for a response whose status, sender or body makes it no answer. */
  error(): RestError {
    const { ok, status, type, redirected, url } = this.response
    if (type === 'opaqueredirect' || (status >= 300 && status < 400 && status !== 304)) {
      return this.failure('The request was redirected', { answeredBy: 'redirect' })
    }
    const where = redirected ? ` from ${url.replace(/\?.*/s, '')}, after a redirect` : ''
    if (this.answeredBy === 'page') {
      const guess = 'a captive portal, a proxy or a sign-in page may be in the way'
      return this.failure(`The answer is not JSON but a web page (${status})${where}; ${guess}`)
    }
    if (this.answeredBy === 'proxy') return this.failure(`A proxy answered ${status}${where}`)
    if (!ok) return this.failure(`The server answered ${status}${where}${reasonIn(this.body)}`)
    if (!this.#parts.bytes) return this.failure('The answer was cut off')
    if (this.#text === undefined) return this.failure('The answer is not valid text; send UTF-8')
    return this.failure(`The answer is not JSON${where}`, {}, this.#syntaxError)
  }

  failure(problem: string, fields?: Partial<RestError>, cause?: unknown): RestError {
    const { status, headers } = this.response
    const { body, answeredBy, treatedAs } = this
    return Object.assign(
      new CacheError('FETCH_FAILED', problem, this.#parts.path, cause),
      { status, treatedAs, answeredBy, body, retryAfter: retryAfterMs(headers) },
      fields,
    )
  }
}

/** The kind of a body that is not JSON. */
function kindOf(text: string | undefined, { status, headers }: Response): BodyKind {
  const type = headers.get('content-type') ?? ''
  const isHtml = /html/i.test(type)
  if (text === undefined) return isHtml ? 'page' : 'broken'
  // A portal's blank page is a 200. Many frameworks call each of their empty answers HTML.
  if (text === '') return isHtml && status === 200 && !headers.has('location') ? 'page' : 'empty'
  if (/json/i.test(type)) return WHOLE_PAGE.test(text) ? 'page' : 'broken'
  if (/[/+]xml/i.test(type) && !isHtml) return 'text'
  // They also call a line such as "Saved" HTML, whereas a page has tags.
  const hasMarkup = isHtml
    ? HTML_TAG.test(text) || /<\/\w+>/.test(text)
    : text.startsWith('<') && HTML_TAG.test(text)
  return hasMarkup ? 'page' : 'text'
}

function isFromProxy({ status, headers }: Response): boolean {
  return (
    PROXY_STATUSES.includes(status) ||
    /captive\+json/i.test(headers.get('content-type') ?? '') ||
    // RFC 9209
    (status >= 400 && /;\s*error=/.test(headers.get('proxy-status') ?? ''))
  )
}

/**
 * Whether a 2xx body such as `{ok: false}` or `{error: '…'}` says that nothing was done.
 * @param sent The fields of a write, which the body may only be repeating.
 */
export function reportsFailure(body: unknown, sent?: unknown): boolean {
  if (!isPlain(body) || hasId(body)) return false
  const isEcho = (name: string): boolean => isEqual(body[name], getOwn(sent, name))
  // An echo comes with no explanation.
  const isExplained = isMessage(body) && REASONS.some((name) => body[name] && !isEcho(name))
  const said = (name: string): unknown => (isExplained || !isEcho(name) ? body[name] : undefined)
  const flag = said('ok') ?? said('success')
  if (typeof flag === 'boolean') return !flag
  const hasBadStatus = /^(error|fail)$/.test(String(said('status')))
  if (hasBadStatus && isMessage(body)) return true
  const holdsEntity = ([name, value]: [string, unknown]): boolean =>
    !ERRORS.includes(name) && hasId(value) && !isUnchanged(value, sent)
  if (Object.entries(body).some(holdsEntity)) return false
  const hasContent = (value: unknown): boolean =>
    !!value && (typeof value !== 'object' || Object.keys(value).length > 0)
  return hasBadStatus || ERRORS.map(said).some(hasContent)
}

/** Whether an entity has some of the fields that were sent, but none of their values. */
function isUnchanged(entity: unknown, sent: unknown): boolean {
  const shared = Object.keys(sent ?? {}).filter((name) => getOwn(entity, name) !== undefined)
  return (
    shared.length > 0 && !shared.some((name) => isEqual(getOwn(entity, name), getOwn(sent, name)))
  )
}

function hasId(value: unknown): boolean {
  return (getOwn(value, 'id') ?? getOwn(value, '_id')) != null
}

/** What the backend gave as its reason, as the end of a message. */
export function reasonIn(body: unknown): string {
  if (body == null || Object.keys(body).length === 0) return ''
  const said = [body, ...['detail', 'message'].map((name) => getOwn(body, name))]
  const reason = said.find((each) => typeof each === 'string') ?? JSON.stringify(body)
  return `: ${reason.slice(0, MAX_REASON_LENGTH)}`
}

function retryAfterMs(headers: Headers): number | undefined {
  const asked = headers.get('retry-after') ?? ''
  const serverNow = timeOf(headers.get('date') ?? '')
  let ms = timeOf(asked) - serverNow
  if (/^[\d.]+$/.test(asked)) ms = +asked * 1000
  else if (Number.isNaN(serverNow)) ms = Math.min(timeOf(asked) - Date.now(), MAX_UNCHECKED_WAIT_MS)
  return Number.isNaN(ms) ? undefined : Math.max(0, ms)
}

/** An HTTP date is in GMT, also in the old form that does not say so. */
function timeOf(date: string): number {
  return Date.parse(/:\d\d \d{4}$/.test(date) ? `${date} GMT` : date)
}

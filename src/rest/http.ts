// What reading from a REST backend and writing to it have in common.
import { CacheError } from '../errors.js'
import { formatPath, restPath } from '../path/format.js'
import { parsePath } from '../path/parse.js'
import type { PathElement } from '../path/step.js'
import { idFieldsBySignal } from '../read/reader.js'
import { decode, parseJson } from './json.js'

export interface RestOptions {
  /** What every URL begins with, such as `/api` or `https://example.com/v1?key=1`. */
  baseUrl: string | URL
  /** Sent with each request. A function is called each time, so it can renew a token. */
  headers?: HeadersInit | ((path: PathElement[]) => HeadersInit | Promise<HeadersInit>)
  /** Added to each request, such as `{credentials: 'include'}`. */
  init?: RequestInit
  /** @default globalThis.fetch */
  fetch?: (url: string, init: RequestInit) => Promise<Response>
}

/** What `restFetcher` and `restSender` throw for a response that is no answer. */
export interface RestError extends CacheError {
  readonly status: number
  /** What `Retry-After` asks for, in ms. */
  readonly retryAfter?: number
  /** The response's JSON, if it had any. */
  readonly body?: unknown
}

export interface Reply {
  readonly response: Response
  /** The JSON of a 2xx response, or `undefined` if it is empty. It throws for anything else. */
  json(acceptsWord?: boolean): unknown
  failure(problem: string): RestError
}

export interface Call {
  readonly search?: URLSearchParams
  readonly headers?: Record<string, string>
  readonly init: RequestInit
}

/** Makes the function that sends one request to a path below `baseUrl`. */
export function restClient(
  name: string,
  options: RestOptions,
): (path: PathElement[], call: Call) => Promise<Reply> {
  if (options?.baseUrl == null) throw new CacheError('INVALID_OPTION', `${name} needs a baseUrl`)
  const { baseUrl, headers, init, fetch: send } = options
  const [, base, baseQuery] = /^([^?#]*?)\/*(?:\?([^#]*))?(?:#.*)?$/s.exec(
    String(baseUrl),
  ) as string[]

  return async (path, call) => {
    const steps = parsePath(path)
    // A server that decodes before it routes would take "..%2F" for a way up.
    if (steps.some(({ key, id = '' }) => /(^|[/\\])\.\.([/\\;]|$)/.test(`${key}/${id}`))) {
      throw new CacheError('INVALID_PATH', 'A URL cannot hold ".."', formatPath(steps))
    }
    const own = [...new URLSearchParams(baseQuery)].filter(([key]) => !call.search?.has(key))
    const search = call.search?.toString()
      ? new URLSearchParams([...own, ...call.search])
      : baseQuery
    const url = base + restPath(steps) + (search === undefined ? '' : `?${search}`)

    const sent = new Headers({ accept: 'application/json', ...call.headers })
    const given = typeof headers === 'function' ? await headers(path) : headers
    for (const more of [init?.headers, given]) {
      new Headers(more).forEach((value, key) => sent.set(key, value))
    }
    // Renewing a token takes time, in which the app may have logged out.
    if (call.init.signal?.aborted) throw call.init.signal.reason
    const request = { cache: 'no-cache' as const, ...init, ...call.init, headers: sent }
    const response = await (send ?? fetch)(url, request)
    const text = decode(new Uint8Array(await response.arrayBuffer()), response.headers)
    return replyOf(response, text, formatPath(steps), call.init.signal)
  }
}

function replyOf(
  response: Response,
  text: string | undefined,
  path: string,
  signal: AbortSignal | null | undefined,
): Reply {
  const { status, headers } = response
  const failure = (problem: string, cause?: unknown, body?: unknown): RestError =>
    Object.assign(new CacheError('FETCH_FAILED', problem, path, cause), {
      status,
      retryAfter: retryAfterMs(headers.get('retry-after')),
      body,
    })

  function json(acceptsWord?: boolean): unknown {
    let body: unknown
    let cause: unknown
    // Taking a portal's blank page for an empty answer would delete a value, or confirm a write.
    const isHtml = status !== 204 && /html/i.test(headers.get('content-type') ?? '')
    // A bare "OK" confirms a write as well as no body does.
    const blank = acceptsWord ? /^(ok|created|accepted|deleted)?$/i : /^$/
    const isEmpty = !isHtml && blank.test(text?.trim() ?? '')
    try {
      if (!isEmpty) body = parseJson(text ?? '', signal ? idFieldsBySignal.get(signal) : undefined)
    } catch (error) {
      cause = error
    }
    if (!response.ok) throw failure(`The server answered ${status}`, undefined, body)
    if (text === undefined) throw failure('The answer is not valid text; send UTF-8')
    if (cause) throw failure('The answer is not JSON; a captive portal may be in the way', cause)
    return body
  }
  return { response, json, failure }
}

function retryAfterMs(header: string | null): number | undefined {
  const ms = header && (/^[\d.]+$/.test(header) ? +header * 1000 : Date.parse(header) - Date.now())
  return typeof ms === 'number' && !Number.isNaN(ms) ? Math.max(0, ms) : undefined
}

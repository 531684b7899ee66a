import { CacheError } from './errors.js'
import type { FetchFunc } from './options.js'
import { formatPath, restPath } from './path/format.js'
import { parsePath } from './path/parse.js'
import type { PathElement } from './path/step.js'

export interface RestFetcherOptions {
  /** What every URL begins with, such as `/api` or `https://example.com/v1?key=1`. */
  baseUrl: string | URL
  /** Sent with each request. A function is called each time, so it can renew a token. */
  headers?: HeadersInit | ((path: PathElement[]) => HeadersInit | Promise<HeadersInit>)
  /** @default globalThis.fetch */
  fetch?: (url: string, init: RequestInit) => Promise<Response>
}

/** What `restFetcher` throws for a response that is no answer. */
export interface RestError extends CacheError {
  readonly status: number
}

/** A `fetchFunc` that GETs JSON from `baseUrl` plus `path2rest(path)`. 404 and 410 mean "gone". */
export function restFetcher(options: RestFetcherOptions): FetchFunc {
  if (options?.baseUrl == null)
    throw new CacheError('INVALID_OPTION', 'restFetcher needs a baseUrl')
  const { baseUrl, headers, fetch: send } = options
  const [, base, query = ''] = /^([^?#]*?)\/*(\?[^#]*)?(?:#.*)?$/s.exec(String(baseUrl)) as string[]

  return async (path, context) => {
    const steps = parsePath(path)
    const url = base + restPath(steps) + query
    // A server that decodes before it routes would take "..%2F" for a way up.
    if (steps.some(({ key, id = '' }) => /(^|[/\\])\.\.([/\\;]|$)/.test(`${key}/${id}`))) {
      throw new CacheError('INVALID_PATH', 'A URL cannot hold ".."', formatPath(steps))
    }
    const sent = new Headers(typeof headers === 'function' ? await headers(path) : headers)
    if (!sent.has('accept')) sent.set('accept', 'application/json')

    const response = await (send ?? fetch)(url, { headers: sent, signal: context?.signal })
    const { status } = response
    const failure = (problem: string, cause?: unknown): RestError =>
      Object.assign(new CacheError('FETCH_FAILED', problem, formatPath(steps), cause), { status })

    const text = decode(new Uint8Array(await response.arrayBuffer()), response.headers)
    if (status === 404 || status === 410) return undefined
    if (!response.ok) throw failure(`The server answered ${status}`)
    if (text === undefined) throw failure('The answer is not valid text; send UTF-8')
    if (text.trim() === '') {
      // Taking a portal's blank page for "gone" would delete the cached value.
      if (!/html/i.test(response.headers.get('content-type') ?? '')) return undefined
    }
    try {
      return JSON.parse(text) as unknown
    } catch (cause) {
      throw failure('The answer is not JSON; a captive portal may be in the way', cause)
    }
  }
}

/** Goes by the byte-order mark, then the declared charset, then UTF-8. It never guesses. */
function decode(bytes: Uint8Array, headers: Headers): string | undefined {
  const marks: Record<string, string> = {
    '255,254': 'utf-16le',
    '254,255': 'utf-16be',
    '239,187': 'utf-8',
  }
  const declared = /charset="?([\w-]+)/i.exec(headers.get('content-type') ?? '')?.[1]
  try {
    const encoding = marks[bytes.subarray(0, 2).join()] ?? declared ?? 'utf-8'
    return new TextDecoder(encoding, { fatal: true }).decode(bytes)
  } catch {
    return undefined
  }
}

// Making one request, for a read or for a write.
import { CacheError, fromCallback, unlessThrown } from '../base/errors.js'
import { retryAfterOf, statusOf } from '../fetch/failures.js'
import { formatPath } from '../path/format.js'
import { parsePath } from '../path/parse.js'
import type { PathElement } from '../path/step.js'
import type { RestContext, RestOptions } from './options.js'
import { Reply } from './reply.js'
import { absolute } from './urls.js'

export interface Call {
  readonly url: string
  readonly context: RestContext
  readonly headers?: Record<string, string>
  /** The body is not JSON, whatever the app's usual headers say. */
  readonly ownsContentType?: boolean
  readonly init: RequestInit
  /** The names of the fields in which the answer has ids. */
  readonly idFields?: readonly string[]
  /** The last thing before the request is made. */
  readonly beforeSend?: () => Promise<void>
  /** Hears of the response before its body is read. */
  readonly onResponse?: (response: Response) => void
}

export async function request(options: RestOptions, call: Call): Promise<Reply> {
  const { url, context, idFields } = call
  const { signal } = call.init
  const headers = await headersFor(options, call)
  // Renewing a token takes time, in which the app may have logged out.
  await call.beforeSend?.()
  if (signal?.aborted) throw signal.reason

  const init: RequestInit = { cache: 'no-cache', ...options.init, ...call.init, headers }
  const response = await responseTo(call, init, options.fetch ?? fetch)
  call.onResponse?.(response)
  const bytes = await response.arrayBuffer().then(
    (buffer) => new Uint8Array(buffer),
    (error: unknown) => {
      // The status of a write's answer holds without the body.
      if (!context.write || signal?.aborted) throw error
      return undefined
    },
  )
  return new Reply({
    url,
    path: describePath(context.path),
    response,
    bytes,
    idFields,
    treatAs: (answer) => options.treatAs?.(answer, context),
  })
}

export function describePath(path: PathElement[]): string {
  return formatPath(parsePath(path))
}

/** An app's `fetch` may make other requests too, such as for a token, and throw their statuses. */
async function responseTo(
  { url, context }: Call,
  init: RequestInit,
  send: NonNullable<RestOptions['fetch']>,
): Promise<Response> {
  try {
    return await send(url, init)
  } catch (cause) {
    const status = statusOf(cause) ?? 401
    if (status === 401 || isErrorOf(url, cause)) throw cause
    const message = `"fetch" threw a ${status}, which may not be the backend's; return the response instead`
    const error = new CacheError('FETCH_FAILED', message, describePath(context.path), cause)
    const retryAfter = retryAfterOf(cause) || undefined
    throw Object.assign(fromCallback(error), { status, answeredBy: 'fetch', retryAfter })
  }
}

/** HTTP clients that throw for a status name the request's URL on the error. */
function isErrorOf(url: string, error: unknown): boolean {
  const { response, config } = error as Record<string, { url?: unknown } | undefined>
  const named = response?.url || config?.url
  const pathOf = (each: string): string | undefined => unlessThrown(() => absolute(each).pathname)
  return typeof named === 'string' && pathOf(named) === pathOf(url)
}

async function headersFor({ dialect, init, headers }: RestOptions, call: Call): Promise<Headers> {
  const { path } = call.context
  const all = new Headers({ accept: 'application/json', ...call.headers })
  for (const source of new Set([dialect?.headers, init?.headers, headers])) {
    try {
      const given = typeof source === 'function' ? await source(path) : source
      new Headers(given).forEach((value, name) => all.set(name, value))
    } catch (cause) {
      // A token service's status is not the backend's answer. Its 401 does mean "signed out".
      if ((statusOf(cause) ?? 401) === 401) throw cause
      const message = '"headers" failed, so no request was made'
      throw fromCallback(new CacheError('FETCH_FAILED', message, describePath(path), cause))
    }
  }
  if (call.ownsContentType && /json/i.test(all.get('content-type') ?? ''))
    all.delete('content-type')
  return all
}

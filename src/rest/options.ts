// The settings that `restFetcher` and `restSender` share, and how a dialect supplies them.
import { CacheError } from '../base/errors.js'
import type { QueryParams } from '../config/options.js'
import type { Write } from '../outbox/store/write.js'
import type { PathElement } from '../path/step.js'
import type { Untyped } from '../types/schema.js'
import { isPlain } from '../values/kinds.js'

/** What a request is for. */
export interface RestContext {
  readonly path: PathElement[]
  /** Only for a query. */
  readonly params?: QueryParams
  /** Only for a write. */
  readonly write?: Write
}

/** How one kind of backend spells its requests and answers. Every setting is optional. */
export interface Dialect {
  /** Sent with each request. A function is called each time, so it can renew a token. */
  headers?: HeadersInit | ((path: PathElement[]) => HeadersInit | Promise<HeadersInit>)
  /** Added to each request, such as `{credentials: 'include'}`. */
  init?: RequestInit
  /** @default globalThis.fetch */
  fetch?: (url: string, init: RequestInit) => Promise<Response>
  /** Gives the URL to use instead. The one that it gets ends in the query string, if there is one. */
  url?: (url: string, context: RestContext) => string | URL
  /** Gives a query's query string, or `null` if no row can match, so that nothing is asked. */
  encodeParams?: (params: QueryParams) => string | URLSearchParams | null
  /** Unwraps an envelope. It returns the entity, or for a list `{items, next, total, meta}`. */
  parse?: (body: Untyped, context: RestContext & { readonly response: Response }) => unknown
  /** The status that an error counts as, such as 401 for a 403 that means "signed out". */
  treatAs?: (
    answer: { readonly status: number; readonly body: Untyped },
    context: RestContext,
  ) => number | undefined | void
  /** Gives a write's body: a value to send as JSON, a `FormData` or a `Blob`. @default write.value */
  encode?: (write: Write) => unknown
  /** @default 'PATCH' */
  updateMethod?: string
  /** `'entity'` sends the cached entity with an update's fields on top. @default 'fields' */
  updateBody?: 'fields' | 'entity'
  /** What the fields of a write are after an answer that does not hold them. @default 'fresh' */
  emptyAnswer?: 'fresh' | 'stale'
  /** The fields that the backend adds to, such as a log's notes. No later value replaces one in a retry. */
  cumulativeFields?: readonly string[]
  /** The header that holds a write's key, or `false` for none. @default 'Idempotency-Key' */
  idempotencyHeader?: string | boolean
}

/** The options of both `restFetcher` and `restSender`. */
export interface RestOptions extends Dialect {
  /** What every URL begins with, such as `/api` or `https://example.com/v1?key=1`. */
  baseUrl: string | URL
  /** Settings for one kind of backend. An option that is given beside it wins. */
  dialect?: Dialect
}

const CALLBACKS = ['fetch', 'url', 'encodeParams', 'parse', 'treatAs', 'encode'] as const
const CHOICES = { updateBody: ['fields', 'entity'], emptyAnswer: ['fresh', 'stale'] }

/** The options laid over their dialect's, and checked. */
export function withDialect(caller: string, options: RestOptions): RestOptions {
  const refuse = (problem: string): never => {
    throw new CacheError('INVALID_OPTION', `${caller} ${problem}`)
  }
  if (options?.baseUrl == null) refuse('needs a baseUrl')
  const dialect = options.dialect ?? {}
  if (!isPlain(dialect as unknown)) refuse('takes an object as "dialect", such as djangoRest()')
  // `for…in` also reaches the options that an object inherits.
  const merged: Record<string, unknown> = { ...dialect }
  for (const name in options) merged[name] = options[name as keyof RestOptions] ?? merged[name]

  for (const name of CALLBACKS) {
    if (merged[name] && typeof merged[name] !== 'function') refuse(`takes a function as "${name}"`)
  }
  for (const [name, choices] of Object.entries(CHOICES)) {
    if (merged[name] != null && !choices.includes(merged[name] as string)) {
      refuse(`takes "${choices.join('" or "')}" as "${name}"`)
    }
  }
  return { ...merged, baseUrl: options.baseUrl, init: { ...dialect.init, ...options.init } }
}

import { CacheError } from '../errors.js'
import { canonicalId } from '../path/id.js'
import type { PathElement } from '../path/step.js'
import { idFieldsBySignal } from '../read/reader.js'
import { restClient, type RestOptions } from '../rest/http.js'
import type { Untyped } from '../schema.js'
import { isObject, isPlain, tagOf } from '../values/kinds.js'
import type { Send } from './sender.js'
import type { Write } from './write.js'

export interface RestSenderOptions extends RestOptions {
  /** Unwraps an envelope, and returns the entity. */
  parse?: (
    body: Untyped,
    context: { path: PathElement[]; write: Write; response: Response },
  ) => unknown
  /** @default 'PATCH' */
  updateMethod?: string
  /** The header that holds the write's key, or `false` for none. @default 'Idempotency-Key' */
  idempotencyHeader?: string | boolean
}

/** A `send` that POSTs, PATCHes and DELETEs JSON at `baseUrl` plus `path2rest(path)`. */
export function restSender(options: RestSenderOptions): Send {
  const request = restClient('restSender', options)
  const { parse, updateMethod = 'PATCH', idempotencyHeader = true } = options
  const keyHeader = idempotencyHeader === true ? 'Idempotency-Key' : idempotencyHeader

  return async (write, context) => {
    const { key, op, path, value } = write
    const signal = context?.signal
    const method = { create: 'POST', update: updateMethod, remove: 'DELETE' }[op]
    const body = op === 'remove' ? undefined : toJson(value)
    const headers = {
      ...(body && { 'content-type': 'application/json' }),
      ...(keyHeader && { [keyHeader]: key }),
    }
    const reply = await request(path, { headers, init: { method, body, signal } })
    const { response } = reply
    // After a 301 or 302 a POST is repeated as a GET, as a login page or a portal would have it.
    const isDiverted = response.redirected && op === 'create' && response.status === 200
    const answer = reply.json(true)
    if (isDiverted && !isPlain(answer)) throw reply.failure('The write was redirected')
    if (answer !== undefined) return parse ? parse(answer, { path, write, response }) : answer

    const id =
      op === 'create' && /([^/?#]+)\/?(?:[?#]|$)/.exec(response.headers.get('location') ?? '')?.[1]
    const [idAttr] = (signal && idFieldsBySignal.get(signal)) ?? []
    return id && idAttr ? { [idAttr]: canonicalId(decodeURIComponent(id)) } : undefined
  }
}

/** JSON, unless the backend would get something else than the app has shown. A Date is ISO text. */
function toJson(root: unknown): string {
  const refuse = (what: string, cause?: unknown): CacheError =>
    new CacheError('UNSENDABLE_VALUE', `JSON cannot hold ${what}`, undefined, cause)
  function check(this: Record<string, unknown>, key: string, converted: unknown): unknown {
    const value = this[key]
    const isKept = isObject(value)
      ? isPlain(value) || Array.isArray(value) || (tagOf(value) === 'Date' && converted !== null)
      : typeof value === 'number'
        ? Number.isFinite(value)
        : value === undefined
          ? !Array.isArray(this)
          : value === null || /string|boolean/.test(typeof value)
    if (isKept) return converted
    throw refuse(`the ${typeof value === 'number' ? value : tagOf(value)} at "${key}"`)
  }
  try {
    return JSON.stringify(root, check)
  } catch (cause) {
    throw cause instanceof CacheError ? cause : refuse('this value', cause)
  }
}

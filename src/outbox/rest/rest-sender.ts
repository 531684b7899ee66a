import { CacheError, fromCallback } from '../../base/errors.js'
import { hintsOf } from '../../fetch/hints.js'
import type { PathElement } from '../../path/step.js'
import { describePath, request, type Call } from '../../rest/http.js'
import { withDialect, type RestOptions } from '../../rest/options.js'
import { redirected, routeOf } from '../../rest/redirects.js'
import { Urls } from '../../rest/urls.js'
import type { Untyped } from '../../types/schema.js'
import { withoutFiles } from '../files/file-refs.js'
import type { Send, SendHints } from '../send/options.js'
import type { Write } from '../store/write.js'
import { straightUrl, type Sent } from './redirected-writes.js'
import { accepted, type Accepted } from './rest-answer.js'
import { toBody } from './rest-body.js'

export interface RestSenderOptions extends Omit<RestOptions, 'parse'> {
  /** Unwraps an envelope, and returns the entity. */
  parse?: (
    body: Untyped,
    context: { path: PathElement[]; params?: undefined; write: Write; response: Response },
  ) => unknown
}

/** A `send` that POSTs, PATCHes and DELETEs JSON, or multipart with files, at `baseUrl` plus `path2rest(path)`. */
export function restSender(given: RestSenderOptions): Send {
  const options = withDialect('restSender', given as RestOptions)
  const urls = new Urls(options)
  const { updateMethod = 'PATCH', idempotencyHeader = true, encode } = options
  const keyHeader = idempotencyHeader === true ? 'Idempotency-Key' : idempotencyHeader
  const sendsEntity = options.updateBody === 'entity'
  const methods = { create: 'POST', update: updateMethod, remove: 'DELETE', action: 'POST' }

  const send: Send = async (queued, sendContext) => {
    const hints = hintsOf<SendHints>(sendContext)
    const { key, op, path } = queued
    const isWhole = op === 'update' && sendsEntity
    const write = isWhole ? { ...queued, value: await entityFrom(hints, queued) } : queued
    const context = { path, write }
    const method = queued.method ?? methods[op]
    const url = prepared(write, 'url', () => urls.of(context))
    const hasBody = op !== 'remove' && write.value !== undefined
    const value = hasBody && encode ? await encoded(write, encode) : write.value
    const { body, type } = toBody(hasBody ? value : undefined, op === 'update' && !isWhole)

    const call: Call = {
      url,
      context,
      headers: { ...(type && { 'content-type': type }), ...(keyHeader && { [keyHeader]: key }) },
      ownsContentType: !!body && !type,
      init: { method, body, signal: sendContext?.signal },
      idFields: hints.idFields,
      beforeSend: hints.checkForLogout,
      onResponse: (response) => isPlainYes(response) && hints.setAccepted?.(true),
    }
    const { idAttr, cachedFields } = hints
    const sent = {
      // No answer repeats a file, or the body of an action.
      write: {
        ...queued,
        value: op === 'action' ? {} : queued.value && withoutFiles(queued.value),
      },
      given: queued,
      method: method.toUpperCase(),
      idAttr,
      cached: cachedFields?.() ?? {},
    }
    const { entity, isInBody, differs, problem } = await deliver(options, call, sent).catch(
      (error) => {
        hints.setAccepted?.(false)
        throw error
      },
    )

    if (op === 'action' && !problem) return entity
    const isIdOnly = isInBody && Object.keys(entity as object).join() === idAttr
    // A later PUT of just the created fields would erase those that the backend has added.
    const needsBody = options.emptyAnswer === 'stale' || (op === 'create' && sendsEntity)
    if (problem || differs || isIdOnly || (needsBody && !isInBody)) hints.markUnsure?.()
    if (problem && entity === undefined) throw problem
    // With an id from `Location`, the writes that wait for it can go on.
    if (problem) hints.reportAnswer?.(problem)
    return entity
  }
  return Object.assign(send, { cumulativeFields: options.cumulativeFields })
}

/** Makes the request, and one more if a redirect has left it open what the answer is to. */
async function deliver(options: RestOptions, call: Call, sent: Sent): Promise<Accepted> {
  const { op, path } = sent.write
  const reply = await request(options, call)
  const route = routeOf(reply, path)
  const url = straightUrl(route, reply, sent)
  if (url) return accepted(await request(options, { ...call, url }), sent, options)

  // A 301 makes a GET of a POST, and a 307 does not. What a GET gets tells whether this may be one.
  const statuses =
    op === 'action' && sent.method === 'POST' ? [200, 204] : op === 'create' ? [204] : []
  if (route === 'respelt' && statuses.includes(reply.status)) {
    const { context, idFields, init } = call
    const read = { url: call.url, context, idFields, init: { signal: init.signal } }
    const got = await request(options, read).catch(() => undefined)
    if (got?.status === reply.status) throw redirected(reply, 'list')
  }
  return accepted(reply, sent, options).catch(async (error: unknown) => {
    if (op !== 'update' || route !== 'back' || !reply.response.ok) throw error
    return accepted(await request(options, call), { ...sent, isSecondTry: true }, options)
  })
}

/** Whether the headers alone show a yes, which then holds even if the body never comes. */
function isPlainYes({ ok, redirected, status, headers }: Response): boolean {
  return ok && !redirected && (status !== 200 || /json/i.test(headers.get('content-type') ?? ''))
}

function entityFrom({ wholeEntity }: Partial<SendHints>, { path }: Write): Promise<unknown> {
  if (wholeEntity) return wholeEntity()
  const message = "updateBody: 'entity' needs the context that the outbox gives to send"
  throw new CacheError('UNSENDABLE_VALUE', message, describePath(path))
}

function prepared<Value>(write: Write, option: string, make: () => Value): Value {
  try {
    return make()
  } catch (cause) {
    throw (cause as CacheError)?.code === 'INVALID_PATH' ? cause : unsendable(write, option, cause)
  }
}

async function encoded(write: Write, encode: (write: Write) => unknown): Promise<unknown> {
  try {
    const body = await encode(write)
    if (body === undefined) throw new Error('It returned undefined')
    return body
  } catch (cause) {
    throw unsendable(write, 'encode', cause)
  }
}

/** The same write would meet the same bug, and hold up the queue for good. */
function unsendable({ path }: Write, option: string, cause: unknown): CacheError {
  return fromCallback(
    new CacheError('UNSENDABLE_VALUE', `"${option}" failed`, describePath(path), cause),
  )
}

// Whether the answer at the end of a redirect is the backend's own to a write.
import { canonicalId, idOf } from '../path/id.js'
import { parsePath } from '../path/parse.js'
import { lastStep } from '../path/step.js'
import { isSignIn, type Route } from '../rest/redirects.js'
import type { Reply } from '../rest/reply.js'
import { absolute, segmentsOf } from '../rest/urls.js'
import { isEqual } from '../values/equal.js'
import { getOwn, isObject, type Doc } from '../values/kinds.js'
import { echoes } from './likeness.js'
import type { Write } from './write.js'

/** A write as it went out. */
export interface Sent {
  readonly write: Write
  readonly method: string
  readonly idAttr: string | undefined
  /** What the cache has of the entity, without the write. */
  readonly cached: Doc
}

/** The statuses with which a backend refuses a body, and so never a GET. */
const BAD_BODY = [400, 409, 413, 415, 422]

/** For an error status. A POST may have become a GET on the way. */
export function isOwnError(route: Route, { status }: Reply, { method }: Sent): boolean {
  if (route === 'direct') return true
  if (route === 'elsewhere') return false
  if (method !== 'POST' && route === 'respelt') return true
  return BAD_BODY.includes(status) || (method === 'DELETE' && [404, 410].includes(status))
}

/**
 * Where to send a POST again, if its error may be a GET's. Only that can tell, and only the origin
 * that the app has named may get its headers.
 */
export function straightUrl(route: Route, reply: Reply, sent: Sent): string | undefined {
  const { status, response, url, answeredBy } = reply
  const isUnclear =
    route === 'respelt' && answeredBy === 'backend' && !isOwnError(route, reply, sent)
  const isRefusal = status > 401 && status < 500
  return isUnclear && isRefusal && absolute(response.url).origin === absolute(url).origin
    ? response.url
    : undefined
}

/** For a 2xx, whose body `parse` has made into `entity`. */
export function isOwnAnswer(route: Route, reply: Reply, sent: Sent, entity: unknown): boolean {
  if (route === 'direct') return true
  if (route === 'elsewhere' && isSignIn(reply)) return false
  // A GET would have got 200. A 204 may come from anywhere, as a check of the connection does.
  const { status } = reply
  if (status === 201 || (status !== 200 && route !== 'elsewhere')) return true
  const { write, method, idAttr = 'id' } = sent
  const id = idOf(entity, idAttr)

  if (write.op === 'remove') {
    // WebKit makes a GET of a DELETE that is redirected to another origin. If it was a DELETE after
    // all, the next attempt gets a 404.
    return route === 'respelt' ? id === undefined : isListWithout(reply, sent)
  }
  if (route === 'respelt' && (method !== 'POST' || saysYes(reply))) return true
  if (write.op === 'create') {
    // A GET of the list would not have got one entity.
    return id !== undefined && (route !== 'elsewhere' || echoes(entity, write.value))
  }
  const own = lastStep(parsePath(write.path)).id
  return (own === undefined || id === canonicalId(own)) && showsUpdate(entity, sent)
}

/** Whether a body is an acknowledgement, which no GET gets. */
function saysYes({ kind, body }: Reply): boolean {
  if (kind !== 'json') return kind === 'empty' || kind === 'text'
  const isFlat = isObject(body) && !Object.values(body).some(isObject)
  return isFlat && (body.ok ?? body.success) === true
}

/** A backend may store a value in its own spelling, but then that is not the old value either. */
function showsUpdate(entity: unknown, { write, cached }: Sent): boolean {
  const hasChanged = (field: string): boolean =>
    field in cached &&
    getOwn(entity, field) !== undefined &&
    !isEqual(getOwn(entity, field), cached[field])
  return echoes(entity, write.value) || Object.keys(write.value).some(hasChanged)
}

/** Whether a remove has led to the entity's list, and that lacks it. */
function isListWithout({ response, url, body }: Reply, { write, idAttr = 'id' }: Sent): boolean {
  const { id } = lastStep(parsePath(write.path))
  const final = segmentsOf(absolute(response.url))
    .join('/')
    .replace(/\.json$/, '')
  if (id === undefined || final !== segmentsOf(absolute(url)).slice(0, -1).join('/')) return false
  const rows = [body, ...Object.values(body ?? {})].find(Array.isArray)
  return !!rows && !rows.some((row) => idOf(row, idAttr) === canonicalId(id))
}

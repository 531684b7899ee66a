// Whether the answer at the end of a redirect is the backend's own to a write.
import { canonicalId, identityOf, idOf, type Id } from '../../path/id.js'
import { parsePath } from '../../path/parse.js'
import { lastStep } from '../../path/step.js'
import { isSignIn, type Route } from '../../rest/redirects.js'
import type { Reply } from '../../rest/reply.js'
import { absolute, segmentsOf } from '../../rest/urls.js'
import { isEqual } from '../../values/equal.js'
import { getOwn, isObject, type Doc } from '../../values/kinds.js'
import { repeats, resembles, stemOf } from '../finish/likeness.js'
import type { Write } from '../store/write.js'

/** A write as it went out. */
export interface Sent {
  /** With the fields that an answer may repeat. */
  readonly write: Write
  /** As the app's callbacks get it. */
  readonly given: Write
  readonly method: string
  readonly idAttr: string | undefined
  /** What the cache has of the entity, without the write. */
  readonly cached: Doc
  /** It has just been sent for the second time, because the first answer proved nothing. */
  readonly isSecondTry?: boolean
}

/** The statuses with which a backend refuses a body, and so never a GET. */
const BAD_BODY = [400, 409, 413, 415, 422]
/** OK, and Partial Content for a page of a list. */
const STATUSES_OF_GET = [200, 206]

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
  const { status, response, answeredBy } = reply
  const isUnclear =
    route === 'respelt' && answeredBy === 'backend' && !isOwnError(route, reply, sent)
  const isRefusal = status > 401 && status < 500
  return isUnclear && isRefusal && isSameOrigin(reply) ? response.url : undefined
}

/** For a 2xx, whose body `parse` has made into `entity`. */
export function isOwnAnswer(route: Route, reply: Reply, sent: Sent, entity: unknown): boolean {
  if (route === 'direct') return true
  if (route === 'elsewhere' && isSignIn(reply)) return false
  const { status } = reply
  const { write, method, idAttr = 'id' } = sent
  const id = idOf(entity, idAttr)
  const own = identityOf(lastStep(parsePath(write.path)).id)
  // A 204 may come from anywhere, as a check of the connection does.
  const isOwnUrl = route !== 'elsewhere' || (own !== undefined && idAtEnd(reply) === own)
  if (status === 201 || (!STATUSES_OF_GET.includes(status) && isOwnUrl)) return true

  // A 303 may lead to anything that an action has made. The sender has ruled out a GET of its own URL.
  if (write.op === 'action')
    return route === 'respelt' || (route === 'elsewhere' && isSameOrigin(reply))
  if (write.op === 'remove') {
    // WebKit makes a GET of a DELETE that is redirected to another origin. If it was a DELETE after
    // all, the next attempt gets a 404.
    if (route === 'respelt') return id === undefined || isSameOrigin(reply)
    return isListWithout(reply, sent)
  }
  if (route === 'respelt' && (method !== 'POST' || !mayBeRead(reply, write))) return true
  if (write.op === 'create') {
    // A GET of the list would not have got one entity.
    return id !== undefined && (route !== 'elsewhere' || repeats(entity, write.value))
  }
  return (own === undefined || id === own) && showsUpdate(entity, sent)
}

/** Whether a write has led to an entity that it names, as a new comment may to its issue. */
export function leadsToParent(route: Route, reply: Reply, { write }: Sent): boolean {
  const id = idAtEnd(reply)
  if (route !== 'elsewhere' || isSignIn(reply) || !isSameOrigin(reply)) return false
  const holder = segmentsOf(absolute(reply.response.url)).at(-2) ?? ''
  const inPath = parsePath(write.path).slice(0, -1)
  const inValue = Object.entries(write.op === 'create' ? write.value : {}).map(
    ([field, value]) => ({
      key: field.replace(/_?id$/i, ''),
      id: value,
    }),
  )
  return [...inPath, ...inValue].some(
    (step) => identityOf(step.id) === id && stemOf(step.key) === stemOf(holder),
  )
}

/** Whether a body may be what a GET of the same URL gets: a list, or for an update the entity. */
function mayBeRead({ kind, body, status }: Reply, { op }: Write): boolean {
  if (kind !== 'json') return kind !== 'empty' && kind !== 'text'
  if (status === 206 || !isObject(body) || Array.isArray(body)) return true
  if (Object.values(body).some(isObject)) return true
  return op === 'update' && (body.ok ?? body.success) !== true
}

/**
 * A backend may store a value in a form of its own. Someone else's edit looks the same, though, and
 * a detour may have swallowed the write. A detour happens once, so a second try tells them apart.
 */
function showsUpdate(entity: unknown, { write, cached, isSecondTry }: Sent): boolean {
  const hasChanged = (field: string): boolean =>
    field in cached &&
    getOwn(entity, field) !== undefined &&
    !isEqual(getOwn(entity, field), cached[field])
  if (resembles(entity, write.value)) return true
  return !!isSecondTry && Object.keys(write.value).some(hasChanged)
}

function idAtEnd({ response }: Reply): Id {
  const last = segmentsOf(absolute(response.url)).at(-1) ?? ''
  return canonicalId(last.replace(/\.json$/, ''))
}

function isSameOrigin({ response, url }: Reply): boolean {
  return absolute(response.url).origin === absolute(url).origin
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

// Finds out from a response whether the backend has applied a write, and which entity it made.
import { fromCallback, unlessThrown } from '../../base/errors.js'
import { statusOf } from '../../fetch/failures.js'
import { canonicalId, idOf, type Id } from '../../path/id.js'
import { parsePath } from '../../path/parse.js'
import { lastStep } from '../../path/step.js'
import type { RestOptions } from '../../rest/options.js'
import { isSignIn, redirected, routeOf, type Route } from '../../rest/redirects.js'
import { reasonIn, reportsFailure, type Reply } from '../../rest/reply.js'
import { absolute, segmentsOf } from '../../rest/urls.js'
import { getOwn, isDoc, isObject } from '../../values/kinds.js'
import { agrees, echoes, isParent, repeats, stemOf } from '../finish/likeness.js'
import type { Write } from '../store/write.js'
import { isOwnAnswer, isOwnError, leadsToParent, type Sent } from './redirected-writes.js'

export interface Accepted {
  /** The entity, as much of it as is known. */
  readonly entity: unknown
  /** Whether the body said anything of it. */
  readonly isInBody: boolean
  /** The body has no id, and other values than were sent. */
  readonly differs?: boolean
  /** Why the body is of no use, if it should have been. */
  readonly problem?: Error
}

const CANNOT_BE_A_WORD = /^(\d+|[\da-f]{24}|[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12})$/i
const MONITORS = /job|task|queue|operation|status|request|event|log|audit/i

/** Throws unless the reply is the backend's yes to this write. */
export async function accepted(reply: Reply, sent: Sent, options: RestOptions): Promise<Accepted> {
  const { write, idAttr = 'id' } = sent
  const { response, status } = reply
  const route = routeOf(reply, write.path)
  const isCreate = write.op === 'create'
  // A 303 to the new entity says that it was made, whatever becomes of the GET for it.
  const led = isCreate && route === 'elsewhere' ? idIn(response.url, reply, write) : undefined
  const isMade = led !== undefined && CANNOT_BE_A_WORD.test(String(led))

  if (!response.ok || reply.answeredBy !== 'backend') {
    if (isMade) return { entity: withId(undefined, led, sent), isInBody: false }
    const isOwn = reply.answeredBy !== 'backend' || status === 401 || isOwnError(route, reply, sent)
    throw isOwn ? reply.error() : redirected(reply)
  }

  const { entity, problem } = await parsed(reply, sent, options, route)
  const isEvident =
    isMade || (led !== undefined && idOf(entity, idAttr) !== undefined && !isSignIn(reply))
  if (!isEvident && !isOwnAnswer(route, reply, sent, entity)) {
    if (leadsToParent(route, reply, sent)) return { entity: undefined, isInBody: false }
    throw redirected(reply, isCreate && route !== 'elsewhere' ? 'list' : 'redirect')
  }
  const mayHaveFailed =
    status !== 201 &&
    getOwn(reply.body, idAttr) === undefined &&
    !(write.op === 'update' && isSingleton(reply.body, write))
  if (mayHaveFailed && reportsFailure(reply.body, sent.given.value)) {
    throw reply.failure(`The server answered ${status}${reasonIn(reply.body)}`, { treatedAs: 422 })
  }

  if (write.op === 'action')
    return { entity: reply.kind === 'text' ? reply.body : entity, isInBody: false, problem }

  // The body of a 202 describes the job, unless it plainly is the entity.
  const isJob = status === 202 && !repeats(entity, write.value ?? {})
  const isHolder = isCreate && isParent(entity, parsePath(write.path), write.value, idAttr)
  const told = isJob || isHolder ? undefined : entity
  const isInBody = idOf(told, idAttr) !== undefined || echoes(told, write.value ?? {})
  const address = led === undefined ? locationOf(reply) : response.url
  const located = isCreate && address ? plainIdIn(address, reply, write) : undefined
  const differs = !isInBody && isDoc(told) && !agrees(told, write.value ?? {})
  return { entity: withId(told, located, sent), isInBody, differs, problem }
}

async function parsed(
  reply: Reply,
  { write, given, idAttr = 'id' }: Sent,
  { parse }: RestOptions,
  route: Route,
): Promise<{ entity?: unknown; problem?: Error }> {
  const { kind, body, response } = reply
  if (kind !== 'json') return kind === 'broken' ? { problem: reply.error() } : {}
  try {
    const entity = parse ? await parse(body, { path: write.path, write: given, response }) : body
    if (response.status === 202 || !isWrapper(entity, write, idAttr)) return { entity }
    const problem = 'The answer wraps the entity; unwrap it with parse, or a dialect'
    return { problem: reply.failure(problem) }
  } catch (cause) {
    // By an error with a status, `parse` says what a 2xx really means.
    if (statusOf(cause) && (route === 'direct' || route === 'respelt')) throw cause
    return { problem: fromCallback(reply.failure('parse threw', {}, cause)) }
  }
}

/** Whether an answer has no id and none of the sent fields, but holds something with an id. */
function isWrapper(answer: unknown, { op, value }: Write, idAttr: string): boolean {
  if (op === 'remove' || op === 'action' || !isObject(answer) || idAttr in answer) return false
  const holdsEntity = ([field, inner]: [string, unknown]): boolean =>
    !(field in value) && [inner].flat().some((each) => idOf(each, idAttr) !== undefined)
  return !echoes(answer, value) && Object.entries(answer).some(holdsEntity)
}

/** Whether a body is the value of a path with no id, whose own fields may well tell of errors. */
function isSingleton(body: unknown, { path, value }: Write): boolean {
  const flag = getOwn(body, 'ok') ?? getOwn(body, 'success')
  return lastStep(parsePath(path)).id === undefined && flag !== false && repeats(body, value)
}

/** A 202's `Location` names a status monitor (RFC 9110, 15.3.3). */
function locationOf({ response, status }: Reply): string | null {
  return status === 202 ? null : response.headers.get('location')
}

/** As `idIn`, but a word with params of its own may be an action, as in `GetById?id=31`. */
function plainIdIn(url: string, reply: Reply, write: Write): Id | undefined {
  const id = idIn(url, reply, write)
  if (id === undefined || CANNOT_BE_A_WORD.test(String(id))) return id
  const asked = absolute(reply.url)
  const { searchParams, hash } = new URL(url, asked)
  const hasOwnParams = [...searchParams.keys()].some((name) => !asked.searchParams.has(name))
  return hasOwnParams || hash ? undefined : id
}

/** The id at the end of a URL that leads to an entity of the list that was written to. */
function idIn(url: string, reply: Reply, { path }: Write): Id | undefined {
  const asked = absolute(reply.url)
  const target = unlessThrown(() => segmentsOf(new URL(url, asked)).map(decodeURIComponent))
  const [holder = '', last = ''] = target?.slice(-2) ?? []
  const id = canonicalId(last.replace(/\.json$/, ''))
  const steps = parsePath(path)
  const lists = [lastStep(steps).key, segmentsOf(asked).at(-1) ?? ''].map(stemOf)
  const isInList = lists.includes(stemOf(holder)) || /^\d+$/.test(url)
  // A row of a nested list often lives in another collection, as a team's member does in `users`.
  const isNestedRow =
    reply.status === 201 &&
    steps.length > 1 &&
    CANNOT_BE_A_WORD.test(String(id)) &&
    !MONITORS.test(holder) &&
    steps.every(({ key }) => stemOf(key) !== stemOf(holder))
  return (isInList || isNestedRow) && last && !/^(new|edit)$/.test(last) ? id : undefined
}

/** The entity, unless it has no id or seems to be something else than `id` names. */
function withId(entity: unknown, id: Id | undefined, { write, idAttr }: Sent): unknown {
  // The app's own spelling of its id stays.
  if (id === undefined || !idAttr || id === idOf(write.value, idAttr)) return entity
  const own = idOf(entity, idAttr)
  if (own === id || (own !== undefined && echoes(entity, write.value))) return entity
  // A URL may name the entity by a slug, where the body has its id.
  if (own !== undefined && !CANNOT_BE_A_WORD.test(String(id))) return entity
  if (own !== undefined && Object.values(entity as object).some((each) => `${each}` === `${id}`))
    return entity
  return {
    ...(own === undefined && echoes(entity, write.value) && (entity as object)),
    [idAttr]: id,
  }
}

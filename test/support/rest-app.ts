import { memoryAdapter, restFetcher } from 'hot-tree-cache'
import { createOutbox, restSender } from 'hot-tree-cache/outbox'
import { newCache } from './caches'

export const json = (body, status = 200, headers = {}) => Response.json(body, { status, headers })
export const typed = (type, body, status = 200, headers = {}) =>
  new Response(body, { status, headers: { 'content-type': type, ...headers } })
export const empty = (status = 204, headers = {}) => new Response(null, { status, headers })

/** An app on `/api` whose requests `respond(url, init)` answers. `start` gives it another tab. */
export function restApp(respond, restOptions = {}, cacheOptions = {}, outboxOptions = {}) {
  const requests = []
  const errors = []
  const storage = memoryAdapter()
  async function fetch(url, init) {
    const body = typeof init.body === 'string' ? JSON.parse(init.body) : init.body
    requests.push({ ...init, line: `${init.method ?? 'GET'} ${url}`, body })
    return respond(url, init)
  }
  function start(moreRestOptions = {}) {
    const api = { baseUrl: '/api', fetch, ...restOptions, ...moreRestOptions }
    const cache = newCache({
      storage,
      idAttr: 'id',
      fetchFunc: restFetcher(api),
      onError: (error) => errors.push(error),
      ...cacheOptions,
    })
    const send = restSender(api)
    return { cache, outbox: createOutbox(cache, { send, retryDelay: 60_000, ...outboxOptions }) }
  }
  return {
    ...start(),
    start,
    storage,
    requests,
    errors,
    lines: () => requests.map(({ line }) => line),
  }
}

/** Sends what can be sent, and says how the outbox's only write has ended. */
export async function outcomeOf(outbox) {
  await outbox.drain().catch(() => {})
  const { pending, failed, isPaused } = outbox.state
  if (isPaused) return 'paused'
  return pending.length > 0 ? 'pending' : failed.length > 0 ? 'refused' : 'confirmed'
}

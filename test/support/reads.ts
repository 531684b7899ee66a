import { memoryAdapter } from 'hot-tree-cache'
import { manualClock } from 'hot-tree-cache/testing'
import { newCache, range, tick } from './caches'

export const FORCED = { callBackend: 1 }
export const idsOf = (result) => (result?.items ?? result)?.map((item) => item.id)
export const failure = (status) => Object.assign(new Error(`status ${status}`), { status })

const textOf = (path) =>
  path
    .map((step) => (typeof step === 'string' ? step : Object.entries(step)[0].join('/')))
    .join('.')

/**
 * An app whose backend has `tables`, serves lists, entities and pages of two, and lets `routes`
 * overrule that. While `isHeld`, an answer is made at once but waits in `held` to be let go.
 */
export function readsApp(defaults = {}) {
  const clock = manualClock()
  const storage = memoryAdapter()
  const backend: any = {
    tables: {
      posts: range(6).map((n) => ({ id: n + 1, title: `t${n + 1}`, userId: (n % 2) + 1 })),
      users: [
        { id: 1, name: 'Ada' },
        { id: 2, name: 'Bo' },
      ],
    },
    routes: {},
    calls: [],
    held: [],
    isHeld: false,
    error: undefined,
    toRow: (entity) => entity,
    takeCalls: () => backend.calls.splice(0),
  }
  function answer(text, context) {
    if (text in backend.routes) {
      const route = backend.routes[text]
      return typeof route === 'function' ? route(context) : route
    }
    const { params, cursor = 0 } = context
    const [name, id] = text.split('/')
    const table = backend.tables[name]
    if (id) return table?.find((each) => String(each.id) === id)
    if (!params || !table) return table?.map(backend.toRow)
    const all = table.filter((each) =>
      Object.keys(params).every((key) => !(key in each) || each[key] === params[key]),
    )
    const next = cursor + 2 < all.length ? cursor + 2 : undefined
    return { items: all.slice(cursor, cursor + 2).map(backend.toRow), next, total: all.length }
  }
  async function fetchFunc(path, context) {
    const text = textOf(path)
    backend.calls.push(context.params ? `${text}@${context.cursor ?? 0}` : text)
    if (backend.error) throw backend.error
    const made = answer(text, context)
    const copy = typeof made === 'object' ? JSON.parse(JSON.stringify(made)) : made
    if (backend.isHeld) await new Promise((resolve) => backend.held.push(resolve))
    return copy
  }
  const start = (options = {}): any =>
    newCache({ storage, now: clock.now, idAttr: 'id', fetchFunc, ...defaults, ...options })
  async function restart(cache, options = {}) {
    await cache.close()
    const next = start(options)
    await next.ready
    return next
  }
  async function release(at = 0) {
    await tick()
    backend.held.splice(at, 1)[0]()
    await tick()
  }
  return { backend, clock, storage, start, restart, release }
}

/** Starts a live read, and keeps every state that it has had. */
export function live(cache, path, options?) {
  const read: any = { states: [] }
  read.stop = cache.watch(path, (state) => read.states.push((read.state = state)), options)
  return read
}

import { memoryAdapter } from 'hot-tree-cache'
import { createOutbox } from 'hot-tree-cache/outbox'
import { synced } from 'hot-tree-cache/sync'
import { manualClock } from 'hot-tree-cache/testing'
import { newCache, range } from './caches'

export const HOUR = 3_600_000
export const changes = (since) => ({ since: since.getTime() })
export const allIssues = synced('issues', {}, { changes })
export const idsIn = (result) => result?.items.map((row) => row.id)

/** A backend of issues with a clock of its own, which pages by offset and filters by `since`. */
export function newListingServer(count) {
  let lastId = count
  const server = {
    time: 1_600_000_000_000,
    rows: range(count).map((at) => ({
      id: at + 1,
      status: 'open',
      updatedAt: 1_600_000_000_000 - (count - at) * HOUR,
    })) as any[],
    pageSize: 3,
    hasTotal: true,
    isDown: false,
    /** Each read as `{id}` or `{...params, cursor}`, and how many rows each page had. */
    reads: [],
    rowCounts: [],
    /** Is called before a read is answered, and may throw, wait or give the answer. */
    before: undefined,
    /** Is called once its answer is made. */
    after: undefined,
    edit(id, fields) {
      const row = server.rows.find((each) => each.id === id)
      return { ...Object.assign(row, { updatedAt: ++server.time }, fields) }
    },
    add(fields = {}) {
      server.rows.push({ id: ++lastId, status: 'open', updatedAt: ++server.time, ...fields })
      return { ...server.rows.at(-1) }
    },
    drop(id) {
      server.rows = server.rows.filter((row) => row.id !== id)
    },
    async fetch([step], { params, cursor }: any) {
      const read =
        typeof step === 'string' ? { ...params, ...(cursor && { cursor }) } : { id: step.issues }
      server.reads.push(read)
      if (server.isDown) throw new TypeError('offline')
      const given = await server.before?.(read)
      if (given !== undefined) return given
      const answer = structuredClone(answerTo(read, !!params))
      await server.after?.(read)
      return answer
    },
    async send({ op, path: [step], value }) {
      if (server.isDown) throw new TypeError('offline')
      if (op === 'remove') return server.drop(step.issues)
      return op === 'create' ? server.add(value) : server.edit(step.issues, value)
    },
  }

  function answerTo({ id, since = -Infinity, cursor = 0, ...filter }, isPaged) {
    if (id !== undefined) return server.rows.find((row) => row.id === id)
    const rows = server.rows.filter(
      (row) =>
        !(row.updatedAt < since) && Object.keys(filter).every((key) => row[key] === filter[key]),
    )
    if (!isPaged) return rows
    const end = cursor + server.pageSize
    const items = rows.slice(cursor, end)
    server.rowCounts.push(items.length)
    return {
      items,
      next: end < rows.length ? end : undefined,
      total: server.hasTotal ? rows.length : undefined,
    }
  }
  return server
}

/** One device with that backend. `open` starts a tab on it. */
export function newSyncApp(count = 7, defaults = {}, storage = memoryAdapter()) {
  const server = newListingServer(count)
  const clock = manualClock()
  function open(options = {}) {
    const cache = newCache({
      storage,
      idAttr: 'id',
      now: clock.now,
      fetchFunc: server.fetch,
      collections: { issues: { updatedAt: 'updatedAt' } },
      ...defaults,
      ...options,
    })
    const outbox = createOutbox(cache, {
      send: (write) => server.send(write as any),
      retryDelay: HOUR,
    })
    return { cache, outbox }
  }
  const app = {
    server,
    clock,
    storage,
    open,
    ...open(),
    /** Lets time pass on the device and on the backend. */
    wait(ms) {
      clock.advance(ms)
      server.time += ms
    },
    async restart(options = {}) {
      await app.cache.close()
      return Object.assign(app, open(options)).cache
    },
    /** Reads a set once it has expired. */
    refresh(set = allIssues) {
      app.wait(61_000)
      server.reads.length = server.rowCounts.length = 0
      return app.cache.get(set)
    },
  }
  return app
}

/** A live read, with each of its states. */
export function watched(cache, source, options?) {
  const states = []
  const stop = cache.watch(source, (state) => states.push(state), options)
  return {
    states,
    stop,
    get last() {
      return states.at(-1)
    },
    get ids() {
      return idsIn(states.at(-1)?.data)
    },
  }
}

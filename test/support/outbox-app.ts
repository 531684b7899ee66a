import { memoryAdapter } from 'hot-tree-cache'
import { createOutbox } from 'hot-tree-cache/outbox'
import { newApp } from './caches'

/** A backend of entities by collection, which honours idempotency keys. */
export function newServer(data: Record<string, any[]> = {}) {
  const answers = new Map()
  let lastId = 100
  const nameOf = (step) => (typeof step === 'string' ? step : Object.keys(step)[0])
  const find = (step) => data[nameOf(step)]?.find(({ id }) => id === Object.values(step)[0])
  const copy = (value) => value && JSON.parse(JSON.stringify(value))

  function apply({ op, path: [step], value }) {
    const list = (data[nameOf(step)] ??= [])
    if (op === 'create') return list[list.push({ id: ++lastId, ...value }) - 1]
    const entity = find(step)
    if (!entity) throw { status: 404 }
    if (op === 'update') return Object.assign(entity, value)
    list.splice(list.indexOf(entity), 1)
  }

  const server = {
    data,
    isDown: false,
    /** Every attempt, and every read. */
    writes: [],
    reads: [],
    /** May throw or wait, before and after a write takes effect. */
    before: undefined,
    after: undefined,
    async send(write, context) {
      server.writes.push(write)
      if (server.isDown) throw new TypeError('offline')
      await server.before?.(write, context)
      if (!answers.has(write.key)) answers.set(write.key, copy(apply(write)))
      await server.after?.(write, context)
      return answers.get(write.key)
    },
    async fetch([step], { params = {} }) {
      server.reads.push([step, params])
      if (server.isDown) throw new TypeError('offline')
      if (typeof step !== 'string') return copy(find(step))
      const isIn = (row) => Object.entries(params).every(([key, value]) => row[key] === value)
      return copy((data[step] ?? []).filter(isIn))
    },
  }
  return server
}

/** An app with an outbox in each of its tabs. */
export function newOutboxApp(storage, data?, defaults = {}) {
  const server = newServer(data)
  const app = newApp(storage, { idAttr: 'id', fetchFunc: server.fetch, ...defaults })
  const open = (options = {}, outboxOptions = {}) => {
    const cache = app.start(options)
    const outbox = createOutbox(cache, { send: server.send, retryDelay: 60_000, ...outboxOptions })
    return { cache, outbox }
  }
  return { ...app, server, open }
}

/** A promise with the function that resolves it. */
export function gate() {
  let open
  const opened = new Promise<void>((resolve) => (open = resolve))
  return { open, opened }
}

/** Two tabs. The `deaf` one hears of the other only when it next looks at the disk. */
export async function twoTabs() {
  const app = newOutboxApp(memoryAdapter(), { issues: [{ id: 1 }] })
  const [tab, deaf] = [app.open(), app.open({ storage: { open: app.storage.open } })]
  await Promise.all([tab.outbox.drain(), deaf.outbox.drain()])
  return { ...app, ...tab, deaf }
}

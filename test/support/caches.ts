import { IDBFactory } from 'fake-indexeddb'
import { indexedDbAdapter, memoryAdapter, PopulatingCache } from 'hot-tree-cache'
import { manualClock } from 'hot-tree-cache/testing'

const open = []
let databases = 0

/** A cache that is closed after the test, and whose background faults are in `errors`. */
export function newCache(options = {}) {
  const errors = []
  const cache = new PopulatingCache({ onError: (error) => errors.push(error), ...options })
  open.push(cache)
  return Object.assign(cache, { errors, codes: () => errors.map((error) => error.code) })
}

export async function closeAll() {
  await Promise.all(open.splice(0).map((cache) => cache.close()))
}

/** Needs `fake-indexeddb/auto`. */
export function fakeIndexedDb(options = {}) {
  return indexedDbAdapter({ name: `test-${++databases}`, indexedDB: new IDBFactory(), ...options })
}

export const ADAPTERS = [
  ['memory', memoryAdapter],
  ['IndexedDB', fakeIndexedDb],
] as const

/** One app on one storage, with a backend and a clock, which can be started again and again. */
export function newApp(storage, defaults = {}) {
  const clock = manualClock()
  const backend = newBackend()
  const start = (options = {}) =>
    newCache({ storage, now: clock.now, fetchFunc: backend.fetch, ...defaults, ...options })
  const restart = async (cache, options = {}) => {
    await cache.close()
    const next = start(options)
    await next.ready
    return next
  }
  return { clock, backend, start, restart, storage }
}

/** Answers from `data`, by the text form of the path, and notes each call. */
export function newBackend(data = {}) {
  const backend = {
    data,
    calls: [],
    isDown: false,
    async fetch(path) {
      const text = path
        .map((step) => (typeof step === 'string' ? step : Object.entries(step)[0].join('/')))
        .join('.')
      backend.calls.push(text)
      if (backend.isDown) throw new TypeError('offline')
      return backend.data[text]
    },
  }
  return backend
}

/** A fetchFunc whose calls stay open until the test answers them. */
export function slowBackend() {
  const calls = []
  const fetch = (path, context) =>
    new Promise((resolve, reject) => calls.push({ path, signal: context.signal, resolve, reject }))
  return { calls, fetch }
}

export const ref = (path) => ({ $refPath: path })
export const tick = () => new Promise((resolve) => setTimeout(resolve, 0))
export const range = (length) => Array.from({ length }, (_, at) => at)
export const withCode = (code, rest = {}) => expect.objectContaining({ code, ...rest })

/** Waits until `check` stops throwing. */
export async function eventually(check, timeoutMs = 10_000) {
  for (const end = Date.now() + timeoutMs; ;) {
    try {
      return await check()
    } catch (error) {
      if (Date.now() > end) throw error
      await new Promise((resolve) => setTimeout(resolve, 5))
    }
  }
}

/** Works on an adapter's records behind the cache's back. */
export async function onDisk(storage, work) {
  const connection = await storage.open(() => {})
  return connection.transact('readwrite', work).finally(() => connection.close())
}

export const journalOf = (storage) =>
  onDisk(storage, async (disk) =>
    Promise.all((await disk.journalKeys({ after: 0 })).map((key) => disk.get('journal', key))),
  )

/** Posts of about 2 kB, so that a few hundred fill several pages. */
export const bigPosts = (count, bytes = 8000) =>
  range(count).map((_id) => ({ _id, body: `${_id}`.padEnd(bytes, '.') }))

/** All that an adapter's stores hold, as text. */
export const diskText = (storage) =>
  onDisk(storage, async (disk) => {
    const records = []
    for (const key of await disk.journalKeys({ after: 0 })) {
      records.push(await disk.get('journal', key))
    }
    for (const key of await disk.stateKeys()) {
      const record = await disk.get('state', key)
      const pages = [
        ...(record.pages ?? []).map((number) => [key.replace('collection:', ''), number]),
        ...(record.sharedPages ?? []).map(([number]) => ['\ufdd0shared', number]),
      ]
      records.push(key, record)
      for (const page of pages) {
        records.push(await disk.get('collections', page), await disk.get('metadata', page))
      }
    }
    return JSON.stringify(records)
  })

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms))

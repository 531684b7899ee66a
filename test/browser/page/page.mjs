import * as library from 'hot-tree-cache'
import { createOutbox, restSender } from 'hot-tree-cache/outbox'
import { synced } from 'hot-tree-cache/sync'
import * as testing from 'hot-tree-cache/testing'
import { observable } from 'mobx'
import { reactive } from 'vue'
import { describeFile, sendRestoredBlobsEmpty } from './files.mjs'
import { fillDisk, rawStores } from './raw-stores.mjs'

const errors = []
addEventListener('unhandledrejection', ({ reason }) => errors.push(`unhandled: ${reason}`))

function startWith({ indexedDbAdapter, PopulatingCache }, name, options = {}, adapterOptions = {}) {
  globalThis.cache = new PopulatingCache({
    storage: indexedDbAdapter({ name, ...adapterOptions }),
    onError: ({ code }) => errors.push(code),
    ...options,
  })
  return globalThis.cache
}

const start = (...parameters) => startWith(library, ...parameters)

/** As `start`, with the code of the release that the page has loaded. */
const startRelease = (...parameters) => startWith(globalThis.HotTreeCache, ...parameters)

/** As `start`, with an outbox that sends to /api on the page's own origin. */
function startOutbox(name, options) {
  const send = restSender({ baseUrl: '/api' })
  globalThis.outbox = createOutbox(start(name, { idAttr: 'id', ...options }), { send })
  return globalThis.outbox
}

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms))

/** Resolves 'done', or the code that the promise rejects with. */
const outcome = (promise) =>
  promise.then(
    () => 'done',
    (error) => error.code,
  )

async function until(check) {
  for (const end = Date.now() + 20_000; !(await check());) {
    if (Date.now() > end) throw new Error(`Still false: ${check}`)
    await pause(10)
  }
}

/** Text that does not compress, to fill a quota with. */
const noise = (length) =>
  Array.from({ length: length / 10 }, () => Math.random().toString(36).slice(2, 12)).join('')

Object.assign(globalThis, {
  ...library,
  ...testing,
  observable,
  reactive,
  errors,
  start,
  startRelease,
  startOutbox,
  createOutbox,
  restSender,
  synced,
  pause,
  outcome,
  rawStores,
  fillDisk,
  until,
  noise,
  describeFile,
  sendRestoredBlobsEmpty,
})
globalThis.loadId = Math.random()

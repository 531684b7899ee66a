import * as library from 'hot-tree-cache'
import * as testing from 'hot-tree-cache/testing'
import { observable } from 'mobx'
import { reactive } from 'vue'

const errors = []
addEventListener('unhandledrejection', ({ reason }) => errors.push(`unhandled: ${reason}`))

function start(name, options = {}, adapterOptions = {}) {
  const storage = library.indexedDbAdapter({ name, ...adapterOptions })
  globalThis.cache = new library.PopulatingCache({
    storage,
    onError: ({ code }) => errors.push(code),
    ...options,
  })
  return globalThis.cache
}

async function until(check) {
  for (const end = Date.now() + 20_000; !(await check());) {
    if (Date.now() > end) throw new Error(`Still false: ${check}`)
    await new Promise((resolve) => setTimeout(resolve, 10))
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
  until,
  noise,
})
globalThis.loadId = Math.random()

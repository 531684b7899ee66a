import { memoryAdapter } from 'hot-tree-cache'
import { createOutbox } from 'hot-tree-cache/outbox'
import { newCache, tick } from './caches'

/** A device whose backend answers only when the test says so. An issue has its time in `at`. */
export function newScriptedApp(defaults = {}) {
  const storage = memoryAdapter()
  const [reads, writes] = [[], []]
  async function settle(waiting, value) {
    while (waiting.length === 0) await tick()
    waiting.shift()(value)
    await tick()
  }
  function open(options = {}) {
    return newCache({
      storage,
      idAttr: 'id',
      collections: { issues: { updatedAt: 'at' } },
      fetchFunc: () => new Promise((resolve) => reads.push(resolve)),
      ...defaults,
      ...options,
    })
  }
  const cache = open()
  const outbox = createOutbox(cache, { send: () => new Promise((done) => writes.push(done)) })
  const app = {
    cache,
    outbox,
    open,
    /** Answers the oldest read, or write, that is waiting. */
    answer: (value) => settle(reads, value),
    confirm: (value?) => settle(writes, value),
    /** Resolves once a read, or a write, has reached the backend. */
    async reached(kind: 'read' | 'write') {
      while ((kind === 'read' ? reads : writes).length === 0) await tick()
    },
    async load(source, value): Promise<any> {
      const reading = cache.get(source)
      await app.answer(value)
      return reading
    },
  }
  return app
}

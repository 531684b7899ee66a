import assert from 'node:assert/strict'
import { randomUUID } from 'node:crypto'
import 'fake-indexeddb/auto'
import { indexedDbAdapter, PopulatingCache, restFetcher } from 'hot-tree-cache'
import { createOutbox, restSender } from 'hot-tree-cache/outbox'
import { startProxy } from './proxy.mjs'

/**
 * The app under test, on a device of its own, until the test `t` ends. All that it knows of its
 * backend is in `api`.
 */
export async function openApp(t, { baseUrl, headers, dialect, relations, collections }) {
  const network = await startProxy(baseUrl)
  const api = { baseUrl: network.baseUrl, headers: () => app.headers, dialect }
  const name = randomUUID()

  function launch() {
    const storage = indexedDbAdapter({ name, indexedDB })
    app.cache = new PopulatingCache({
      fetchFunc: restFetcher(api),
      idAttr: 'id',
      storage,
      relations,
      collections,
      onError: (error) => app.errors.push(error),
    })
    app.outbox = createOutbox(app.cache, { send: restSender(api) })
    return app.cache.ready
  }

  const app = {
    network,
    headers,
    errors: [],
    /** Makes writes with no signal, restarts, and sends them when the signal is back. */
    async sendAfterRestart(write, checkOffline) {
      network.isOnline = false
      await write()
      await app.restart()
      await assert.rejects(app.outbox.drain())
      await checkOffline?.()
      network.isOnline = true
      await app.outbox.drain()
    },
    async restart() {
      await app.cache.close()
      await launch()
    },
  }
  t.after(async () => {
    await app.cache?.close()
    network.stop()
  })
  await launch()
  return app
}

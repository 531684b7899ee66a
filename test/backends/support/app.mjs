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

import assert from 'node:assert/strict'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import jsonServer from 'json-server'
import { createBackend } from '../../../examples/tracker/backend.mjs'
import { seed } from '../../../examples/tracker/seed.mjs'

/**
 * The tracker's backend, with a log of what reached it. While `isDown` it drops each connection.
 * With `withholdNext`, it applies the next write and keeps the answer back until `release()`.
 */
export function watchedBackend() {
  const backend = { tables: seed(), requests: [], isDown: false, withholdNext: false }
  const real = createBackend(backend.tables)

  backend.writes = () => backend.requests.filter(({ method }) => method !== 'GET')
  backend.handle = jsonServer.create().use(jsonServer.bodyParser, (request, response, next) => {
    if (backend.isDown) return request.socket.destroy()
    const { method, url, body } = request
    backend.requests.push({
      method,
      url,
      body,
      key: request.get('idempotency-key'),
      at: Date.now(),
    })
    if (method !== 'GET' && backend.withholdNext) {
      backend.withholdNext = false
      const end = response.end.bind(response)
      response.end = (...rest) => (backend.release = () => end(...rest))
    }
    real(request, response, next)
  })
  return backend
}

/** Serves the files of `site` and a backend from one origin, for the length of test `t`. */
export async function withBackend(t, site, backend = watchedBackend()) {
  const server = jsonServer
    .create()
    .use('/api', backend.handle)
    .use(async ({ path }, response) => {
      const file = await fetch(`http://127.0.0.1:${site.port}${path}`)
      response
        .status(file.status)
        .type(file.headers.get('content-type'))
        .send(await file.text())
    })
    .listen(0, '127.0.0.1')
  await once(server, 'listening')
  t.after(() => server.close().closeAllConnections())
  return { backend, url: `http://127.0.0.1:${server.address().port}/` }
}

/** Waits until `read` gives `expected`, and fails with the difference if it never does. */
export async function eventually(read, expected = true) {
  for (const end = Date.now() + 20_000; ; await sleep(25)) {
    try {
      return assert.deepEqual(await read(), expected)
    } catch (error) {
      if (Date.now() > end) throw error
    }
  }
}

import { once } from 'node:events'
import { readdirSync, readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { extname, join } from 'node:path'

const TYPES = {
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript',
  '.css': 'text/css',
  '.svg': 'image/svg+xml',
  '.webmanifest': 'application/manifest+json',
}

/**
 * Serves, on loopback, the files that lie directly in `folders`, and as JSON whatever `api` returns
 * for a path below /api.
 */
export async function serve({ folders, api = () => undefined, port = 0, headers = {} }) {
  const files = new Map(
    folders.flatMap((folder) =>
      readdirSync(folder)
        .filter((name) => extname(name) in TYPES)
        .map((name) => [`/${name}`, join(folder, name)]),
    ),
  )
  const server = createServer((request, response) => {
    const path = request.url.split('?')[0]
    const send = (status, type, body) =>
      response
        .writeHead(status, { 'content-type': type, 'cache-control': 'no-cache', ...headers })
        .end(body)
    const file = files.get(path === '/' ? '/index.html' : path)
    const answer = path.startsWith('/api/') ? api(path.slice('/api'.length)) : undefined
    if (file) send(200, TYPES[extname(file)], readFileSync(file))
    else if (answer !== undefined) send(200, 'application/json', JSON.stringify(answer))
    else send(404, 'text/plain', 'Not found')
  })
  return listen(server, port)
}

/** Starts an HTTP server on loopback. */
export async function listen(server, port = 0) {
  await once(server.listen(port, '127.0.0.1'), 'listening')
  return {
    port: server.address().port,
    url: `http://127.0.0.1:${server.address().port}/`,
    async close() {
      server.closeAllConnections()
      await new Promise((resolve) => server.close(resolve))
    },
  }
}

import { once } from 'node:events'
import { createServer } from 'node:http'

const open = []

/** Serves a request handler on loopback. */
export async function listen(handler) {
  const requests = []
  const server = createServer(
    (request, response) => (requests.push(request.url), handler(request, response)),
  )
  await once(server.listen(0, '127.0.0.1'), 'listening')
  // It keeps its port while offline, so that no request can reach whoever would get it next.
  const goOffline = () => {
    server.on('connection', (socket) => socket.destroy())
    server.closeAllConnections()
  }
  open.push(server)
  return { url: `http://127.0.0.1:${(server.address() as any).port}`, requests, goOffline }
}

export async function closeServers() {
  for (const server of open.splice(0)) {
    server.closeAllConnections()
    await new Promise((resolve) => server.close(resolve))
  }
}

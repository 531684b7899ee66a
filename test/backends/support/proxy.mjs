import { once } from 'node:events'
import { createServer, request as forward } from 'node:http'

/**
 * A network between the app and a server, which can be down or lose an answer. It passes the Host
 * header on, so the server's links and redirects lead back to it.
 */
export async function startProxy(targetUrl) {
  const target = new URL(targetUrl)
  let losesWriteAnswer = false

  const server = createServer((request, response) => {
    if (!proxy.isOnline) return request.socket.destroy()
    const { method, url: path, headers } = request
    const options = { host: target.hostname, port: target.port, method, path, headers }
    const onward = forward({ ...options, agent: false }, (answer) => {
      proxy.requests.push({ method, url: path, status: answer.statusCode })
      if (losesWriteAnswer && method !== 'GET') {
        losesWriteAnswer = false
        return answer.resume().on('end', () => request.socket.destroy())
      }
      answer.pipe(response.writeHead(answer.statusCode, answer.rawHeaders))
    })
    request.pipe(onward).on('error', () => request.socket.destroy())
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')

  const proxy = {
    baseUrl: targetUrl.replace(target.host, `127.0.0.1:${server.address().port}`),
    isOnline: true,
    /** What the server has answered, as `{method, url, status}`. */
    requests: [],
    /** The statuses with which the server has answered writes. */
    writeStatuses: () => proxy.requests.filter((r) => r.method !== 'GET').map((r) => r.status),
    loseNextWriteAnswer() {
      losesWriteAnswer = true
    },
    stop() {
      server.close()
      server.closeAllConnections()
    },
  }
  return proxy
}

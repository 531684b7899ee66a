import { once } from 'node:events'
import { createServer, get, request as forward } from 'node:http'

/**
 * A network between the app and a server, which can be down, or lose or hold an answer. It passes
 * the Host header on, so the server's links and redirects lead back to it.
 * @param siteUrl Serves all that is not under `targetUrl`, also while the network is down.
 */
export async function startProxy(targetUrl, siteUrl) {
  const target = new URL(targetUrl)
  let losesWriteAnswer = false
  let writeGate

  const server = createServer((request, response) => {
    const { method, url: path, headers } = request
    if (siteUrl && !path.startsWith(target.pathname)) return serveFile(path, response)
    if (!proxy.isOnline) return request.socket.destroy()
    const options = { host: target.hostname, port: target.port, method, path, headers }
    const onward = forward({ ...options, agent: false }, async (answer) => {
      const entry = { method, url: path, status: answer.statusCode, body: '' }
      proxy.requests.push(entry)
      if (losesWriteAnswer && method !== 'GET') {
        losesWriteAnswer = false
        return answer.resume().on('end', () => request.socket.destroy())
      }
      if (method !== 'GET') await writeGate
      const decoder = new TextDecoder()
      answer.on('data', (chunk) => (entry.body += decoder.decode(chunk, { stream: true })))
      answer.pipe(response.writeHead(answer.statusCode, answer.rawHeaders))
    })
    request.pipe(onward).on('error', () => request.socket.destroy())
  })
  function serveFile(path, response) {
    get(new URL(siteUrl).origin + path, { agent: false }, (file) => {
      file.pipe(response.writeHead(file.statusCode, file.rawHeaders))
    }).on('error', () => response.destroy())
  }
  await once(server.listen(0, '127.0.0.1'), 'listening')

  const proxy = {
    baseUrl: targetUrl.replace(target.host, `127.0.0.1:${server.address().port}`),
    isOnline: true,
    /** What the server has answered, as `{method, url, status, body}`. */
    requests: [],
    /** The statuses with which the server has answered writes. */
    writeStatuses: () => proxy.requests.filter((r) => r.method !== 'GET').map((r) => r.status),
    /** The writes that the server has answered, as in `POST /api/findings/ 201`. */
    writes: () =>
      proxy.requests
        .filter(({ method }) => method !== 'GET')
        .map(({ method, url, status }) => `${method} ${url} ${status}`),
    loseNextWriteAnswer() {
      losesWriteAnswer = true
    },
    /** Keeps the answers to writes back until the function that it gives is called. */
    holdWriteAnswers() {
      let release
      writeGate = new Promise((resolve) => (release = resolve))
      return release
    },
    stop() {
      server.close()
      server.closeAllConnections()
    },
  }
  return proxy
}

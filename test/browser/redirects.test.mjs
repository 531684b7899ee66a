// What real redirects, followed by each engine's own `fetch`, do to a write.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { after, before, test } from 'node:test'
import { inEngines } from './support/engines.mjs'
import { serveTestPage } from './support/site.mjs'

const CORS = {
  'access-control-allow-origin': '*',
  'access-control-allow-methods': 'POST, PATCH, DELETE',
  'access-control-allow-headers': 'content-type, idempotency-key',
}
const servers = []
/** The writes that have taken effect, by the `baseUrl` path that they were sent to. */
const applied = new Map()
let site

/**
 * A `baseUrl` of `/<status>-<target>-<run>` redirects each write with that status. Only `slash` and
 * `moved` lead to the resource. With `entity`, the write is applied before the redirect.
 */
function handle(request, response) {
  const { method, url } = request
  const [, base, list, id] = url.split('/')
  const [status, target] = base.split('-')
  const answer = (code, body, headers) =>
    response
      .writeHead(code, { ...CORS, 'content-type': 'application/json', ...headers })
      .end(JSON.stringify(body))
  const apply = () => applied.set(base, (applied.get(base) ?? 0) + 1)

  if (method === 'OPTIONS') return answer(204)
  if (base === 'login') return answer(200, { message: 'Please sign in' })
  if (base === 'portal') return answer(200, '<html></html>', { 'content-type': 'text/html' })
  if (list !== 'issues') return site.handle(request, response)
  const title = applied.has(base) ? 'New' : 'Old'
  if (method === 'GET')
    return answer(200, id ? { id: Number(id), title } : { count: 0, results: [] })
  if (url.endsWith('/')) {
    apply()
    if (method === 'DELETE') return answer(204)
    return answer(method === 'POST' ? 201 : 200, { id: 7, title: 'New' })
  }
  if (target === 'entity') apply()
  const locations = {
    slash: `${url}/`,
    moved: `${servers[1].origin}${url}/`,
    entity: `/${base}/issues/7`,
    login: '/login',
    portal: '/portal',
  }
  return answer(Number(status), undefined, { location: locations[target] })
}

before(async () => {
  const page = await serveTestPage()
  site = {
    close: () => page.close(),
    async handle({ url }, response) {
      const file = await fetch(new URL(url, page.url))
      response.writeHead(file.status, { 'content-type': file.headers.get('content-type') ?? '' })
      response.end(Buffer.from(await file.arrayBuffer()))
    },
  }
  for (let count = 0; count < 2; count++) {
    const server = createServer(handle)
    await once(server.listen(0, '127.0.0.1'), 'listening')
    servers.push({ server, origin: `http://127.0.0.1:${server.address().port}` })
  }
})
after(async () => {
  for (const { server } of servers) server.close().closeAllConnections()
  await site.close()
})

/** Runs in the page, and gives how the write has ended. */
async function write({ baseUrl, op }) {
  const own = new PopulatingCache({ idAttr: 'id' })
  const box = createOutbox(own, { send: restSender({ baseUrl }), retryDelay: 60_000 })
  box[op](op === 'create' ? 'issues' : 'issues/7', op === 'remove' ? undefined : { title: 'New' })
  await box.drain().catch(() => {})
  const { pending, failed } = box.state
  await own.close()
  return pending.length > 0 ? 'pending' : failed.length > 0 ? 'refused' : 'confirmed'
}

const ALL = ['create', 'update', 'remove']
/** The redirect, the writes that it is tried with, and those of them that take effect. */
const CASES = [
  ...['slash', 'moved'].flatMap((target) => [
    [301, target, ALL, ['update', 'remove']],
    [302, target, ALL, ['update', 'remove']],
    [307, target, ALL, ALL],
    [308, target, ALL, ALL],
  ]),
  ...[302, 303, 307].flatMap((status) =>
    ['login', 'portal'].map((target) => [status, target, ALL, []]),
  ),
  [302, 'entity', ['create'], ['create']],
  [303, 'entity', ['create', 'update'], ['create', 'update']],
]

inEngines((open, engine) => {
  for (const [from, where] of ["the page's origin", 'another origin'].entries()) {
    test(`a write that ${where} redirects is confirmed only if it took effect`, async (t) => {
      const page = await open(t, `${servers[0].origin}/`)
      for (const [status, target, ops, effective] of CASES) {
        for (const op of ops) {
          const base = `${status}-${target}-${op}${from}${engine}`
          const outcome = await page.evaluate(write, {
            baseUrl: `${servers[from].origin}/${base}`,
            op,
          })
          // WebKit makes a GET of a DELETE that leaves its origin.
          const isGet = engine === 'webkit' && target === 'moved' && op === 'remove' && from === 0
          assert.deepEqual(
            { base, outcome, times: applied.get(base) ?? 0 },
            effective.includes(op) && !isGet
              ? { base, outcome: 'confirmed', times: 1 }
              : { base, outcome: 'pending', times: 0 },
          )
        }
      }
    })
  }
})

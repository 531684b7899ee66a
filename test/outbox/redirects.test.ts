// Redirects on a real server, followed by Node's `fetch`. test/browser has them in browsers.
import { closeServers, listen } from '../support/servers'
import { outcomeOf, restApp } from '../support/rest-app'

afterEach(closeServers)

const WRITES = {
  create: (outbox) => outbox.create('issues', { labels: ['bug'] }),
  update: (outbox) => outbox.update('issues/7', { title: ' New ' }),
  remove: (outbox) => outbox.remove('issues/7'),
}

test.each<any>([
  ['create', 307, '/api/tickets', 201, { id: 7, labels: [{ name: 'bug' }] }, 'confirmed'],
  ['create', 307, '/api/issues/', 200, { ok: true }, 'confirmed'],
  ['create', 307, '/api/issues/', 403, { detail: 'No' }, 'refused'],
  ['create', 303, '/api/issues/7', 500, {}, 'confirmed'],
  ['create', 301, '/api/issues/', 200, { ok: true, results: [] }, 'paused'],
  ['create', 307, '/session', 201, { id: 7 }, 'pending'],
  ['create', 302, '/account', 200, { id: 7, name: 'Ada' }, 'pending'],
  ['create', 302, '/account', 403, {}, 'pending'],
  ['update', 303, '/api/issues/7', 200, { id: 7, title: 'New' }, 'confirmed'],
  ['update', 303, '/api/issues/7', 200, { id: 7, title: 'Old' }, 'pending'],
  ['update', 303, '/generate_204', 204, undefined, 'pending'],
  ['remove', 303, '/api/issues', 200, [{ id: 8 }], 'confirmed'],
  ['remove', 303, '/api/issues', 200, [{ id: 7 }], 'pending'],
  ['remove', 302, '/portal', 404, {}, 'pending'],
])(
  'a %s that a %d leads to %s, with %d %j, is %s',
  async (op, code, location, status, body, outcome) => {
    const server = await listen(({ method, url }, response) => {
      const isFirst = method !== 'GET' && /^\/api\/issues(\/7)?$/.test(url)
      if (isFirst) response.writeHead(code, { location }).end()
      else
        response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body))
    })
    const { cache, outbox } = restApp(fetch, { baseUrl: `${server.url}/api` })
    cache.put('issues/7', { title: 'Old' })
    WRITES[op](outbox)
    expect(await outcomeOf(outbox)).toBe(outcome)
  },
)

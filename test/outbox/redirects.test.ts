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
  ['create', 307, '/api/issues/', 200, { message: 'Created' }, 'confirmed'],
  ['create', 301, '/api/issues/', 206, [{ id: 1 }], 'paused'],
  ['create', 301, '/api/issues/', 204, undefined, 'paused'],
  ['create', 303, '/api/issues/a-slug', 200, { id: 7 }, 'confirmed'],
  ['update', 303, '/api/issues/7', 200, { id: 7, title: '<p>New</p>' }, 'confirmed'],
  ['create', 303, '/api/issues/GetById?id=7', 200, { id: 7 }, 'confirmed'],
  ['update', 308, '/api/tickets/7', 204, undefined, 'confirmed'],
  ['remove', 307, '/api/issues/7/', 200, { id: 7, isDeleted: true }, 'confirmed'],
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

/** An app on a server whose `respond` gives a status, and a body or the target of a redirect. */
async function appOn(respond) {
  const server = await listen(({ method, url }, response) => {
    const [status, body] = respond(`${method} ${url}`)
    if (typeof body === 'string') response.writeHead(status, { location: body }).end()
    else
      response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body))
  })
  return restApp(fetch, { baseUrl: server.url })
}

test("a comment that leads to its issue is sent once, and does not take the issue's id", async () => {
  let posts = 0
  const { cache, outbox } = await appOn((line) =>
    line === 'POST /comments' && ++posts ? [303, '/issues/7'] : [200, { id: 7, authorId: 1 }],
  )
  outbox.create('comments', { issueId: 7, authorId: 1, text: 'Hi' })
  expect([await outcomeOf(outbox), posts]).toEqual(['confirmed', 1])
  expect(cache.getCacheData().comments).toBeUndefined()
})

test("a colleague's edit does not confirm an update that a sign-in has swallowed", async () => {
  const issue = { id: 7, title: 'Theirs' }
  let isSignedIn = false
  const { cache, outbox } = await appOn((line) => {
    if (line === 'GET /sso') {
      isSignedIn = true
      return [302, '/issues/7']
    }
    if (line.startsWith('PATCH') && !isSignedIn) return [303, '/sso']
    if (line.startsWith('PATCH')) issue.title = 'Mine'
    return [200, issue]
  })
  cache.put('issues/7', { title: 'Old' })
  await outbox.update('issues/7', { title: 'Mine' }).sent
  expect(issue.title).toBe('Mine')
})

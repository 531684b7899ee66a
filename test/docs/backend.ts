// The REST backend that the examples talk to. It follows json-server's conventions, and its lists
// of issues leave out `body`. Under /api it answers plainly, and under /v2 in an envelope.
// Issues have `updatedAt`, by a clock of its own, and `updatedAt_gte` filters by it.
// It honours idempotency keys, and refuses an empty title and the token "expired".
// It has the actions in ACTIONS, and keeps a URL for each file in a form.
// Under /redmine it lists two issues as Redmine does, and answers any write with 503.

const TITLES = ['Login fails', 'Search is slow']
const START = Date.parse('2026-02-01T12:00:00Z')
const HOUR = 3_600_000

function createTables() {
  const issues = Array.from({ length: 30 }, (_, at) => ({
    id: at + 1,
    title: TITLES[at] ?? `Issue ${at + 1}`,
    status: (at + 1) % 5 === 0 ? 'closed' : 'open',
    userId: (at % 2) + 1,
    body: 'Steps to reproduce',
    updatedAt: new Date(START - at * HOUR).toISOString(),
  }))
  const users = [
    { id: 1, name: 'Ada' },
    { id: 2, name: 'Bo' },
  ]
  const comments = [
    { id: 1, issueId: 1, text: 'Same here' },
    { id: 2, issueId: 2, text: 'Only on phones' },
  ]
  return { issues, users, comments }
}

const notFound = () => ({ status: 404, body: {} })
const untitled = () => ({ status: 422, body: { message: 'An issue needs a title' } })

/** Makes an issue the one that was changed last. */
function stamp(tables, row) {
  if (!tables.issues.includes(row)) return row
  const times = tables.issues.map(({ updatedAt }) => Date.parse(updatedAt) || START)
  return Object.assign(row, { updatedAt: new Date(Math.max(...times) + 1000).toISOString() })
}

function list(rows, url) {
  const params = url.searchParams
  const filters = [...params.keys()].filter((name) => !name.startsWith('_'))
  const meets = (row, name) =>
    name === 'updatedAt_gte'
      ? row.updatedAt >= params.get(name)
      : params.getAll(name).includes(String(row[name]))
  const found = rows
    .filter((row) => filters.every((name) => meets(row, name)))
    .map((row) => ({ ...row, body: undefined }))
  if (!params.has('_page') && !params.has('_limit')) return { body: found }

  const page = Number(params.get('_page') ?? 1)
  const limit = Number(params.get('_limit') ?? 10)
  const headers = { 'x-total-count': String(found.length) }
  const nextPage = page * limit < found.length ? page + 1 : null
  if (nextPage && params.has('_page')) {
    const next = new URL(url)
    next.searchParams.set('_page', String(nextPage))
    headers['link'] = `<${next}>; rel="next"`
  }
  const meta = { nextPage, count: found.length }
  return { body: found.slice((page - 1) * limit, page * limit), headers, meta }
}

/** By HTTP method. Each gets the parsed request and returns `{status?, headers?, body}`. */
const HANDLERS = {
  GET({ tables, name, id, child, row, url }) {
    if (id === undefined) return list(tables[name], url)
    if (!row || (child && !tables[child])) return notFound()
    const childrenIn = (table) =>
      tables[table].filter((each) => each[`${name.slice(0, -1)}Id`] === row.id)
    if (child) return list(childrenIn(child), url)
    const embedded = url.searchParams.get('_embed')
    return { body: embedded ? { ...row, [embedded]: childrenIn(embedded) } : row }
  },
  POST({ tables, name, sent }) {
    if (sent.title === '') return untitled()
    const row = { id: Math.max(...tables[name].map(({ id }) => id)) + 1, ...sent }
    tables[name].push(row)
    return { status: 201, body: stamp(tables, row) }
  },
  PATCH({ tables, row, sent }) {
    if (!row) return notFound()
    return sent.title === '' ? untitled() : { body: stamp(tables, Object.assign(row, sent)) }
  },
  DELETE({ tables, name, row }) {
    if (!row) return notFound()
    tables[name] = tables[name].filter((each) => each !== row)
    return { body: {} }
  },
}

/** By endpoint, without the id. */
const ACTIONS = {
  'POST issues/close': ({ tables, row, sent: { reason } }) =>
    reason
      ? HANDLERS.PATCH({ tables, row, sent: { status: 'closed', reason } })
      : { status: 422, body: { message: 'Give a reason' } },
  'POST issues/archive'({ tables, sent }) {
    const rows = tables.issues.filter(({ id }) => sent.ids.includes(id))
    for (const row of rows) HANDLERS.PATCH({ tables, row, sent: { status: 'archived' } })
    return { body: { archived: rows.length } }
  },
  'PUT users/avatar': ({ sent }) => ({ body: { bytes: sent.size } }),
}

function asRedmine(method) {
  if (method !== 'GET') return Response.json({}, { status: 503 })
  const issues = TITLES.map((subject, at) => ({
    id: at + 1,
    subject,
    status: { id: 1, name: 'New', is_closed: false },
    assigned_to: { id: 1, name: 'Ada' },
    updated_on: '2026-02-01T12:00:00Z',
  }))
  return Response.json({ issues, total_count: issues.length, offset: 0, limit: 25 })
}

function parseBody(body) {
  if (typeof body === 'string') return JSON.parse(body)
  if (!(body instanceof FormData)) return body
  return Object.fromEntries(
    [...body].map(([name, part]) => [
      name,
      typeof part === 'string' ? part : `/media/${part.name}`,
    ]),
  )
}

/** Puts a new backend in the place of the global `fetch`. Nothing reaches a socket. */
export function installBackend() {
  const backend = { tables: createTables(), requests: [], isOnline: true }
  const replies = new Map()

  globalThis.fetch = async (address: string, init: RequestInit = {}) => {
    const { method = 'GET', body } = init
    const given = new Headers(init.headers)
    if (!backend.isOnline) throw new TypeError('Failed to fetch')
    backend.requests.push(`${method} ${address}`)
    if (given.get('authorization') === 'Bearer expired') return Response.json({}, { status: 401 })
    const url = new URL(address, 'http://localhost')
    const [, root, name, id, child] = url.pathname.split('/').map(decodeURIComponent)
    if (root === 'redmine') return asRedmine(method)
    const { tables } = backend
    const row = tables[name]?.find((each) => String(each.id) === id)
    const sent = parseBody(body)
    const handle =
      ACTIONS[`${method} ${name}/${child ?? id}`] ??
      HANDLERS[method] ??
      (() => ({ status: 405, body: {} }))
    const isKnown = ['api', 'v2'].includes(root) && tables[name]
    const key = given.get('idempotency-key')
    const reply =
      replies.get(key) ??
      (isKnown ? handle({ tables, name, id, child, row, url, sent }) : notFound())
    if (key && (reply.status ?? 200) < 300) replies.set(key, structuredClone(reply))

    const { status, headers, meta } = reply
    return root === 'v2'
      ? Response.json({ data: reply.body, meta }, { status })
      : Response.json(reply.body, { status, headers })
  }
  return backend
}

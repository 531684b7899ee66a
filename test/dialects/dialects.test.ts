// The spellings that test/backends checks against the real servers.
import { restFetcher } from 'hot-tree-cache'
import { djangoRest, feathers, redmine, wordpress } from 'hot-tree-cache/dialects'
import { restSender } from 'hot-tree-cache/outbox'

/** A fetcher and a sender whose requests all get one answer. */
function setUp(dialect, body: unknown = [], status = 200) {
  const sent: string[] = []
  async function fetch(url, init) {
    const line = `${init.method ?? 'GET'} ${decodeURIComponent(url)} ${init.body ?? ''}`
    sent.push(line.trim())
    const headers = { 'content-type': 'application/json' }
    return new Response(status === 204 ? null : JSON.stringify(body), { status, headers })
  }
  const api = { baseUrl: '/api', dialect, fetch }
  const { signal } = new AbortController()
  return {
    sent,
    read: (path, params?) => restFetcher(api)(path, { signal, params }),
    write: (op, path, value?) => restSender(api)({ key: 'key', op, path, value }, { signal }),
  }
}

const time = new Date('2001-02-03T04:05:06.789Z')
const short = feathers({ arrayLimit: 2 })

test.each([
  [djangoRest(), { id__in: [1, 2], tag: ['a', 'b'] }, '/?id__in=1,2&tag=a&tag=b'],
  [djangoRest(), { ordering: ['-due', 'id'], id__not_in: [] }, '/?ordering=-due,id'],
  [
    feathers(),
    { id: { $in: [0] }, $sort: { b: 1, a: -1 } },
    '?id[$in][0]=0&$sort[b]=1&$sort[a]=-1',
  ],
  [feathers(), { $or: [{ id: { $in: [] } }, { a: 1 }] }, '?$or[0][a]=1'],
  [feathers(), { $or: [{ id: { $nin: [] } }, { a: 1 }], b: 2 }, '?b=2'],
  [
    short,
    { a: { $in: [1, 2, 3] } },
    '?$or[0][a][$in][0]=1&$or[0][a][$in][1]=2&$or[1][a][$in][0]=3',
  ],
  [
    short,
    { a: { $nin: [1, 2, 3] } },
    '?$and[0][a][$nin][0]=1&$and[0][a][$nin][1]=2&$and[1][a][$nin][0]=3',
  ],
  [
    short,
    { $and: [{ a: { $in: [1, 2, 3] } }] },
    '?$or[0][a][$in][0]=1&$or[0][a][$in][1]=2&$or[1][a][$in][0]=3',
  ],
  [
    short,
    { $or: [{ a: { $nin: [1, 2, 3] } }, { b: 4 }] },
    '?$or[0][a][$nin][0]=1&$or[0][a][$nin][1]=2&$or[1][b]=4' +
      '&$and[0][$or][0][a][$nin]=3&$and[0][$or][0][a][$nin]=3&$and[0][$or][1][b]=4',
  ],
  [redmine(), { status_id: [1, 2], parent_id: [3, 4] }, '.json?status_id=1|2&parent_id=3,4'],
  [redmine(), { updated_on: time }, '.json?updated_on=2001-02-03T04:05:06Z&status_id=*'],
  [redmine(), { f: ['a'], v: { a: [1, 2] } }, '.json?f[]=a&v[a][]=1&v[a][]=2&status_id=*'],
  [wordpress(), { include: [1, 2], exclude: [] }, '?include=1,2'],
  [feathers(), { a: { $in: [undefined, ''] }, b: { $nin: [undefined] } }, '?a[$in][0]='],
  [redmine(), { op: { a: '*' }, v: { a: [''] } }, '.json?op[a]=*&v[a][]=&status_id=*'],
  [wordpress(), { after: time }, '?after=2001-02-03T04:05:06.789Z'],
])('spells params (%#)', async (dialect, params, expected) => {
  const { read, sent } = setUp(dialect, dialect.updateMethod ? { issues: [] } : [])
  await read(['issues'], params)
  expect(sent).toEqual([`GET /api/issues${expected}`])
})

test.each([
  [djangoRest(), { id__in: [] }],
  [djangoRest(), { tag: [] }],
  [feathers(), { $and: [{ id: { $in: [] } }] }],
  [djangoRest(), { id__in: [undefined] }],
  [djangoRest(), { tag: ['', ' ', undefined] }],
  [feathers(), { id: { $in: [undefined] } }],
  [feathers(), { id: [undefined] }],
  [feathers(), { $or: [undefined] }],
  [redmine(), { status_id: [''] }],
  [wordpress(), { include: [undefined, ''] }],
  [redmine(), { status_id: [] }],
  [wordpress(), { categories: { terms: [] } }],
])('asks nothing for one of no values (%#)', async (dialect, params) => {
  const { read, sent } = setUp(dialect)
  expect(await read(['issues'], params)).toEqual({ items: [], total: 0 })
  expect(sent).toEqual([])
})

test('refuses what the backend would misread', async () => {
  const django = setUp(djangoRest())
  await expect(django.read(['a'], { name__in: ['b,c'] })).rejects.toThrow('joined by ","')
  const { read } = setUp(redmine())
  await expect(read(['time_entries'], { issue_id: [1, 2] })).rejects.toThrow('only one')
  const terms = setUp(wordpress(), [{ id: 1, taxonomy: 'genre', parent: 0 }])
  await expect(terms.read(['genres'], { offset: 5 })).rejects.toThrow('"offset"')
  await expect(terms.read(['genres'], { offset: 0 })).resolves.toBeDefined()
  await expect(setUp(wordpress()).read(['categories'], { offset: 5 })).rejects.toThrow('"offset"')
  await expect(setUp(short).read(['a'], { b: { $in: [1, 2, 3, 4, 5] } })).rejects.toThrow(
    'arrayLimit',
  )
  expect(() => feathers({ arrayLimit: 0 })).toThrow('arrayLimit')
})

test.each([
  [djangoRest(), 'update', [{ sites: 1 }], 'PATCH /api/sites/1/ {"a":1}'],
  [feathers(), 'update', [{ tasks: 0 }], 'PATCH /api/tasks/0 {"a":1}'],
  [
    redmine(),
    'update',
    [{ time_entries: 1 }],
    'PUT /api/time_entries/1.json {"time_entry":{"a":1}}',
  ],
  [
    redmine(),
    'create',
    [{ projects: 1 }, 'news'],
    'POST /api/projects/1/news.json {"news":{"a":1}}',
  ],
  [wordpress(), 'remove', [{ posts: 1 }], 'DELETE /api/posts/1'],
  [wordpress(), 'remove', [{ tags: 1 }], 'DELETE /api/tags/1?force=true'],
  [
    wordpress({ withoutTrash: ['genres'] }),
    'remove',
    [{ genres: 1 }],
    'DELETE /api/genres/1?force=true',
  ],
])('spells a write (%#)', async (dialect, op, path, expected) => {
  const { write, sent } = setUp(dialect, undefined, 204)
  await write(op, path, op === 'remove' ? undefined : { a: 1 })
  expect(sent).toEqual([expected])
})

test.each([
  [djangoRest(), { detail: 'CSRF Failed: CSRF token missing.' }, 401],
  [djangoRest(), { detail: 'You do not have permission to perform this action.' }, undefined],
  [djangoRest({ signedOutDetail: /^Anmeldedaten/ }), { detail: 'Anmeldedaten fehlen.' }, 401],
  [wordpress(), { code: 'rest_cookie_invalid_nonce' }, 401],
  [wordpress(), { code: 'rest_cannot_edit' }, undefined],
])('tells an expired login from a lack of permission (%#)', async (dialect, body, treatedAs) => {
  const { write } = setUp(dialect, body, 403)
  await expect(write('remove', [{ posts: 1 }])).rejects.toMatchObject({ status: 403, treatedAs })
})

test.each([
  [feathers(), { message: 'Path /posts/1 not found' }],
  [redmine(), { status: 404, error: 'Not Found' }],
  [wordpress(), { code: 'rest_no_route' }],
])('takes a missing route for "gone" only where it may be a field (%#)', async (dialect, body) => {
  const { read } = setUp(dialect, body, 404)
  await expect(read([{ posts: 1 }])).rejects.toMatchObject({ treatedAs: 400 })
  expect(await read([{ posts: 1 }, 'title'])).toBeUndefined()
})

test.each([
  ['request entity too large', 413],
  ['The database is down', undefined],
])("Feathers' 500 with %p counts as %p", async (message, treatedAs) => {
  const { write } = setUp(feathers(), { message }, 500)
  await expect(write('create', ['tasks'], {})).rejects.toMatchObject({ status: 500, treatedAs })
})

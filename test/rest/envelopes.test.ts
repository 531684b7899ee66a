import { query } from 'hot-tree-cache'
import { json, restApp } from '../support/rest-app'

const PAGE = { total: 1, limit: 10, skip: 0, data: [{ id: 1 }] }

test.each<any>([
  ['is listed in collections', { collections: { issues: {} } }, () => {}],
  ['is the target of a relation', { relations: { notes: { issue: { ref: 'issues' } } } }, () => {}],
  ['has a cached entity', { ttl: 0 }, (cache) => cache.put('issues/2', {})],
])('an envelope is not stored for a list that %s', async (_known, options, prepare) => {
  const { cache } = restApp(() => json(PAGE), {}, { ...options, staleIfError: false })
  prepare(cache)
  const before = cache.getCacheData()
  await expect(cache.get('issues')).rejects.toThrow(/parse/)
  expect(cache.getCacheData()).toEqual(before)
})

test("an entity's envelope is not stored", async () => {
  const { cache } = restApp(() => json({ issue: { id: 1 } }))
  await expect(cache.get('issues/1')).rejects.toThrow(/parse/)
  expect(cache.getCacheData()).toEqual({})
})

test.each([
  [{ name: 'Ada', country: 'NO', teams: [{ id: 1 }] }],
  [{ count: 2, items: [{ id: 1 }] }],
])('%j is a value of its own, also if its name has settings or a query', async (value) => {
  const { cache } = restApp(
    (url) => json(url === '/api/mine' ? value : []),
    {},
    { collections: { mine: { ttl: 5 } } },
  )
  await cache.get(query('users/1.mine', {}, { collection: false }))
  expect(await cache.get('mine')).toEqual(value)
})

test.each([
  ['issues/7', { data: { id: 7 }, statusCode: 200 }],
  ['issues/7', { ok: false, error: 'Busy' }],
  ['issues/7.comments', { ok: false, error: 'Busy' }],
  ['issues', { items: [{ id: 7 }], meta: { totalPages: 3 } }],
])('at %s, %j does not replace what is cached', async (path, answer) => {
  const { cache } = restApp(() => json(answer), {}, { ttl: 0 })
  const before = cache.put('issues', [{ id: 7, comments: [{ id: 1 }] }]).getCacheData()
  await expect(cache.get(path, { staleIfError: false })).rejects.toThrow(/parse|Busy/)
  expect(cache.getCacheData()).toEqual(before)
})

test('an envelope that was stored makes way for entities at the next start', async () => {
  const { cache, start } = restApp(() => json(PAGE))
  await cache.get('issues')
  await cache.close()
  const again = start({ parse: ({ data }) => data }).cache
  expect((await again.get(query('issues'))).items).toEqual([{ id: 1 }])
})

test('a stub in a relation is populated as its id would be', async () => {
  const relations = { notes: { issue: { ref: 'issues' } } }
  const { cache } = restApp(
    (url) => json(url.endsWith('62') ? { id: 62, title: 'Whole' } : { id: 1, issue: { id: 62 } }),
    {},
    { relations },
  )
  expect((await cache.get('notes/1', { populate: 'issue' })).issue.title).toBe('Whole')
})

describe('with normalize', () => {
  const options = { normalize: true, relations: { issues: { parent: { ref: 'issues' } } } }
  const PARENT = { id: 62, title: 'Parent', status: 'open' }
  const appWith = (parent) =>
    restApp((url) => json(url.endsWith('62') ? PARENT : { id: 1, parent }), {}, options)

  test.each([
    [{ id: 62 }],
    [{ id: 62, href: '/issues/62' }],
    [{ id: 62, '@odata.type': '#Issue' }],
    [{ id: 62, url: '/issues/62/?format=json' }],
    [{ id: 62, resource_type: 'task' }],
  ])('the stub %j is partial', async (stub) => {
    const { cache } = appWith(stub)
    await cache.get('issues/1')
    expect(cache.inspect('issues/62').isPartial).toBe(true)
    expect(await cache.get('issues/1.parent')).toEqual(PARENT)
  })

  test('a stub is no row of a list that the backend has given whole', async () => {
    const { cache } = restApp(() => json([{ id: 1, parent: { id: 62 } }]), {}, options)
    expect(await cache.get('issues')).toEqual([{ id: 1, parent: 62 }])
  })

  test('a part does not renew the cached entity', async () => {
    const { cache } = appWith({ id: 62, title: 'Renamed' })
    await cache.put('issues/62', PARENT, { ttl: 0 }).get('issues/1')
    expect(cache.peek('issues/62')).toMatchObject({
      data: { ...PARENT, title: 'Renamed' },
      isStale: true,
    })
  })
})

test.each([
  [{ items: [{ id: 1 }], total: 30 }],
  [{ items: [{ id: 1 }], nextPageToken: 'x' }],
  [{ data: [], total: 0 }],
  [{ _embedded: { issues: [{ id: 1 }] } }],
])('the envelope %j does not break reads after the next start', async (body) => {
  const respond = (url) => json(url.endsWith('/1') ? { id: 1 } : body)
  const { cache, start } = restApp(respond, {}, { collections: { issues: {} } })
  await cache.get('issues').catch(() => {})
  await cache.close()
  expect(await start().cache.get('issues/1')).toEqual({ id: 1 })
})

test('an embedded id with a url of something else is no stub', async () => {
  const cover = { id: 5, url: 'https://cdn.example/5.png' }
  const relations = { posts: { cover: { ref: 'images' } } }
  const { cache, lines } = restApp(() => json({ id: 1, cover }), {}, { relations })
  expect(await cache.get('posts/1', { populate: 'cover' })).toEqual({ id: 1, cover })
  expect(lines()).toHaveLength(1)
})

test('an entity without its id may have the status "error"', async () => {
  const { cache } = restApp(() => json({ status: 'error', log: 'exit 1' }))
  expect((await cache.get('builds/7')).log).toBe('exit 1')
})

test('a message at the end of a redirect is not stored as a list', async () => {
  const redirect = { redirected: { value: true }, url: { value: 'https://app.example/denied' } }
  const { cache } = restApp(() => Object.defineProperties(json({ message: 'Sign in' }), redirect))
  await expect(cache.get('issues')).rejects.toMatchObject({ answeredBy: 'redirect' })
})

test.each([[null], ['OK'], [0]])('%j does not replace a list of entities', async (answer) => {
  const { cache } = restApp(() => json(answer), {}, { ttl: 0, staleIfError: false })
  await expect(cache.put('issues', [{ id: 7 }]).get('issues')).rejects.toThrow(/not a list.*parse/)
  expect(cache.getCacheData()).toEqual({ issues: [{ id: 7 }] })
})

test('null is a value of a field, and of a name that is not known to be a list', async () => {
  const { cache } = restApp(() => json(null), {}, { collections: { me: {} } })
  cache.put('issues/7', {}).put('issues/7.owners', [{ id: 1 }], { ttl: 0 })
  expect([await cache.get('me'), await cache.get('issues/7.owners')]).toEqual([null, null])
})

test.each([
  ['issues', { items: [{ id: 7 }], count: 30 }],
  ['issues', { items: [], total: 0 }],
  ['issues', { meta: { next: null }, objects: [{ id: 7 }] }],
  ['issues', { values: [{ id: 7 }], next: '?page=2' }],
  ['issues', { entries: [{ id: 7 }], pagination: { page: 1 } }],
  ['issues', { 'hydra:member': [{ id: 7 }], 'hydra:totalItems': 30 }],
  ['issues', { status: 'success', data: { issues: [{ id: 7 }] } }],
  ['issues/7', { data: [{ id: 7 }] }],
  ['issues/7', { count: 1, results: [{ id: 7 }] }],
  ['issues/7', { issues: [{ id: 7 }] }],
])('at %s, in a listed collection, %j is an envelope', async (path, answer) => {
  const { cache } = restApp(() => json(answer), {}, { collections: { issues: {} } })
  await expect(cache.get(path)).rejects.toThrow(/parse/)
  expect(cache.getCacheData()).toEqual({})
})

test.each([
  ['carts/7', { items: [{ id: 7 }] }],
  ['charts/7', { data: [{ id: 1 }] }],
  ['options', { name: 'Sizes', values: [{ id: 1 }] }],
])('at %s, %j is no envelope', async (path, answer) => {
  const { cache } = restApp(() => json(answer), {}, { collections: { options: {} } })
  expect(await cache.get(path)).toMatchObject(answer)
})

test.each([true, false])('a Parse pointer is a stub, with normalize: %p', async (normalize) => {
  const whole = { objectId: 'a1', title: 'Whole' }
  const issue = { __type: 'Pointer', className: 'Issue', objectId: 'a1' }
  const { cache } = restApp(
    (url) => json(url.endsWith('a1') ? whole : { objectId: 'n1', issue }),
    {},
    { idAttr: 'objectId', normalize, relations: { notes: { issue: { ref: 'issues' } } } },
  )
  expect((await cache.get('notes/n1', { populate: 'issue' })).issue).toEqual(whole)
})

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

test('an envelope that was stored makes way for entities at the next start', async () => {
  const { cache, start } = restApp(() => json(PAGE))
  await cache.get('issues')
  await cache.close()
  const again = start({ parse: ({ data }) => data }).cache
  expect((await again.get(query('issues'))).items).toEqual([{ id: 1 }])
})

test('a stub in a relation is populated as its id would be', async () => {
  const relations = { notes: { issue: { ref: 'issues' } } }
  const { cache } = restApp(() => json({ id: 62, title: 'Whole' }), {}, { relations })
  cache.put('notes/1', { issue: { id: 62 } })
  expect((await cache.get('notes/1', { populate: 'issue' })).issue.title).toBe('Whole')
})

describe('with normalize', () => {
  const options = { normalize: true, relations: { issues: { parent: { ref: 'issues' } } } }
  const PARENT = { id: 62, title: 'Parent', status: 'open' }
  const appWith = (parent) =>
    restApp((url) => json(url.endsWith('62') ? PARENT : { id: 1, parent }), {}, options)

  test.each([[{ id: 62 }], [{ id: 62, href: '/issues/62' }]])(
    'the stub %j is partial',
    async (stub) => {
      const { cache } = appWith(stub)
      await cache.get('issues/1')
      expect(cache.inspect('issues/62').isPartial).toBe(true)
      expect(await cache.get('issues/1.parent')).toEqual(PARENT)
    },
  )

  test('a part does not renew the cached entity', async () => {
    const { cache } = appWith({ id: 62, title: 'Renamed' })
    await cache.put('issues/62', PARENT, { ttl: 0 }).get('issues/1')
    expect(cache.peek('issues/62')).toMatchObject({
      data: { ...PARENT, title: 'Renamed' },
      isStale: true,
    })
  })
})

import DefaultExport, { CacheError, DEFAULT_CONFIG, PopulatingCache } from 'hot-tree-cache'
import { reactive } from 'vue'
import { newCache, withCode } from './support/caches'

test('exports the class, its defaults and its constants', () => {
  const cache = new DefaultExport({ ttl: 5, merge: undefined })
  expect(DefaultExport).toBe(PopulatingCache)
  expect(DEFAULT_CONFIG).toMatchObject({
    ttl: 60_000,
    idAttr: '_id',
    referencedPathAttr: '$refPath',
    populate: true,
  })
  expect(cache.config).toEqual({ ...DEFAULT_CONFIG, ttl: 5 })
  expect(cache).toMatchObject({
    FORCE_BACKEND_CALL: 1,
    CALL_BACKEND_WHEN_EXPIRED: 0,
    DO_NOT_CALL_BACKEND: -1,
  })
})

test("takes the manual's older spellings", async () => {
  const fetchFunc = jest.fn(async () => 'fetched')
  const cache = new PopulatingCache(fetchFunc, { defaultTTLms: 7, now: () => 0 })
  cache
    .put('a', { x: 1 })
    .put('b', { x: 1 }, 9)
    .put('b', { y: 2 }, 11, true)
    .put('r', { $refPath: 'a' })
  expect([cache.getMetadata('a')._ttl, cache.getMetadata('b')._ttl]).toEqual([7, 11])
  expect(await cache.get('b')).toEqual({ x: 1, y: 2 })
  expect(await cache.get('r', 0, false)).toEqual({ $refPath: 'a' })
  expect([cache.isInCache('r.x'), cache.isInCache('r.x', false)]).toEqual([true, false])
  expect(await cache.get('none', cache.DO_NOT_CALL_BACKEND)).toBeUndefined()
  expect(await cache.getOrFetch(['k'], 'given', { ttl: 1 }, 0)).toBe('given')
  await expect(cache.getOrFetch(['k'], 'given', { ttl: -1 }, -1)).rejects.toEqual(
    withCode('EXPIRED'),
  )
  expect(fetchFunc).not.toHaveBeenCalled()
  expect(await cache.get('a', cache.FORCE_BACKEND_CALL)).toBe('fetched')
  expect(await cache.fetchIfExpired(['k'], 'given', { _ttl: -1 }, {})).toBe('fetched')
  expect(cache.getSync('k')).toBe('fetched')
})

test('remember always calls its function and stores the answer', async () => {
  const cache = newCache().put('a.b', 1)
  expect(await cache.remember('a.b', async (path) => `for ${path}`)).toBe('for a.b')
  expect(cache.getSync('a.b')).toBe('for a.b')
  await expect(cache.remember('a', undefined)).rejects.toEqual(withCode('INVALID_OPTION'))
})

test.each([
  { fetchFunc: 'url' },
  { hydrate: 'soon' },
  { storage: {} },
  { maxBytes: 0 },
  { idAttr: '' },
  { callBackend: 2 },
])('refuses the option %j by name', (options) => {
  const create = () => new PopulatingCache(options)
  expect(create).toThrow(CacheError)
  expect(create).toThrow(Object.keys(options)[0])
})

test('without storage it is in memory, and flush, compact and clear resolve', async () => {
  const cache = newCache().put('f', () => {})
  await Promise.all([cache.ready, cache.flush(), cache.compact(), cache.clear()])
  expect(cache.status).toEqual({ storage: 'memory', pending: 0, bytes: 0 })
  expect(cache.errors).toEqual([])
})

test('without onError there is one warning per kind of fault', () => {
  const warn = jest.spyOn(console, 'warn').mockImplementation()
  const cache = new PopulatingCache()
  cache.subscribe('', () => JSON.parse('{'))
  cache.put('a', 1).put('a', 2)
  expect(warn.mock.calls).toEqual([[expect.any(String), withCode('LISTENER_FAILED')]])
  warn.mockRestore()
})

test("works when kept in Vue's reactive state", () => {
  const state = reactive({ cache: newCache() })
  expect(state.cache.put('a', 1).getSync('a')).toBe(1)
})

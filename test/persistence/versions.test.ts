import 'fake-indexeddb/auto'
import { memoryAdapter } from 'hot-tree-cache'
import { ADAPTERS, newApp, newCache, withCode } from '../support/caches'

describe.each(ADAPTERS)('on the %s adapter', (_name, createStorage) => {
  const setUp = async () => {
    const app = newApp(createStorage(), { fetchFunc: undefined, version: 1 })
    const cache = app.start().put('users/1', { name: 'Ada' }, { ttl: 5 })
    await cache.put('users/2', { name: 'Bo' }, { ttl: Infinity }).put('junk', 1).flush()
    return { ...app, cache }
  }

  test('a higher version without migrate starts empty, and keeps its early writes', async () => {
    const { cache, start, restart } = await setUp()
    await cache.close()
    const next = await restart(start({ version: 2 }).put('users/3', {}), { version: 2 })
    expect(next.getCacheData()).toEqual({ users: [{ _id: 3 }] })
  })

  test('migrate reshapes each collection once, and expiries follow their ids', async () => {
    const { cache, restart, clock } = await setUp()
    const migrate = jest.fn(async (name, value) =>
      name === 'users' ? value.reverse().map(({ _id, name }) => ({ _id, first: name })) : undefined,
    )
    const next = await restart(await restart(cache, { version: 3, migrate }), {
      version: 3,
      migrate,
    })
    expect(next.getCacheData()).toEqual({
      users: [
        { _id: 2, first: 'Bo' },
        { _id: 1, first: 'Ada' },
      ],
    })
    expect([next.inspect('users/1').expiry, next.inspect('users/2').expiry]).toEqual([
      clock.now() + 5,
      Infinity,
    ])
    expect(migrate.mock.calls.map(([name, , from]) => [name, from]).sort()).toEqual([
      ['junk', 1],
      ['users', 1],
    ])
  })

  test.each([
    [
      'MIGRATION_FAILED',
      { version: 2, migrate: (name, value) => (name === 'users' ? value.no.such : value) },
    ],
    ['MIGRATION_FAILED', { version: 2, migrate: () => ({ f() {} }) }],
    ['NEWER_DATA', { version: 0 }],
  ])('%s leaves the disk untouched and runs in memory', async (code, options) => {
    const { cache, restart } = await setUp()
    const next = (await restart(cache, options)).put('junk', 2)
    expect(next.status).toMatchObject({ storage: 'memory', error: withCode(code) })
    expect([await next.get('junk'), await next.get('users')]).toEqual([2, undefined])
    await expect(next.flush()).rejects.toEqual(withCode(code))
    expect((await restart(next)).getCacheData()).toEqual(cache.getCacheData())
  })

  test('a tab that runs old code stops saving once another has migrated', async () => {
    const { cache, start, restart } = await setUp()
    const options = { version: 2, migrate: (_name, value) => value }
    const next = start(options)
    await next.ready
    await expect(cache.put('junk', 'old shape').flush()).rejects.toEqual(withCode('NEWER_DATA'))
    expect(cache.status.storage).toBe('memory')
    expect((await restart(next, options)).getSync('junk')).toBe(1)
  })
})

test('a tab stops if the idAttr has changed and changed back, and says that it cannot save', async () => {
  const { open } = memoryAdapter()
  const cache = newCache({ storage: { open } })
  await cache.put('a', 1).flush()
  for (const idAttr of ['id', '_id']) await newCache({ storage: { open }, idAttr }).flush()
  await expect(cache.put('b', 2).flush()).rejects.toEqual(withCode('NEWER_DATA'))
  expect(cache.getCacheData()).toEqual({ a: 1, b: 2 })
})

test('a value that lasts for ever does so under its new name', async () => {
  const { start, restart, clock } = newApp(memoryAdapter())
  const old = start({ version: 1 }).put('me', {}).put('me.draft', 'Text', { ttl: Infinity })
  const cache = await restart(old, { version: 2, migrate: (_name, { draft }) => ({ note: draft }) })
  clock.advance(1e6)
  cache.deleteExpiredElems()
  expect(cache.getCacheData().me.note).toBe('Text')
})

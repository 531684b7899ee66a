import 'fake-indexeddb/auto'
import { forceCloseDatabase } from 'fake-indexeddb'
import { memoryAdapter } from 'hot-tree-cache'
import { eventually, newApp, newCache, onDisk, range, sleep, withCode } from '../support/caches'
import {
  abortAtCommit,
  domError,
  faultyIndexedDb,
  finished,
  holdBack,
} from '../support/faulty-indexed-db'
import { hookedStorage } from '../support/hooked-storage'

const fail = (name) => () => {
  throw domError(name)
}

async function setUp(adapterOptions = {}) {
  const rig = faultyIndexedDb(adapterOptions)
  const app = newApp(rig.storage, { fetchFunc: undefined })
  const cache = app.start().put('log', ['stored']).put('posts/1', { title: 'old', body: 'old' })
  await cache.flush()
  const fresh = async () => {
    const next = app.start({ storage: rig.healthy })
    await next.ready
    await next.close()
    return next
  }
  return { ...rig, ...app, cache, fresh }
}

describe('when the connection dies', () => {
  test.each([
    ['InvalidStateError', fail('InvalidStateError')],
    ['UnknownError', (create) => abortAtCommit(create(), domError('UnknownError'))],
  ])('with %s, all that was pending is saved once on a new one', async (_name, fault) => {
    const { cache, faults, connections, fresh } = await setUp()
    faults.transaction = (create) => {
      faults.transaction = undefined
      return fault(create)
    }
    await cache.put('log[]', 'a').put('log[]', 'b').flush()
    expect((await fresh()).getSync('log')).toEqual(['stored', 'a', 'b'])
    expect([connections.length, cache.codes(), cache.status.storage]).toEqual([
      2,
      ['STORAGE_FAILED'],
      'persistent',
    ])
  })

  test('with a close event, it is opened again', async () => {
    const { cache, connections, fresh } = await setUp()
    forceCloseDatabase(connections[0])
    await eventually(() => expect(cache.codes()).toEqual(['STORAGE_FAILED']))
    await cache.put('log[]', 'a').flush()
    expect((await fresh()).getSync('log')).toEqual(['stored', 'a'])
  })

  test('after a commit that it never confirmed, the batch applies once', async () => {
    const { cache, faults, fresh } = await setUp({ stallTimeout: 200 })
    faults.transaction = (create) => {
      faults.transaction = undefined
      const transaction = create()
      transaction.addEventListener('complete', (event) => event.stopImmediatePropagation())
      return transaction
    }
    await expect(cache.put('log[]', 'a').flush()).rejects.toEqual(withCode('STORAGE_TIMEOUT'))
    await cache.put('log[]', 'b').compact()
    expect((await fresh()).getSync('log')).toEqual(['stored', 'a', 'b'])
  })

  test('for long, memory serves, flush rejects, and saving resumes by itself', async () => {
    const { cache, faults, fresh } = await setUp()
    faults.transaction = fail('UnknownError')
    await expect(cache.put('log[]', 'a').flush()).rejects.toEqual(withCode('STORAGE_FAILED'))
    expect(cache.status).toMatchObject({ storage: 'memory', pending: 1 })
    expect(await cache.put('log[]', 'b').get('log')).toEqual(['stored', 'a', 'b'])
    faults.transaction = undefined
    await eventually(() =>
      expect(cache.status).toMatchObject({ storage: 'persistent', pending: 0 }),
    )
    expect((await fresh()).getSync('log')).toEqual(['stored', 'a', 'b'])
  })

  test('during a clear, that rejects and is carried out later', async () => {
    const { cache, faults, fresh } = await setUp()
    faults.transaction = fail('UnknownError')
    await expect(cache.clear()).rejects.toEqual(withCode('STORAGE_FAILED'))
    cache.put('new', 1)
    faults.transaction = undefined
    await cache.flush()
    expect((await fresh()).getCacheData()).toEqual({ new: 1 })
  })
})

describe('when opening', () => {
  async function startHanging() {
    const rig = await setUp({ openTimeout: 150 })
    await rig.cache.close()
    const held = []
    rig.faults.open = (open) => held[held.push(holdBack(open())) - 1].request
    const cache = rig.start()
    expect(await cache.get('log')).toBeUndefined()
    await cache.ready
    expect(cache.status).toMatchObject({ storage: 'memory', error: withCode('STORAGE_TIMEOUT') })
    return { ...rig, cache, held }
  }

  test('never answers, the cache works in memory and the disk stays as it is', async () => {
    const { cache, fresh } = await startHanging()
    expect(await cache.put('log[]', 'a').get('log')).toEqual(['a'])
    await expect(cache.flush()).rejects.toEqual(withCode('STORAGE_TIMEOUT'))
    await cache.close()
    expect((await fresh()).getSync('log')).toEqual(['stored'])
  })

  test('answers late, the handle is adopted and the writes are merged', async () => {
    const { cache, held, fresh } = await startHanging()
    cache.put('log[]', 'a').put('posts/1.title', 'new')
    await held[0].release()
    await eventually(() =>
      expect(cache.status).toMatchObject({ storage: 'persistent', pending: 0 }),
    )
    const merged = { log: ['stored', 'a'], posts: [{ _id: 1, title: 'new', body: 'old' }] }
    expect([cache.getCacheData(), (await fresh()).getCacheData()]).toEqual([merged, merged])
  })

  test('answers only after a logout in another tab, what was written meanwhile is dropped', async () => {
    const { cache, held, fresh, healthy } = await startHanging()
    cache.put('me', 'old account')
    await newCache({ storage: healthy }).clear()
    await held[0].release()
    await eventually(() =>
      expect(cache.status).toMatchObject({ storage: 'persistent', pending: 0 }),
    )
    expect([cache.getCacheData(), (await fresh()).getCacheData()]).toEqual([{}, {}])
  })

  test.each([
    ['SecurityError', 'STORAGE_UNAVAILABLE'],
    ['UnknownError', 'STORAGE_FAILED'],
  ])('throws %s, the cache runs in memory and says why', async (name, code) => {
    const { storage, faults } = faultyIndexedDb()
    faults.open = fail(name)
    const cache = newCache({ storage }).put('a.b', 1)
    expect(await cache.get('a.b')).toBe(1)
    await expect(cache.flush()).rejects.toEqual(withCode(code))
    expect(cache.status).toMatchObject({
      storage: 'memory',
      error: withCode(code, { cause: expect.objectContaining({ name }) }),
    })
  })

  test.each([
    ["someone else's database", 1, ['todos'], 'FOREIGN_DATABASE'],
    ['a newer layout', 2, ['bulk', 'collections', 'journal', 'metadata', 'state'], 'NEWER_DATA'],
  ])('finds %s, it is left untouched', async (_what, version, stores, code) => {
    const { storage, factory, name } = faultyIndexedDb()
    const request = factory.open(name, version)
    request.onupgradeneeded = () =>
      stores.forEach((store) => request.result.createObjectStore(store))
    const database: any = await finished(request)
    const cache = newCache({ storage }).put('a', 1)
    await expect(cache.flush()).rejects.toEqual(
      withCode(code, { message: expect.stringContaining(name) }),
    )
    expect([cache.status.storage, database.version, [...database.objectStoreNames]]).toEqual([
      'memory',
      version,
      stores,
    ])
    expect(await finished(database.transaction(stores).objectStore(stores.at(-1)).count())).toBe(0)
  })

  test('finds a newer format in its state, it is left untouched', async () => {
    const { cache, healthy, fresh } = await setUp()
    await cache.close()
    await onDisk(healthy, async (disk) =>
      disk.put('state', 'store', { ...(await disk.get('state', 'store')), format: 4 }),
    )
    expect((await fresh()).errors).toEqual([
      withCode('NEWER_DATA', { message: expect.stringContaining('format 4') }),
    ])
  })
})

describe('when the disk is full', () => {
  const full = (create) => abortAtCommit(create(), domError('QuotaExceededError'))

  test('expired data is evicted and the write is tried again', async () => {
    const { cache, faults, clock, fresh } = await setUp()
    await cache.put('log', ['kept'], { ttl: Infinity }).flush()
    clock.advance(1e6)
    let hasRoom = false
    faults.transaction = (create, stores, mode) => {
      hasRoom ||= stores.includes('state') && mode === 'readwrite'
      return hasRoom ? create() : full(create)
    }
    await cache.put('log[]', 'a').flush()
    expect(cache.codes()).toEqual(['QUOTA_EXCEEDED'])
    expect((await fresh()).getCacheData()).toEqual({ log: ['kept', 'a'], posts: [] })
  })

  test('for good, retries and the backlog are bounded, and nothing is lost once there is room', async () => {
    const { cache, faults, fresh } = await setUp()
    faults.transaction = jest.fn(full)
    await expect(cache.put('n', 0).flush()).rejects.toEqual(withCode('QUOTA_EXCEEDED'))
    expect(faults.transaction.mock.calls.length).toBeLessThan(6)
    for (const at of range(20_000)) cache.put({ users: at % 3 }, { at }).put('n', at)
    expect(cache.status.storage).toBe('memory')
    expect(cache.status.pending).toBeLessThan(1100)
    faults.transaction = undefined
    await cache.flush()
    const next = await fresh()
    expect(next.getSync('users')).toEqual([
      { _id: 0, at: 19_998 },
      { _id: 1, at: 19_999 },
      { _id: 2, at: 19_997 },
    ])
    expect(next.getCacheData()).toEqual(cache.getCacheData())
  })

  test('and 100,000 more writes wait, saving is given up', async () => {
    const { cache, faults } = await setUp()
    faults.transaction = full
    await expect(cache.put('n', 0).flush()).rejects.toEqual(withCode('QUOTA_EXCEEDED'))
    for (const at of range(110_000)) cache.put('log[]', at)
    expect(cache.status).toMatchObject({
      storage: 'memory',
      pending: 0,
      error: withCode('BACKLOG_FULL'),
    })
    await expect(cache.flush()).rejects.toEqual(withCode('BACKLOG_FULL'))
    expect(cache.getSync('log')).toHaveLength(110_001)
  })
})

describe('when the database is taken away', () => {
  test('by deleting it, nobody is blocked, later writes are saved and no fragment poses as whole', async () => {
    const { cache, factory, name, fresh } = await setUp()
    await finished(factory.deleteDatabase(name))
    await cache.put('posts/1.title', 'new').put('log[]', 'a').put('posts/2', { n: 1 }).flush()
    expect(cache.codes()).toContain('STORAGE_WIPED')
    expect(cache.getSync('posts/1.body')).toBe('old')
    const next = await fresh()
    const paths = ['posts', 'posts/1', 'log', 'posts/1.title', 'posts/2.n']
    expect(paths.map((path) => next.getSync(path))).toEqual([
      undefined,
      undefined,
      undefined,
      'new',
      1,
    ])
  })

  test('by upgrading it, nobody is blocked and the cache goes on in memory', async () => {
    const { cache, factory, name } = await setUp()
    await finished(factory.open(name, 2))
    await expect(cache.put('a', 1).flush()).rejects.toEqual(withCode('NEWER_DATA'))
    expect([cache.status.storage, cache.getSync('log')]).toEqual(['memory', ['stored']])
  })
})

test('a value that the browser refuses to clone does not block later writes', async () => {
  const { cache, fresh } = await setUp()
  class PolyfilledBlob {
    [Symbol.toStringTag] = 'Blob'
    size = 1
    text = () => 'x'
  }
  cache.put('log', new PolyfilledBlob())
  cache.put('a', 1)
  await expect(cache.flush()).rejects.toEqual(withCode('UNSTORABLE_VALUE', { path: 'log' }))
  expect(Object.keys((await fresh()).getCacheData()).sort()).toEqual(['a', 'posts'])
})

test.each([
  [undefined, 'relaxed'],
  ['strict', 'strict'],
])('durability %p commits as %p', async (durability, hint) => {
  const { cache, faults } = await setUp({ durability })
  faults.transaction = jest.fn((create) => create())
  await cache.put('a', 1).flush()
  expect(faults.transaction.mock.calls).toEqual([
    [expect.anything(), ['journal', 'bulk'], 'readwrite', { durability: hint }],
  ])
})

test.each([true, false])("requestPersistence reports the browser's answer %p", async (answer) => {
  Object.defineProperty(globalThis, 'navigator', {
    configurable: true,
    value: { storage: { persist: async () => answer } },
  })
  const { cache } = await setUp({ requestPersistence: true })
  expect(cache.status.persisted).toBe(answer)
})

test('a full disk is left alone until the next write', async () => {
  jest.useFakeTimers()
  try {
    const { storage, hooks } = hookedStorage()
    const cache = newCache({ storage })
    await cache.ready
    hooks.append = jest.fn(fail('QuotaExceededError'))
    await expect(cache.put('a', 1).flush()).rejects.toEqual(withCode('QUOTA_EXCEEDED'))
    cache.put('b', 2)
    await jest.advanceTimersByTimeAsync(600_000)
    expect(hooks.append).toHaveBeenCalledTimes(4)
  } finally {
    jest.useRealTimers()
  }
})

test('a watcher keeps the error of its list when the fetch of another entity fails', async () => {
  const { start, backend, clock } = newApp(memoryAdapter(), { ttl: 10 })
  const cache = start().put('posts', [{ _id: 1 }, { _id: 2 }])
  const states = []
  cache.watch('posts/1', (state) => states.push(state))
  cache.watch('posts/2', () => {})
  await cache.flush()
  clock.advance(20)
  backend.isDown = true
  for (const path of ['posts', 'posts/2']) await cache.get(path)
  expect(states.at(-1).error).toBeDefined()
  expect(cache.peek('posts/1')).toEqual(states.at(-1))
})

test('unsaved writes that empty a list are replayed on what an eviction has left of it', async () => {
  const { storage, hooks } = hookedStorage()
  const { start, clock } = newApp(storage, { ttl: 10, fetchFunc: undefined })
  const cache = start().put('posts', [{ _id: 1 }])
  await cache.flush()
  hooks.append = fail('QuotaExceededError')
  cache.put('posts/1.title', 'Tides')
  clock.advance(20)
  await cache.deleteExpiredElems()
  await expect(cache.flush()).rejects.toEqual(withCode('QUOTA_EXCEEDED'))
  hooks.append = undefined
  await cache.put('posts/2', {}).flush()
  const fresh = start()
  await fresh.ready
  expect(cache.inspect('posts')).toEqual(fresh.inspect('posts'))
})

test('a flush makes up for a catch-up that a full disk has refused', async () => {
  const { storage, hooks, store } = hookedStorage()
  const cache = newCache({ storage })
  await cache.ready
  hooks.get = fail('QuotaExceededError')
  await newCache({ storage: store }).put('a', 1).close()
  // Long enough for the second look that follows an announcement.
  await sleep(500)
  hooks.get = undefined
  expect([cache.getSync('a'), cache.status.storage]).toEqual([undefined, 'memory'])
  await cache.flush()
  await eventually(() => expect(cache.getSync('a')).toBe(1), 2000)
})

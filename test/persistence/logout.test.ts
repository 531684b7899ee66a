import { memoryAdapter } from 'hot-tree-cache'
import { diskText, eventually, newCache, range, sleep, withCode } from '../support/caches'
import { hookedStorage, throwing } from '../support/hooked-storage'

async function setUp() {
  const rig = hookedStorage()
  await newCache({ storage: rig.store, version: 1 }).put('inbox', 'OLD').close()
  const start = (options = {}) => newCache({ storage: rig.storage, version: 1, ...options })
  const started = async (options?) => {
    const cache = start(options)
    await cache.ready
    return cache
  }
  return { ...rig, start, started }
}

test.each([
  ['opening', ({ start }) => start()],
  ['stopped by newer data', ({ started }) => started({ version: 0 })],
  ['stopped by a migration', ({ started }) => started({ version: 2, migrate: throwing('Error') })],
  [
    'migrating without end',
    async ({ start }) => {
      const cache = start({ version: 2, migrate: () => new Promise(() => {}) })
      await sleep(20)
      return cache
    },
  ],
  [
    'closed',
    async ({ started }) => {
      const cache = await started()
      await cache.close()
      return cache
    },
  ],
  [
    'on a full disk',
    async ({ started, hooks }) => {
      const cache = await started()
      hooks.write = throwing('QuotaExceededError')
      return cache
    },
  ],
  [
    'stopped by its backlog',
    async ({ started, hooks }) => {
      const cache = await started()
      hooks.append = throwing('QuotaExceededError')
      await expect(cache.put('a', 1).flush()).rejects.toEqual(withCode('QUOTA_EXCEEDED'))
      for (const at of range(120_000)) cache.put('log[]', at)
      expect(cache.codes()).toContain('BACKLOG_FULL')
      return cache
    },
  ],
])('clear() empties the disk of a cache that is %s', async (_state, reach) => {
  const rig = await setUp()
  const cache = await reach(rig)
  await cache.clear()
  expect(cache.getCacheData()).toEqual({})
  expect(await diskText(rig.store)).not.toContain('OLD')
})

test('after a clear on a full disk, the next account is saved once there is room', async () => {
  const { started, hooks } = await setUp()
  const [cache, other] = [await started(), await started()]
  hooks.write = throwing('QuotaExceededError')
  await cache.clear()
  cache.put('inbox', 'new')
  hooks.write = undefined
  await cache.flush()
  expect((await started()).getCacheData()).toEqual({ inbox: 'new' })
  await eventually(() => expect(other.getCacheData()).toEqual({ inbox: 'new' }))
})

test('if the page ends after the first write of a clear, the next start finishes it', async () => {
  const { started, hooks, store } = await setUp()
  const cache = await started()
  hooks.appended = () => (hooks.write = throwing('UnknownError'))
  await expect(cache.clear()).rejects.toEqual(withCode('STORAGE_FAILED'))
  expect(await diskText(store)).toContain('OLD')

  const next = newCache({ storage: store, version: 1 }).put('early', 1)
  expect([await next.get('inbox'), await next.get('early')]).toEqual([undefined, 1])
  expect(await diskText(store)).not.toContain('OLD')
})

test('a tab that is still opening drops what it wrote before a clear', async () => {
  const { start, hooks, store } = await setUp()
  hooks.open = () => sleep(100)
  const slow = start().put('profile', 'OLD')
  await sleep(5)
  await newCache({ storage: store, version: 1 }).clear()
  await slow.flush()
  expect(slow.getCacheData()).toEqual({})
  expect(await diskText(store)).not.toContain('OLD')
})

test('a tab with old code keeps its data through a migration, and follows a clear', async () => {
  const { started } = await setUp()
  const old = await started()
  const next = await started({ version: 2, migrate: (_name, value) => value })
  await next.put('a', 1).flush()
  await eventually(() => expect(old.status.error).toEqual(withCode('NEWER_DATA')))
  expect(old.getSync('inbox')).toBe('OLD')
  await next.clear()
  await eventually(() => expect(old.getCacheData()).toEqual({}))
})

test('a tab that cannot open the store hears of a clear through the channel', async () => {
  const store = memoryAdapter()
  const storage = { ...store, openTimeout: 10, open: () => new Promise(() => {}) }
  const stuck = newCache({ storage }).put('me', 'OLD')
  await newCache({ storage: store }).clear()
  expect(stuck.getCacheData()).toEqual({})
})

test('a memo carries a clear to the next start, once', async () => {
  const { store, started } = await setUp()
  let text
  const memo = { read: () => text, write: (next) => (text = next) }
  const leaving = { memo, openTimeout: 1, open: () => new Promise(() => {}) }
  newCache({ storage: leaving }).emptyCache()
  const left = text

  const next = await started({ storage: { ...store, memo } })
  expect([next.getCacheData(), text]).toEqual([{}, undefined])
  await next.put('inbox', 'new').close()
  // A kill can undo the memo's removal.
  text = left
  expect((await started({ storage: { ...store, memo } })).getCacheData()).toEqual({ inbox: 'new' })
})

test('tabs that cannot finish a clear do not keep each other busy', async () => {
  const { storage, store, hooks, started } = await setUp()
  const options = { storage: { ...storage, listen: store.listen } }
  const [cache] = [await started(options), await started(options)]
  let tries = 0
  hooks.write = () => ++tries < 1000 && throwing('QuotaExceededError')()
  await cache.clear()
  await sleep(50)
  expect(tries).toBeLessThan(50)
})

test('a clear that is slow to connect spares what another tab saves after following it', async () => {
  const { store, start, started } = await setUp()
  const other = await started({ storage: store })
  let connect
  const connecting = new Promise((resolve) => (connect = resolve))
  const open = (onLost) => connecting.then(() => store.open(onLost))
  const clearing = start({ storage: { ...store, open } }).clear()
  await eventually(() => expect(other.getCacheData()).toEqual({}))
  await other.put('inbox', 'new').flush()
  connect()
  await clearing
  expect((await started()).getCacheData()).toEqual({ inbox: 'new' })
})

test('a migration that fails on cleared data does not stop the next account', async () => {
  const { start, started } = await setUp()
  let fail
  const cache = start({ version: 2, migrate: () => new Promise((_, reject) => (fail = reject)) })
  await eventually(() => expect(fail).toBeDefined())
  const clearing = cache.clear()
  await sleep(10)
  fail(new Error('logged out'))
  await clearing
  await cache.put('inbox', 'new').flush()
  expect((await started({ version: 2 })).getCacheData()).toEqual({ inbox: 'new' })
})

test('a clear ends the search for a refused value, which puts values on the disk', async () => {
  const { started, hooks, store } = await setUp()
  const cache = await started()
  let clearing
  let appendsSince = 0
  hooks.append = (records) => {
    const text = JSON.stringify(records)
    if (clearing && text.includes('OLD')) appendsSince++
    if (text.includes('trial')) clearing ??= Promise.resolve().then(() => cache.clear())
    if (text.includes('MOVED')) throwing('DataCloneError')()
  }
  for (const at of range(64)) cache.put(`mail/${at}`, { text: at < 63 ? 'OLD' : 'MOVED' })
  await eventually(() => expect(clearing).toBeDefined())
  await clearing
  await cache.close()
  expect([appendsSince, cache.errors]).toEqual([0, []])
  expect(await diskText(store)).not.toContain('OLD')
})

test.each([
  ['clear() with a state that cannot be read', 'get', 1, (cache) => cache.clear()],
  ['a raised version on a full disk', 'write', 2, (cache) => cache.ready],
])('%s leaves no old data', async (_what, hook, version, act) => {
  const { start, hooks, store } = await setUp()
  hooks[hook] = throwing(hook === 'get' ? 'UnknownError' : 'QuotaExceededError')
  await act(start({ version }))
  expect(await diskText(store)).not.toContain('OLD')
})

test.each([
  ['a clear', 1, 1, (cache) => cache.clear()],
  ['a raised version', 2, 1, (cache) => cache.ready],
  ['a raised version that has emptied the disk', 2, 2, (cache) => cache.ready],
])('%s on a full disk spares what a quicker tab saves', async (_what, version, turn, act) => {
  const { storage, hooks, store } = await setUp()
  hooks.write = throwing('QuotaExceededError')
  let text
  const memo = { read: () => text, write: (next) => (text = next) }
  let writes = 0
  const open = async (onLost) => {
    const connection = await storage.open(onLost)
    const transact = (mode, work) =>
      connection.transact(mode, work).finally(async () => {
        if (mode === 'readonly' || ++writes !== turn) return
        hooks.write = undefined
        await newCache({ storage: { open: store.open, memo }, version })
          .put('inbox', 'new')
          .close()
      })
    return { ...connection, transact }
  }
  const cache = newCache({ storage: { open, memo }, version })
  if (version === 1) await cache.ready
  await act(cache)
  expect(await newCache({ storage: store, version }).get('inbox')).toBe('new')
})

test('old code cannot write into the store that a raised version has emptied on a full disk', async () => {
  const { started, hooks, store } = await setUp()
  const old = await started({ storage: { open: store.open } })
  hooks.write = throwing('QuotaExceededError')
  await (await started({ version: 2 })).close()
  hooks.write = undefined
  await started({ version: 2 })
  await expect(old.put('inbox', 'OLD').flush()).rejects.toEqual(withCode('NEWER_DATA'))
  expect((await started({ version: 2 })).getCacheData()).toEqual({})
})

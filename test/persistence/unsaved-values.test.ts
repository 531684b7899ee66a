import { memoryAdapter } from 'hot-tree-cache'
import { diskText, eventually, newApp, sleep } from '../support/caches'

class Account {
  name = 'Ada'
}

test.each([
  ['persist: false', { persist: false }, () => ({ name: 'Ada' })],
  ['a class instance', {}, () => new Account()],
])('two tabs that watch a value with %s fetch it once each', async (_kind, options, answer) => {
  const fetchFunc = jest.fn(async () => answer())
  const { start } = newApp(memoryAdapter(), { fetchFunc })
  const tabs = [start(), start()]
  for (const tab of tabs) {
    tab.watch('me', () => {}, options)
    await sleep(50)
  }
  expect(tabs.map((tab) => tab.getSync('me.name'))).toEqual(['Ada', 'Ada'])
  expect(fetchFunc).toHaveBeenCalledTimes(2)
})

test.each([
  ['deleted', (tab) => tab.delete('token')],
  ['replaced by an unsaved one', (tab) => tab.put('token', 'other', { persist: false })],
])('an unsaved value that another tab has %s and compacted does not stay', async (_how, act) => {
  const { start, clock } = newApp({ open: memoryAdapter().open }, { fetchFunc: undefined })
  const [sleeper, other] = [start(), start()]
  await sleeper.put('token', 'mine', { persist: false }).flush()
  clock.advance(1)
  act(other)
  await other.compact()
  await sleeper.put('a', 1).flush()
  expect(sleeper.getCacheData()).toEqual({ a: 1 })
})

describe('when a persist function changes its mind', () => {
  async function setUp(isAllowed) {
    const app = newApp(memoryAdapter(), { fetchFunc: undefined })
    await app.start().put('prefs', { theme: 'dark', pin: 'old' }).close()
    const switched = { isAllowed }
    const cache = app.start({ hydrate: 'lazy', persist: () => switched.isAllowed })
    await cache.ready
    return { ...app, cache, switched }
  }

  test('right after a write, that write is saved', async () => {
    const { cache, switched, restart } = await setUp(true)
    cache.put('prefs.theme', 'light')
    switched.isAllowed = false
    await cache.flush()
    expect((await restart(cache)).getSync('prefs')).toEqual({ theme: 'light', pin: 'old' })
  })

  test('to no, later values stay off the disk and the older ones do not come back', async () => {
    const { cache, switched, restart, storage } = await setUp(true)
    await cache.get('prefs')
    switched.isAllowed = false
    await cache.put('prefs.pin', 'SECRET').flush()
    expect(await diskText(storage)).not.toContain('SECRET')
    expect((await restart(cache)).getSync('prefs')).toEqual({ theme: 'dark' })
  })

  test('to yes, the stored data loads under what was written meanwhile', async () => {
    const { cache, switched } = await setUp(false)
    cache.put('prefs.pin', 'new')
    switched.isAllowed = true
    await eventually(() => expect(cache.getSync('prefs')).toEqual({ theme: 'dark', pin: 'new' }))
  })
})

describe.each(['close', 'compact'])('an unsaved element, after %s and a restart', (how) => {
  const post = { _id: 1, comments: [{ _id: 1 }, { _id: 2 }] }

  test.each([
    ['that replaced a row', 'posts/1', post, 'posts/1.comments/2'],
    ['that was a new row', 'posts/1', post, 'posts/1.comments/3'],
    ['that was appended without an id', 'log', [{ text: 'a' }], 'log[]'],
    ['that was appended to a nested list', 'posts/1', post, 'posts/1.comments[]'],
  ])('%s makes a read of its holder fetch', async (_what, holder, answer, path) => {
    const { start, restart, backend } = newApp(memoryAdapter())
    backend.data[holder] = answer
    const cache = start()
    await cache.get(holder)
    await cache.put(path, { text: 'private' }, { persist: false })[how]()
    const next = await restart(cache)
    expect(await next.get(holder)).toEqual(answer)
    expect([backend.calls, next.errors]).toEqual([[holder, holder], []])
  })
})

test('two tabs that watch the holder of an unstorable row do not take turns to fetch', async () => {
  const fetchFunc = jest.fn(async () => ({ mails: [{ _id: 1, from: new Account() }] }))
  const { start } = newApp(memoryAdapter(), { fetchFunc })
  for (const tab of [start(), start()]) {
    tab.watch('me', () => {})
    await sleep(100)
  }
  expect(fetchFunc).toHaveBeenCalledTimes(2)
})

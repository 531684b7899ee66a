import 'fake-indexeddb/auto'
import { parse } from 'devalue'
import { indexedDbAdapter, query } from 'hot-tree-cache'
import { createOutbox } from 'hot-tree-cache/outbox'
import { readFileSync } from 'node:fs'
import { gunzipSync } from 'node:zlib'
import { bigPosts, diskText, eventually, newApp, ref } from '../support/caches'
import { finished } from '../support/faulty-indexed-db'
import { hookedStorage, throwing } from '../support/hooked-storage'

let databases = 0

async function restore(fixture) {
  const name = `${fixture} ${++databases}`
  const { version, stores } = parse(
    gunzipSync(readFileSync(`test/fixtures/${fixture}.txt.gz`)).toString(),
  )
  const request = indexedDB.open(name, version)
  request.onupgradeneeded = () => {
    for (const { name, autoIncrement, indexes, keys, records } of stores) {
      const store = request.result.createObjectStore(name, { autoIncrement })
      for (const index of indexes) store.createIndex(index, index)
      records.forEach((record, at) => store.put(record, keys[at]))
    }
  }
  ;((await finished(request)) as IDBDatabase).close()
  return indexedDbAdapter({ name })
}

test('a database of format 1 opens whole, and stays whole when written to and compacted', async () => {
  const { start, restart, clock, backend } = newApp(await restore('format-1'), { version: 3 })
  clock.set(1200)
  const posts: any[] = bigPosts(250, 2000)
  Object.assign(posts[1], { author: ref('users/9') })
  Object.assign(posts[2], { title: 'merged' })
  posts.splice(3, 2, undefined)
  const byKey = Object.fromEntries(
    bigPosts(150, 2000)
      .filter(({ _id }) => _id !== 5)
      .map((post) => [`k${post._id}`, post]),
  )

  async function expectWhole(cache, log) {
    expect(await cache.get('posts/1.author.name')).toBe('Ada')
    await cache.ready
    const { rich, ...rest } = cache.getCacheData()
    expect(rest).toEqual({
      posts,
      byKey,
      log,
      split: bigPosts(80, 2000),
      large: bigPosts(1100, 2000),
      users: [{ _id: 9, name: 'Ada' }],
    })
    expect([
      +rich.date,
      rich.map.get(1).has(2n),
      rich.bytes[0],
      rich.nan,
      1 in rich.holes,
      rich.self === rich,
    ]).toEqual([5, true, 7, NaN, false, true])
    const expiries = ['posts', 'posts/1.author', 'posts/5', 'posts/6', 'rich'].map(
      (path) => cache.inspect(path).expiry,
    )
    expect(expiries).toEqual([1500, Infinity, 1000, 9999, Infinity])
    expect([
      cache.inspect('users').isPartial,
      await cache.get('users/404'),
      await cache.get('users/410'),
    ]).toEqual([true, undefined, undefined])
    expect([backend.calls, cache.errors]).toEqual([[], []])
  }

  const cache = start()
  await expectWhole(cache, ['folded', 'journaled'])
  await cache.put('log[]', 'new').compact()
  await expectWhole(await restart(cache), ['folded', 'journaled', 'new'])
})

test('a database of format 2 opens whole, and its pending writes are sent', async () => {
  const { start, clock, backend } = newApp(await restore('format-2'), {
    version: 3,
    collections: { notes: { local: true }, issues: { summaries: true } },
  })
  clock.set(1200)
  const cache = start()
  let connect
  const online = new Promise((resolve) => (connect = resolve))
  const send = jest.fn(({ op }) => online.then(() => (op === 'create' ? { _id: 3 } : undefined)))
  const outbox = createOutbox(cache, { send })
  await cache.ready

  const posts = bigPosts(500, 2000).map((post) =>
    post._id === 7 ? { ...post, title: 'journaled' } : post,
  )
  const keys = Array.from({ length: 60 }, (_, at) => [`key${at}`, at < 20 ? at : -at])
  expect(cache.getCacheData()).toEqual({
    ...Object.fromEntries(keys),
    posts,
    notes: [{ _id: 1, text: 'mine' }],
    issues: [
      { _id: 2, title: 'b' },
      { _id: 1, title: 'a' },
    ],
  })
  const open = await cache.get(query('issues', { status: 'open' }))
  expect(open.items.map(({ title }) => title)).toEqual(['b', 'pending'])
  expect(outbox.state.failed).toMatchObject([{ id: 2, error: { status: 422 } }])
  expect([backend.calls, cache.errors]).toEqual([[], []])

  connect()
  await outbox.drain()
  expect(send.mock.calls.map(([write]) => write)).toMatchObject([
    { op: 'create', value: { title: 'new' } },
    { op: 'update', path: [{ issues: 1 }], value: { title: 'pending' } },
  ])
})

describe('the unsent writes of release 0.2.0', () => {
  async function open(storage, options = {}) {
    const { start, clock } = newApp(storage, { version: 3, ...options })
    clock.set(1200)
    const cache = start()
    let connect
    const online = new Promise((resolve) => (connect = resolve))
    const sent = []
    const send = async ({ op, path, value }) => {
      await online
      sent.push([op, cache.path2rest(path), value])
      return op === 'create' ? { ...value, _id: 100 + sent.length } : undefined
    }
    const outbox = createOutbox(cache, { send })
    await cache.ready
    return { cache, outbox, sent, connect }
  }

  async function expectDrained({ cache, outbox, sent, connect }) {
    await eventually(() => expect(outbox.state.pending).toHaveLength(5))
    expect(outbox.state.failed).toMatchObject([
      { op: 'update', id: 2, error: { status: 422 } },
      { op: 'create', value: { title: 'refused' }, error: { status: 422 } },
      { op: 'update', error: { code: 'WRITE_BLOCKED' } },
    ])
    connect()
    await outbox.drain()
    expect(sent.splice(0)).toEqual([
      ['update', '/issues/1', { title: 'edited' }],
      ['create', '/issues', { title: 'new' }],
      ['update', '/issues/102', { status: 'closed' }],
      ['create', '/issues/102/comments', { text: 'hello', issue: 102 }],
      ['remove', '/issues/3', undefined],
    ])
    outbox.retry(outbox.state.failed[1].key)
    outbox.retry(outbox.state.failed[0].key)
    await outbox.drain()
    expect(sent.map(([op, path]) => `${op} ${path}`).sort()).toEqual([
      'create /issues',
      expect.stringMatching(/^update \/issues\/10\d$/),
      'update /issues/2',
    ])
    expect(outbox.state).toMatchObject({ pending: [], failed: [] })
    expect(cache.getSync('issues/102')).toMatchObject({ title: 'new', status: 'closed' })
  }

  test.each([
    ['as they are', {}],
    ['after a migration', { version: 4, migrate: (_name, value) => value }],
    ['after a new version has dropped the rest', { version: 4 }],
  ])('are sent %s', async (_how, options) => {
    const app = await open(await restore('format-2-outbox'), options)
    await expectDrained(app)
    expect(app.cache.errors).toEqual([])
  })

  test('outlive an upgrade that fails', async () => {
    const store = await restore('format-2-outbox')
    const before = await diskText(store)
    const { storage, hooks } = hookedStorage(store)
    // Each try gets its first write through, and fails at the second.
    let writes = 0
    hooks.write = () => ++writes % 2 === 0 && throwing('UnknownError')()
    const cache = newApp(storage, { version: 3 }).start()
    await cache.ready
    await cache.close()
    expect(await diskText(store)).toBe(before)
    await expectDrained(await open(store))
  })
})

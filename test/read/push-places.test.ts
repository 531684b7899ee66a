import { query, view } from 'hot-tree-cache'
import { synced } from 'hot-tree-cache/sync'
import { newScriptedApp } from '../support/scripted-app'
import { idsIn } from '../support/sync-app'

describe('before the disk is read', () => {
  test.each([
    ['people', [{ id: 1 }], 'people', { id: 2 }, false, [{ id: 1 }, { id: 2 }]],
    ['settings', { id: 2, theme: 'light' }, 'settings', { id: 2 }, false, { id: 2 }],
    ['me', { id: 1, name: 'Old' }, 'me', { name: 'New' }, true, { id: 1, name: 'New' }],
    [
      'posts/1',
      { id: 1, tags: [{ id: 4 }] },
      'posts/1.tags/4',
      { n: 1 },
      true,
      { id: 1, tags: [{ id: 4, n: 1 }] },
    ],
  ])('a push goes into the stored %s', async (path, stored, place, row, merge, expected) => {
    const app = newScriptedApp()
    await app.load(path, stored)
    await app.cache.close()
    const lazy = app.open({ hydrate: 'lazy' })
    lazy.receive(place, row, { merge })
    await lazy.flush()
    expect(await app.open().get(path)).toEqual(expected)
  })

  test('pushes keep their order, and a clear drops them', async () => {
    const { cache } = newScriptedApp()
    cache.receive('posts', { id: 1 })
    const clearing = cache.clear()
    cache.receive('posts', { id: 2, n: 1 })
    cache.receive('posts/2', { id: 2, n: 2 })
    await Promise.all([clearing, cache.flush()])
    expect(cache.peek<any>(view('posts')).data.items).toEqual([{ id: 2, n: 2 }])
  })
})

test('a row is not stored under a name that may or may not be a list', async () => {
  const { cache, load } = newScriptedApp()
  cache.receive('people', { id: 2 })
  expect(await load('people/1', { id: 1 })).toEqual({ id: 1 })
})

describe('a push at a nested path', () => {
  test.each([
    ['query', query('issues/7.comments', {}, { sort: 'id' })],
    ['set', synced('issues/7.comments')],
  ])('reaches the %s of that path', async (_, comments) => {
    const { cache, load } = newScriptedApp()
    await load(comments, [{ id: 1 }, { id: 2, issueId: 7 }])
    cache.receive('issues/7.comments/1', { id: 1, text: 'Edited' })
    cache.receive('issues/7.comments/2', null)
    cache.receive('issues/7.comments', { id: 3 })
    cache.receive('issues/8.comments', { id: 4 })
    expect(cache.getSync<any>(comments).items).toEqual([{ id: 1, text: 'Edited' }, { id: 3 }])
  })

  test('makes no parent', async () => {
    const { cache, load } = newScriptedApp()
    await load('issues', [{ id: 1 }])
    cache.receive('issues/7.comments', { id: 4 })
    expect(cache.getSync('issues')).toEqual([{ id: 1 }])
  })
})

test('some fields of an unknown row join no list, and make each stale', async () => {
  const { cache, load } = newScriptedApp()
  const sources = [synced('issues'), query('issues', {}, { sort: 'id' }), 'issues']
  for (const source of sources) await load(source, [{ id: 1 }])
  cache.receive('issues/2', { status: 'open' }, { merge: true })
  for (const source of sources) {
    const { data, isStale } = cache.peek<any>(source)
    expect([data.items ?? data, isStale]).toEqual([[{ id: 1 }], true])
  }
})

test("a row that a set's isDeleted holds for is gone", async () => {
  const { cache, load } = newScriptedApp()
  await load(synced('issues', {}, { isDeleted: (row) => row.deleted }), [{ id: 1 }, { id: 2 }])
  cache.receive('issues', { id: 1, deleted: true })
  expect(idsIn(cache.getSync(view('issues')))).toEqual([2])
})

describe('a push under one parent', () => {
  const openOf = (id) => query(`issues/${id}.comments`, { open: true }, { match: { open: true } })

  test("joins no other parent's list", async () => {
    const { cache, load } = newScriptedApp()
    for (const id of [7, 8]) await load(openOf(id), [])
    cache.receive('issues/7.comments', { id: 3, issue: 7, open: true })
    expect([7, 8].map((id) => idsIn(cache.getSync(openOf(id))))).toEqual([[3], []])
    cache.receive('issues/7.comments', { id: 4, open: true })
    expect([7, 8].map((id) => cache.peek(openOf(id)).isStale)).toEqual([true, false])
  })

  test("takes a row off that parent's list only, and puts a cached one on it", async () => {
    const { cache, load } = newScriptedApp()
    const membersOf = (id) => query(`teams/${id}.users`)
    for (const id of [1, 2]) await load(membersOf(id), [{ id: 3 }])
    cache.receive('teams/1.users/3', null)
    expect([1, 2].map((id) => idsIn(cache.peek(membersOf(id)).data))).toEqual([[], [3]])
    expect([1, 2].map((id) => cache.peek(membersOf(id)).isStale)).toEqual([true, false])
    cache.receive('teams/1.users/3', { id: 3 })
    expect(idsIn(cache.peek(membersOf(1)).data)).toEqual([3])
  })
})

test('some fields make no row of a list that was on its way without it', async () => {
  const { cache, answer, reached } = newScriptedApp()
  const reading = cache.get('issues')
  await reached('read')
  cache.receive('issues/2', { status: 'open' }, { merge: true })
  await answer([{ id: 1 }])
  expect(await reading).toEqual([{ id: 1 }])
})

test('some fields leave an id as the backend has spelt it', async () => {
  const { cache, load } = newScriptedApp()
  await load('issues', [{ id: '7' }])
  cache.receive('issues/7', { status: 'open' }, { merge: true })
  expect(cache.getSync('issues')).toEqual([{ id: '7', status: 'open' }])
})

test('a push that waits for the disk does not pass a later put, or get lost at a close', async () => {
  const app = newScriptedApp()
  await app.load('issues', [
    { id: 1, n: 1 },
    { id: 2, n: 1 },
  ])
  await app.cache.close()
  const lazy = app.open({ hydrate: 'lazy' })
  lazy.receive('issues/1', { n: 2 }, { merge: true })
  lazy.put('issues/1', { n: 3 })
  lazy.receive('issues/2', { n: 2 }, { merge: true })
  await lazy.close()
  const cache = app.open()
  await cache.ready
  expect([cache.peek('issues/1.n').data, cache.peek('issues/2').isStale]).toEqual([3, true])
})

test('a nested push during the first fetch leaves that stale', async () => {
  const { cache, answer, reached } = newScriptedApp()
  const comments = query('issues/7.comments')
  void cache.get(comments).catch(() => {})
  await reached('read')
  cache.receive('issues/7.comments', { id: 3 })
  await answer([{ id: 1 }])
  expect(cache.peek(comments).isStale).toBe(true)
})

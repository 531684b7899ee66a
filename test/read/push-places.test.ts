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
    await load(comments, [{ id: 1 }, { id: 2 }])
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

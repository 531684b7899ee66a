import { bigPosts, eventually, journalOf, newApp, range, withCode } from '../support/caches'
import { hookedStorage, throwing } from '../support/hooked-storage'

async function setUp() {
  const rig = hookedStorage()
  const app = newApp(rig.storage, { fetchFunc: undefined, ttl: Infinity })
  const cache = app.start()
  await cache.ready
  return { ...rig, ...app, cache }
}

describe.each(['DataError', 'UnknownError', 'NotFoundError', 'NotReadableError'])('%s', (name) => {
  const breakPage = (hooks, number) =>
    (hooks.get = (store, key) => store === 'collections' && key[1] === number && throwing(name)())

  test('from a value that the storage refuses costs only its entity', async () => {
    const { cache, hooks, restart, store } = await setUp()
    hooks.append = (records) => JSON.stringify(records).includes('POISON') && throwing(name)()
    const notes = range(20).map((_id) => ({ _id, file: { text: _id === 7 ? 'POISON' : 'fine' } }))
    cache.put('before', 1).put('notes', notes).put('after', 2)
    await expect(cache.flush()).rejects.toEqual(
      withCode('UNSTORABLE_VALUE', { path: 'notes/7.file.text' }),
    )
    await cache.put('later', 3).flush()
    expect([cache.status.storage, cache.getSync('notes')]).toEqual(['persistent', notes])
    expect((await restart(cache)).getCacheData()).toEqual({
      before: 1,
      notes: notes.filter(({ _id }) => _id !== 7),
      after: 2,
      later: 3,
    })
    expect((await journalOf(store)).filter(({ clears }) => clears < 0)).toEqual([])
  })

  test('from a page that is read again later loses nothing in a compaction', async () => {
    const { cache, hooks, restart } = await setUp()
    await cache.put('notes', [{ _id: 1 }, { _id: 2 }]).compact()
    breakPage(hooks, 0)
    await cache.put('notes/3', {}).put('log[]', 'once').compact()
    expect(cache.codes()).toEqual(['CORRUPT_RECORD'])
    hooks.get = undefined
    await cache.put('notes/4', {}).compact()
    const { notes, log } = (await restart(cache)).getCacheData()
    expect([notes.map(({ _id }) => _id), log]).toEqual([[1, 2, 3, 4], ['once']])
  })

  test('from a page that never reads again ends once the collection is replaced', async () => {
    const { cache, hooks, restart, store } = await setUp()
    await cache.put('notes', [{ _id: 1 }]).compact()
    breakPage(hooks, 0)
    await cache.put('notes', [{ _id: 2 }]).compact()
    expect(await journalOf(store)).toEqual([])
    const next = await restart(cache)
    expect([next.getSync('notes'), next.errors]).toEqual([[{ _id: 2 }], []])
  })
})

test('the journal of a collection with an unreadable page keeps only what is not overwritten', async () => {
  const { cache, hooks, restart, store } = await setUp()
  await cache.put('notes', [{ _id: 1 }, { _id: 2 }]).compact()
  hooks.get = (kind, key) => kind === 'collections' && key[0] === 'notes' && throwing('Error')()
  for (const n of range(50)) await cache.put('notes/1', { n }).put('other', n).flush()
  await cache.compact()
  // The first write stays too, as it may be what gave the note its position.
  expect(await journalOf(store)).toHaveLength(2)
  hooks.get = undefined
  expect((await restart(cache)).getCacheData()).toEqual({
    notes: [{ _id: 1, n: 49 }, { _id: 2 }],
    other: 49,
  })
})

test('an unreadable page holds up no compaction of edits in other pages', async () => {
  const { cache, hooks, restart, store } = await setUp()
  await cache.put('posts', bigPosts(300)).compact()
  hooks.get = (kind, key) => kind === 'collections' && key[1] === 1 && throwing('Error')()
  await cache.put('posts/5.n', 1).compact()
  expect([await journalOf(store), cache.errors]).toEqual([[], []])
  hooks.get = undefined
  expect((await restart(cache)).getSync('posts')).toEqual(cache.getSync('posts'))
})

test('a tab that could not read a page at its start gets it a moment later', async () => {
  const { cache, hooks, restart } = await setUp()
  await cache.put('notes', [1]).compact()
  hooks.get = (kind) => kind === 'collections' && throwing('DataError')()
  const next = await restart(cache)
  expect([next.getSync('notes'), next.codes()]).toEqual([undefined, ['CORRUPT_RECORD']])
  hooks.get = undefined
  await eventually(() => expect(next.getSync('notes')).toEqual([1]))
})

test('a storage that refuses every write costs no value', async () => {
  const { cache, hooks, restart } = await setUp()
  hooks.append = throwing('DataError')
  await expect(cache.put('a', { n: 1 }).flush()).rejects.toEqual(withCode('STORAGE_FAILED'))
  hooks.append = undefined
  await cache.flush()
  expect((await restart(cache)).getSync('a')).toEqual({ n: 1 })
})

test('behind a shared record that stays unreadable, overwritten records are dropped', async () => {
  const { cache, hooks, store, restart } = await setUp()
  const putAll = (value) => range(20).reduce((each, at) => each.put(`key${at}`, value), cache)
  await putAll('first').put('once', 1).flush()
  hooks.get = (kind, key) => kind === 'journal' && key === 1 && throwing('UnknownError')()
  for (const n of range(30)) await putAll(n).flush()
  await cache.compact()
  expect(await journalOf(store)).toHaveLength(2)
  hooks.get = undefined
  expect((await restart(cache)).getCacheData()).toMatchObject({ key19: 29, once: 1 })
})

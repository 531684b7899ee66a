import { query } from 'hot-tree-cache'
import { synced } from 'hot-tree-cache/sync'
import { eventually } from '../support/caches'
import { newScriptedApp } from '../support/scripted-app'
import { idsIn } from '../support/sync-app'

/** The user has sent a new title for an issue, and the answer is yet to come. */
async function editing() {
  const app = newScriptedApp()
  await app.load('issues', [{ id: 1, title: 'Old', status: 'open', at: 1 }])
  app.outbox.update('issues/1', { title: 'Mine' })
  await app.reached('write')
  return app
}

describe('an older whole row beside a newer part', () => {
  test('gives the fields that the part lacks', async () => {
    const { cache, answer, reached } = newScriptedApp()
    const reading = cache.get('issues/1')
    await reached('read')
    cache.receive('issues/1', { status: 'closed', at: 3 }, { merge: true })
    await answer({ id: 1, title: 'Rust', status: 'open', at: 2 })
    expect(await reading).toEqual({ id: 1, title: 'Rust', status: 'closed', at: 3 })
  })

  test('brings a confirmed write, and leaves the entity stale', async () => {
    const { cache, confirm } = await editing()
    cache.receive('issues/1', { status: 'closed', at: 3 }, { merge: true })
    await confirm({ id: 1, title: 'Mine', status: 'open', at: 2 })
    const data = { id: 1, title: 'Mine', status: 'closed', at: 3 }
    expect(cache.peek('issues/1')).toMatchObject({ data, isStale: true })
  })

  test('is not cut down to a short row', async () => {
    const app = newScriptedApp({ collections: { issues: { updatedAt: 'at', summaries: true } } })
    await app.load(query('issues'), [{ id: 1, title: 'New', at: 3 }])
    const issue = await app.load('issues/1', { id: 1, title: 'Old', body: 'Text', at: 2 })
    expect(issue).toEqual({ id: 1, title: 'New', body: 'Text', at: 3 })
  })
})

describe('the time in the row outranks the order of arrival', () => {
  test('of a late push and a running fetch', async () => {
    const { cache, answer, reached } = newScriptedApp()
    const reading = cache.get('issues/1')
    await reached('read')
    cache.receive('issues/1', { id: 1, at: 2 })
    await answer({ id: 1, at: 3 })
    expect(await reading).toEqual({ id: 1, at: 3 })
  })

  test("of a running fetch and a write's answer", async () => {
    const { cache, answer, confirm, reached } = await editing()
    cache.invalidate('issues/1')
    void cache.get('issues/1')
    await reached('read')
    await confirm({ id: 1, title: 'Mine', status: 'open', at: 2 })
    await answer({ id: 1, title: 'Theirs', status: 'open', at: 3 })
    expect(cache.peek('issues/1.title').data).toBe('Theirs')
  })

  test("of a write's answer and a push in another tab", async () => {
    const { cache, open, confirm } = await editing()
    const other = open()
    await other.get('issues/1')
    const confirming = confirm({ id: 1, title: 'Mine', status: 'open', at: 2 })
    other.receive('issues/1', { id: 1, title: 'Theirs', status: 'open', at: 3 })
    await Promise.all([confirming, cache.flush(), other.flush()])
    await eventually(() =>
      expect([cache, other].map((each) => each.getSync('issues/1.at'))).toEqual([3, 3]),
    )
    expect(await open().get('issues/1.at')).toBe(3)
  })

  test('at a nested path', async () => {
    const { cache, load } = newScriptedApp()
    await load('projects/1.issues', [{ id: 1, at: 5 }])
    cache.receive('projects/1.issues/1', { id: 1, at: 2 })
    expect(cache.getSync('projects/1.issues/1.at')).toBe(5)
  })

  test('after the row was removed', async () => {
    const { cache, outbox, load, confirm } = newScriptedApp()
    await load('issues', [{ id: 1, at: 5 }])
    outbox.remove('issues/1')
    await confirm()
    cache.receive('issues/1', { id: 1, at: 5 })
    expect(cache.peek('issues').data).toEqual([])
    cache.receive('issues/1', { id: 1, at: 6 })
    expect(cache.peek('issues').data).toEqual([{ id: 1, at: 6 }])
  })

  test('for the documents inside a row', async () => {
    const app = newScriptedApp({
      normalize: true,
      relations: { issues: { owner: { ref: 'users' } } },
    })
    app.cache.receive('issues/1', { id: 1, owner: { id: 5, name: 'New' }, at: 3 })
    await app.load('issues', [{ id: 1, owner: { id: 5, name: 'Old' }, at: 2 }])
    expect(app.cache.getSync('users/5.name')).toBe('New')
  })

  test('for the lists that a row belongs to', async () => {
    const { cache, load } = newScriptedApp()
    cache.receive('issues/1', { id: 1, status: 'closed', at: 3 })
    const open = query('issues', { status: 'open' }, { match: { status: 'open' } })
    expect(idsIn(await load(open, [{ id: 1, status: 'open', at: 2 }]))).toEqual([])
    await load(synced('issues'), [{ id: 1, status: 'closed', at: 3 }])
    await load('issues/2', { id: 2, at: 5 })
    cache.receive('issues/2', { id: 2, at: 4 })
    expect(idsIn(cache.getSync(synced('issues')))).toEqual([1, 2])
  })
})

describe('a push while a write is out', () => {
  test('that removes its entity is not undone by the answer', async () => {
    const { cache, confirm } = await editing()
    cache.receive('issues/1', null)
    await confirm({ id: 1, title: 'Mine', status: 'open', at: 2 })
    expect(cache.peek('issues').data).toEqual([])
  })

  test.each([
    ['Theirs', true],
    ['Mine', false],
  ])('with the title %s leaves an empty answer stale: %s', async (title, isStale) => {
    const { cache, confirm } = await editing()
    cache.receive('issues/1', { id: 1, title, status: 'open', at: 3 })
    await confirm()
    expect(cache.peek('issues/1').isStale).toBe(isStale)
  })

  test("is the echo of a create in the backend's spelling, and outlasts an answer with only an id", async () => {
    const { cache, outbox, load, confirm, reached } = newScriptedApp()
    await load('issues', [])
    outbox.create('issues', { title: 'Rust ', due: new Date('2027-01-01'), cost: 10 })
    await reached('write')
    const echo = { id: 9, title: 'Rust', due: '2027-01-01T00:00:00Z', cost: '10.00', number: 'X-9' }
    cache.receive('issues', echo)
    expect(cache.getSync('issues')).toHaveLength(1)
    await confirm({ id: 9 })
    expect(cache.peek('issues').data).toMatchObject([{ id: 9, number: 'X-9' }])
  })
})

test.each([
  [1, 'Five'],
  [6, 'Other'],
])('beside a whole row of 5 and a part of 9, one of %d leaves the title %s', async (at, title) => {
  const { cache, load } = newScriptedApp()
  await load('issues/1', { id: 1, title: 'Five', status: 'open', at: 5 })
  cache.receive('issues/1', { status: 'closed', at: 9 }, { merge: true })
  cache.receive('issues/1', { id: 1, title: 'Other', status: 'open', at })
  expect(cache.peek('issues/1').data).toEqual({ id: 1, title, status: 'closed', at: 9 })
})

test('a late push does not bring back a row that was listed as deleted', async () => {
  const { cache, load } = newScriptedApp()
  const set = synced('issues', {}, { isDeleted: (row) => row.deleted })
  await load(set, [{ id: 1, at: 1 }])
  cache.invalidate(set)
  await load(set, [{ id: 1, at: 3, deleted: true }])
  cache.receive('issues/1', { id: 1, at: 2 })
  expect(cache.getSync(set).total).toBe(0)
})

test('the late echo of a remove does not swallow a create with the same id', async () => {
  const { cache, outbox, load, confirm, reached } = newScriptedApp()
  await load('issues', [])
  outbox.create('issues', { id: 1, title: 'Again' })
  await reached('write')
  cache.receive('issues/1', null)
  await confirm({ id: 1, title: 'Again' })
  expect(cache.peek('issues').data).toEqual([{ id: 1, title: 'Again' }])
})

test('a short answer is kept beside a newer part', async () => {
  const { cache, confirm } = await editing()
  cache.receive('issues/1', { status: 'closed', at: 3 }, { merge: true })
  await confirm({ id: 1, title: 'Mine', at: 2 })
  expect(cache.peek('issues/1').data).toMatchObject({ title: 'Mine', status: 'closed' })
})

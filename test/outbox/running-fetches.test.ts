import { memoryAdapter, query } from 'hot-tree-cache'
import { sleep } from '../support/caches'
import { gate, newOutboxApp } from '../support/outbox-app'

/** A backend whose answers the test gives, and a writing tab beside a reading one. */
async function setUp(reader, options = {}) {
  const storage = reader === 'the only tab, with no storage' ? undefined : memoryAdapter()
  const app = newOutboxApp(storage, {}, { fetchFunc: undefined, ...options })
  const send = ({ meta }) => meta
  const writing = app.open({}, { send })
  const deaf = reader === 'a tab that has not heard' && { storage: { open: storage.open } }
  const reading = reader.startsWith('the') ? writing : app.open(deaf || {}, { send })
  await Promise.all([writing.outbox.drain(), reading.outbox.drain()])

  /** Begins a read. Resolves the function that delivers its answer, and gives a tab's view after it. */
  async function hold(path, answer) {
    const [asked, answered] = [gate(), gate()]
    const fetchFunc = async (_path, context) => {
      asked.open()
      await answered.opened
      return typeof answer === 'function' ? answer(context) : answer
    }
    const read = reading.cache.get(path, { fetchFunc, callBackend: 1 })
    await asked.opened
    await sleep(2)
    return async () => {
      await writing.cache.flush()
      await sleep(20)
      answered.open()
      await read
      await sleep(20)
      const { cache } = storage ? app.open() : reading
      await cache.ready
      return cache
    }
  }
  return { ...writing, reading, hold }
}

describe.each([
  'the same tab',
  'the only tab, with no storage',
  'a tab that has heard',
  'a tab that has not heard',
])('an older answer in %s', (reader) => {
  test.each([1, 2])('keeps its %i pages under a create into that query', async (pages) => {
    const { outbox, hold } = await setUp(reader)
    const all = query('issues', {}, { pages })
    const deliver = await hold(all, ({ cursor = 1 }) => ({
      items: [{ id: cursor }],
      next: cursor + 1,
    }))
    for (const id of [8, 9]) await outbox.create('issues', {}, { into: all, meta: { id } }).sent
    const { data, isStale } = (await deliver()).peek(all)
    expect([data.items.map(({ id }) => id), data.hasMore, isStale]).toEqual([
      [9, 8, 1, 2].slice(0, 2 + pages),
      true,
      true,
    ])
  })

  test("leaves a collection's first query stale after a confirmation", async () => {
    const { outbox, hold } = await setUp(reader)
    const open = query('issues', { status: 'open' })
    const deliver = await hold(open, [{ id: 1, status: 'open' }])
    await outbox.update('issues/1', { status: 'closed' }).sent
    expect((await deliver()).isInCache(open)).toBe(false)
  })

  test.each(['issues/1', 'issues', query('issues')])(
    'does not bring back a field that the confirmation dropped (%#)',
    async (path) => {
      const { outbox, hold } = await setUp(reader)
      const old = { id: 1, closedAt: 5 }
      const deliver = await hold(path, path === 'issues/1' ? old : [old])
      await outbox.update('issues/1', { n: 1 }, { meta: { id: 1, n: 1 } }).sent
      expect((await deliver()).getSync('issues/1')).toEqual({ id: 1, n: 1 })
    },
  )

  test.each(['issues/7', 'issues/7.comments'])(
    'for %s does not undo writes to a nested list that was not cached',
    async (path) => {
      const { outbox, hold } = await setUp(reader)
      const comments = [{ id: 1, text: 'old' }, { id: 2 }]
      const deliver = await hold(path, path === 'issues/7' ? { id: 7, comments } : comments)
      outbox.update('issues/7.comments/1', { text: 'new' })
      outbox.remove('issues/7.comments/2')
      await outbox.create('issues/7.comments', {}, { meta: { id: 3 } }).sent
      expect((await deliver()).getSync('issues/7.comments')).toEqual([
        { id: 1, text: 'new' },
        { id: 3 },
      ])
    },
  )

  test('leaves a field that was fetched at its own path', async () => {
    const { outbox, reading, hold } = await setUp(reader)
    await reading.cache.remember('issues', () => [{ id: 1 }])
    await reading.cache.remember('issues/1.comments', () => [{ id: 2 }])
    const deliver = await hold('issues', [{ id: 1 }])
    await outbox.update('issues/1', { n: 1 }, { meta: { id: 1, n: 1 } }).sent
    expect((await deliver()).getSync('issues/1.comments')).toEqual([{ id: 2 }])
  })

  test('gets no nested list from a confirmation', async () => {
    const { outbox, hold } = await setUp(reader)
    const deliver = await hold('issues/7', { id: 7 })
    await outbox.create('issues/7.comments', {}, { meta: { id: 3 } }).sent
    expect((await deliver()).getCacheData()).toEqual({ issues: [{ id: 7 }], comments: [{ id: 3 }] })
  })

  test.each([
    ['an update', ({ outbox }) => outbox.update('comments/1', { text: 'last' }).sent, 'last'],
    ['a put', ({ cache }) => cache.put('comments/1.text', 'last'), 'last'],
    ['a removal', ({ outbox }) => outbox.remove('comments/1').sent, undefined],
  ])("does not undo %s of a nested entity's other copy", async (_what, write, text) => {
    const app = await setUp(reader)
    const deliver = await app.hold('issues/7', { id: 7, comments: [{ id: 1, text: 'old' }] })
    const meta = { id: 1, text: 'first' }
    await app.outbox.update('issues/7.comments/1', meta, { meta }).sent
    await write(app)
    const cache = await deliver()
    expect(['issues/7.comments/1', 'comments/1'].map((path) => cache.getSync(path)?.text)).toEqual([
      'first',
      text,
    ])
  })

  test('does not undo a write to an entity that an earlier confirmation embedded', async () => {
    const relations = { issues: { user: { ref: 'users' } } }
    const { outbox, hold } = await setUp(reader, { normalize: true, relations })
    const deliver = await hold('issues/1', { id: 1 })
    outbox.update('issues/1', { user: 9 }, { meta: { id: 1, user: { id: 9, name: 'old' } } })
    await outbox.update('users/9', { name: 'new' }).sent
    expect((await deliver()).getCacheData()).toEqual({
      issues: [{ id: 1, user: 9 }],
      users: [{ id: 9, name: 'new' }],
    })
  })
})

test.each([
  ['put', (cache) => cache.put('issues/1.draft', 'mine'), [{ id: 1, n: 1, draft: 'mine' }]],
  ['removal', (cache) => cache.remove('issues/1'), []],
])('a %s stands that a tab made just before it heard of a confirmation', async (_, write, rows) => {
  const { outbox, reading, hold } = await setUp('a tab that has heard')
  await reading.cache.remember('issues', () => [{ id: 1 }])
  const deliver = await hold('issues', [{ id: 1 }])
  await outbox.update('issues/1', { n: 1 }, { meta: { id: 1, n: 1 } }).sent
  write(reading.cache)
  expect((await deliver()).getSync('issues')).toEqual(rows)
})

describe.each(['the same tab', 'a tab that has heard'])(
  'a nested list on its way to %s',
  (reader) => {
    const LIST = 'issues/7.comments'
    const [old, mine] = [
      { id: 1, text: 'old' },
      { id: 2, text: 'mine' },
    ]

    async function confirmDuringFetch(options?) {
      const app = await setUp(reader)
      const deliver = await app.hold(LIST, [old])
      await app.outbox.create(LIST, {}, { meta: mine, ...options }).sent
      await sleep(20)
      return { ...app, deliver }
    }

    test.each([
      ['a put', (cache) => cache.put(`${LIST}/1.text`, 'new'), [{ id: 1, text: 'new' }, mine]],
      ['a fetch of one row', (cache) => cache.remember(`${LIST}/1`, () => old), [old, mine]],
      ['a removal', (cache) => cache.remove(`${LIST}/2`), [old]],
    ])('gets a confirmation and then %s', async (_what, write, rows) => {
      const { reading, deliver } = await confirmDuringFetch()
      await write(reading.cache)
      expect((await deliver()).getSync(LIST)).toEqual(rows)
    })

    test('gives way to a fetch that began after the confirmation', async () => {
      const { hold, deliver } = await confirmDuringFetch()
      const deliverNewer = await hold(LIST, [{ id: 2, text: 'newer' }])
      await deliver()
      expect((await deliverNewer()).getSync(LIST)).toEqual([{ id: 2, text: 'newer' }])
    })

    test("stays right when its entity's older answer comes last", async () => {
      const { outbox, hold } = await setUp(reader)
      const deliverIssue = await hold('issues/7', { id: 7 })
      const deliverList = await hold(LIST, [old])
      await outbox.create(LIST, {}, { meta: mine }).sent
      await deliverList()
      expect((await deliverIssue()).getSync(LIST)).toEqual([old, mine])
    })

    test('does not keep its entity from being gone', async () => {
      const { outbox, reading, hold } = await setUp(reader)
      await reading.cache.remember('issues/7', () => ({ id: 7 }))
      const deliver = await hold('issues/7', undefined)
      await outbox.create(LIST, {}, { meta: mine }).sent
      expect((await deliver()).getSync('issues/7')).toBeUndefined()
    })

    test('leaves a query as it was fetched after the confirmation', async () => {
      const into = query('comments')
      const { reading, deliver } = await confirmDuringFetch({ into })
      await reading.cache.get(into, { fetchFunc: () => [old] })
      expect((await deliver()).getSync(into).items).toEqual([old])
    })
  },
)

test.each([false, (name) => name !== 'comments'])(
  'a nested list on its way gets a confirmation that is not saved (%#)',
  async (persist) => {
    const { outbox, cache, hold } = await setUp('the same tab', { persist })
    const deliver = await hold('issues/7.comments', [{ id: 1 }])
    await outbox.create('issues/7.comments', {}, { meta: { id: 2 } }).sent
    await deliver()
    expect(cache.getSync('issues/7.comments')).toEqual([{ id: 1 }, { id: 2 }])
  },
)

test('a confirmation after a lazy start leaves a field that was fetched at its own path', async () => {
  const app = newOutboxApp(memoryAdapter(), {}, { fetchFunc: undefined })
  const earlier = app.open({}, { send: () => new Promise(() => {}) })
  await earlier.cache.remember('issues/1', () => ({ id: 1 }))
  await earlier.cache.remember('issues/1.comments', () => [{ id: 2 }])
  await earlier.outbox.update('issues/1', { n: 1 }).saved
  await earlier.cache.close()
  const { cache, outbox } = app.open({ hydrate: 'lazy' }, { send: () => ({ id: 1, n: 1 }) })
  await outbox.drain()
  expect(await cache.get('issues/1')).toEqual({ id: 1, n: 1, comments: [{ id: 2 }] })
})

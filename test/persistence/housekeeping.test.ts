// Eviction and sweeps are done once for all tabs, and leave every live read what it shows.
import { memoryAdapter, query } from 'hot-tree-cache'
import { createOutbox } from 'hot-tree-cache/outbox'
import { diskText, eventually, newApp, range, ref, sleep, tick } from '../support/caches'

const text = (bytes) => 'x'.repeat(bytes)
const ISSUES = [1, 2, 3].map((_id) => ({ _id, author: ref('users/9'), text: text(300) }))
const DATA = { me: { name: 'Ada' }, issues: ISSUES, 'issues/2': ISSUES[1], 'users/9': { _id: 9 } }

test('several tabs evict no more than one does', async () => {
  const { start } = newApp(memoryAdapter(), { maxBytes: 100_000 })
  const tabs = range(4).map(() => start())
  await Promise.all(tabs.map((tab) => tab.ready))
  for (const id of range(130)) tabs[0].put({ docs: id }, { text: text(950) })
  await tabs[0].flush()
  await Promise.all(tabs.map((tab) => tab.compact()))
  for (const { status } of tabs) expect(status.bytes).toBeGreaterThan(85_000)
})

describe.each([
  ['its own tab', false, true],
  ['another tab', true, true],
  ['another tab while it sleeps', true, false],
])('housekeeping in %s', (_where, isOther, isAwake) => {
  async function setUp(target, options = {}) {
    const app = newApp(memoryAdapter(), { maxBytes: 20_000 })
    Object.assign(app.backend.data, DATA)
    const cache = app.start(isAwake ? {} : { storage: { open: app.storage.open } })
    const seen = []
    const stop = cache.watch(target, (state) => seen.push(state), options)
    await eventually(() => expect(seen.at(-1).isFetching).toBe(false))
    await cache.flush()
    const keeper = isOther ? app.start() : cache
    await keeper.ready
    const shown = seen.splice(0).at(-1).data
    expect(shown).toBeDefined()
    app.backend.calls.length = 0
    app.clock.advance(1e6)
    const catchUp = async () => {
      await keeper.flush()
      await cache.put('awake', true).flush()
      await sleep(5)
    }
    const overfill = async () => {
      for (const id of range(8)) {
        app.clock.advance(1)
        await keeper.put({ docs: id }, { text: text(5000) }).flush()
      }
    }
    return { ...app, cache, keeper, seen, shown, stop, catchUp, overfill }
  }

  describe.each([
    ['a collection', 'me', {}],
    ['a list', 'issues', {}],
    ['an entity', 'issues/2', {}],
    ['a field behind a ref', 'issues/2.author._id', {}],
    ['a populated query', query('issues'), { populate: 'author' }],
  ])('leaves a live read of %s its data', (_what, target, options) => {
    test.each(['an eviction', 'a sweep', 'a sweep that is compacted'])('in %s', async (how) => {
      const { cache, keeper, seen, shown, backend, catchUp, overfill } = await setUp(
        target,
        options,
      )
      for (let round = 0; round < 2; round++) {
        if (how === 'an eviction') await overfill()
        else keeper.deleteExpiredElems()
        if (how !== 'a sweep') await keeper.compact()
        await catchUp()
      }
      for (const { data } of [...seen, cache.peek(target, options)]) expect(data).toEqual(shown)
      expect([backend.calls, cache.errors]).toEqual([[], []])
      expect(keeper.status.bytes).toBeLessThanOrEqual(20_000)
    })
  })

  test('does not bring back what was deleted along with it', async () => {
    const { cache, keeper, catchUp, overfill } = await setUp('issues')
    keeper.remove('issues/2')
    await overfill()
    await catchUp()
    expect(cache.peek('issues').data).toEqual([ISSUES[0], ISSUES[2]])
  })

  test('takes the rest of a collection, and a value once its live read has ended', async () => {
    const { cache, keeper, stop, catchUp, clock } = await setUp(query('issues'))
    await keeper.put('issues/4', {}).flush()
    clock.advance(1e6)
    keeper.deleteExpiredElems()
    await catchUp()
    expect(cache.getCacheData().issues).toEqual(ISSUES)
    stop()
    cache.deleteExpiredElems()
    expect(cache.peek('issues/1').data).toBeUndefined()
  })

  test('lets an equal answer save a spared value again', async () => {
    const { cache, keeper, catchUp, restart } = await setUp('me')
    keeper.deleteExpiredElems()
    await catchUp()
    await cache.get('me')
    expect((await restart(cache)).getSync('me')).toEqual(DATA.me)
  })
})

test('a tab evicts what its live reads show last, so that it is there after a restart', async () => {
  const { start, restart, clock } = newApp(memoryAdapter(), { maxBytes: 20_000 })
  const cache = start().put('me', DATA.me)
  cache.watch('me', () => {})
  for (const id of range(8)) {
    clock.advance(1)
    await cache.put({ docs: id }, { text: text(5000) }).flush()
  }
  expect((await restart(cache)).getSync('me')).toEqual(DATA.me)
})

test('a live read that is larger than maxBytes stays whole, and the disk within the limit', async () => {
  const { start, backend } = newApp(memoryAdapter(), { maxBytes: 20_000 })
  backend.data.docs = range(300).map((_id) => ({ _id, text: text(500) }))
  const cache = start()
  cache.watch('docs', () => {})
  await cache.get('docs')
  await cache.compact()
  await tick()
  expect([cache.peek('docs').data, backend.calls]).toEqual([backend.data.docs, ['docs']])
  expect(cache.status.bytes).toBeLessThanOrEqual(20_000)
})

test('the query limit of one tab leaves the query that another shows', async () => {
  const { start } = newApp(memoryAdapter(), { fetchFunc: async () => [{ _id: 1 }] })
  const [cache, other] = [start(), start()]
  cache.watch(query('issues'), () => {})
  await cache.get(query('issues'))
  await cache.flush()
  await sleep(5)
  for (const page of range(510)) await other.get(query('issues', { page }))
  await other.flush()
  await cache.put('awake', true).flush()
  expect(cache.peek(query('issues')).data.items).toEqual([{ _id: 1 }])
})

test.each([
  ['removed from a query', {}],
  ['gone', { gone: true }],
])('the records of entities that are %s make way, whatever their TTL', async (_how, options) => {
  const { start, backend } = newApp(memoryAdapter(), { maxBytes: 10_000, ttl: Infinity })
  backend.data.inbox = range(1000).map((_id) => ({ _id }))
  const cache = start()
  await cache.get(query('inbox'))
  for (const id of range(1000)) cache.remove({ inbox: id }, options)
  cache.remove(query('inbox'))
  await cache.compact()
  expect(cache.status.bytes).toBeLessThanOrEqual(10_000)
})

test('with no limit, the records of removed entities do not grow without end', async () => {
  const { start, backend, storage } = newApp(memoryAdapter(), { ttl: Infinity })
  backend.data.inbox = []
  const cache = start()
  await cache.get(query('inbox'))
  for (const id of range(25_000)) cache.remove({ inbox: id })
  await cache.compact()
  expect((await diskText(storage)).split('.inbox/').length).toBeLessThan(11_001)
})

test('remembered confirmations make way before cached data does', async () => {
  const { start } = newApp(memoryAdapter(), { maxBytes: 20_000 })
  const cache = start().put('users/1', { name: 'Ada' })
  const outbox = createOutbox(cache, { send: async ({ value }) => ({ _id: 1, ...value }) })
  for (const rev of range(400)) await outbox.update({ [`docs${rev % 4}`]: 1 }, { rev }).sent
  await cache.compact()
  expect(cache.status.bytes).toBeLessThanOrEqual(20_000)
  expect([cache.getSync('users/1.name'), cache.getSync('docs3/1.rev')]).toEqual(['Ada', 399])
})

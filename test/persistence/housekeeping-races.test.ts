// Housekeeping in one tab, while another is reading, fetching or catching up.
import 'fake-indexeddb/auto'
import { memoryAdapter, query } from 'hot-tree-cache'
import { diskText, eventually, fakeIndexedDb, newApp, range, ref, sleep } from '../support/caches'
import { newOutboxApp } from '../support/outbox-app'

const ISSUES = [1, 2, 3].map((_id) => ({ _id, text: 'x'.repeat(300) }))

async function watching(cache, target, options = {}) {
  const seen = []
  cache.watch(target, ({ data }) => seen.push(data), options)
  await eventually(() => expect(seen.at(-1)).toBeDefined())
  await cache.flush()
  return seen
}

/** A tab that hears of other tabs' writes only when it saves its own. */
const asleep = ({ start, storage }) => start({ storage: { open: storage.open } })

test('a live query keeps its rows when two reads of the disk both find them evicted', async () => {
  const app = newApp(fakeIndexedDb(), { maxBytes: 20_000 })
  app.backend.data.issues = ISSUES
  const [cache, other] = [app.start(), app.start()]
  await watching(cache, query('issues'))
  for (const id of range(12)) {
    app.clock.advance(1)
    await other.put({ docs: id }, { text: 'x'.repeat(3000) }).flush()
    await sleep(20)
  }
  expect(cache.peek(query('issues')).data?.items).toEqual(ISSUES)
})

test('a live list keeps its rows when it is renewed just after a sweep in another tab', async () => {
  const app = newApp(memoryAdapter())
  app.backend.data.issues = ISSUES
  const cache = asleep(app)
  await watching(cache, 'issues')
  const other = app.start()
  await other.ready
  app.clock.advance(1e6)
  other.deleteExpiredElems()
  await other.flush()
  await cache.get('issues')
  await cache.flush()
  expect(cache.peek('issues').data).toEqual(ISSUES)
})

test('an equal answer mends a stored list that lost a row and got it back at its end', async () => {
  const app = newApp(memoryAdapter())
  Object.assign(app.backend.data, { issues: ISSUES, 'issues/1': ISSUES[0] })
  const cache = app.start()
  await watching(cache, 'issues')
  cache.put('issues/1', ISSUES[0], { ttl: 10 })
  app.clock.advance(20)
  cache.deleteExpiredElems()
  await cache.get('issues/1')
  await cache.get('issues', { callBackend: cache.FORCE_BACKEND_CALL })
  expect((await app.restart(cache)).getSync('issues')).toEqual(ISSUES)
})

/** Writes newer data until all that was stored before has been evicted. */
async function crowdOut(cache, clock) {
  for (const id of range(12)) {
    clock.advance(1)
    await cache.put({ docs: id }, { text: 'x'.repeat(3000) }).flush()
  }
  await cache.compact()
}

test('a live read keeps showing that a target is gone when another tab evicts that', async () => {
  const app = newApp(memoryAdapter(), { maxBytes: 20_000 })
  app.backend.data['posts/1'] = { _id: 1, author: ref('users/9') }
  const cache = app.start()
  const seen = await watching(cache, 'posts/1', { populate: 'author' })
  await eventually(() => expect(seen.at(-1)).toEqual({ _id: 1, author: null }))
  await cache.flush()
  seen.length = 0
  app.backend.isDown = true
  await crowdOut(app.start(), app.clock)
  expect(await diskText(app.storage)).not.toContain('users/9')
  await cache.put('theme', 'dark').flush()
  await sleep(20)
  expect(seen.filter((post) => post?.author !== null)).toEqual([])
  expect(cache.peek('posts/1', { populate: 'author' }).data).toEqual({ _id: 1, author: null })
})

test('a live query fetches again after a missed confirmation whose effects were evicted', async () => {
  const app = newOutboxApp(memoryAdapter(), { issues: [{ id: 1 }] }, { maxBytes: 20_000 })
  const cache = asleep(app)
  const seen = await watching(cache, query('issues'))
  const other = app.open()
  await other.outbox.create('issues', { title: 'new' }).sent
  await other.outbox.drain()
  await crowdOut(other.cache, app.clock)
  expect(other.cache.peek(query('issues')).data).toBeUndefined()
  await cache.put('theme', 'dark').flush()
  await eventually(() => expect(seen.at(-1).items).toEqual(app.server.data.issues), 2000)
})

test('a live read keeps a gone target through a sweep', async () => {
  const app = newApp(memoryAdapter())
  app.backend.data['posts/1'] = { _id: 1, author: ref('users/9') }
  const cache = app.start()
  const seen = await watching(cache, 'posts/1', { populate: 'author' })
  app.backend.isDown = true
  app.clock.advance(1e6)
  cache.deleteExpiredElems()
  await cache.flush()
  await sleep(10)
  await eventually(() => expect(seen.at(-1)).toEqual({ _id: 1, author: null }), 2000)
})

test('a live nested row stays when its swept parent is fetched again and then reloaded', async () => {
  const app = newApp(memoryAdapter())
  const comment = { _id: 6, text: 'a' }
  Object.assign(app.backend.data, { 'issues/1': ISSUES[0], 'issues/1.comments/6': comment })
  const cache = asleep(app)
  await cache.get('issues/1')
  const seen = await watching(cache, 'issues/1.comments/6')
  const other = app.start()
  await other.ready
  app.clock.advance(1e6)
  other.deleteExpiredElems()
  await other.flush()
  app.backend.data['issues/1'] = { _id: 1, text: 'new' }
  await cache.get('issues/1')
  await cache.flush()
  await sleep(50)
  expect(cache.getCacheData().issues).toEqual([{ _id: 1, text: 'new', comments: [comment] }])
  expect(seen.slice(seen.findIndex(Boolean))).not.toContain(undefined)
})

test('a live list keeps its order when the disk has lost a row and got it back', async () => {
  const app = newApp(memoryAdapter())
  Object.assign(app.backend.data, { issues: ISSUES, 'issues/1': ISSUES[0] })
  const cache = asleep(app)
  await watching(cache, 'issues')
  await cache.put('issues/1', ISSUES[0], { ttl: 10 }).flush()
  const other = app.start()
  await other.ready
  app.clock.advance(20)
  other.deleteExpiredElems()
  await other.get('issues/1')
  await other.flush()
  app.backend.isDown = true
  await cache.put('issues/1.text', ISSUES[0].text).flush()
  await sleep(50)
  expect(cache.getCacheData().issues).toEqual(ISSUES)
})

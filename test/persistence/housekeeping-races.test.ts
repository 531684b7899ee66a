// Housekeeping in one tab, while another is reading, fetching or catching up.
import 'fake-indexeddb/auto'
import { memoryAdapter, query } from 'hot-tree-cache'
import { eventually, fakeIndexedDb, newApp, range, sleep } from '../support/caches'

const ISSUES = [1, 2, 3].map((_id) => ({ _id, text: 'x'.repeat(300) }))

async function watching(cache, target) {
  const seen = []
  cache.watch(target, ({ data }) => seen.push(data))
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

import 'fake-indexeddb/auto'
import { query } from 'hot-tree-cache'
import { ADAPTERS, eventually, tick, withCode } from '../support/caches'
import { gate, newOutboxApp } from '../support/outbox-app'

const OPEN = query('issues', { status: 'open' })
const titles = ({ items }) => items.map(({ title }) => title)

describe.each(ADAPTERS)('on the %s adapter', (_name, createStorage) => {
  async function setUp() {
    const issues = ['a', 'b'].map((title, at) => ({ id: at + 1, title, status: 'open' }))
    const relations = { comments: { issueId: { ref: 'issues' } } }
    const app = newOutboxApp(createStorage(), { issues }, { relations })
    const tab = app.open()
    await tab.cache.get(OPEN)
    return { ...app, ...tab }
  }

  test('pending writes are in every kind of read, and in the very first after a restart', async () => {
    const { cache, outbox, server, open } = await setUp()
    await cache.get('issues')
    server.isDown = true
    const { id } = outbox.create('issues', { title: 'new' }, { into: OPEN })
    const comment = outbox.create('comments', { issueId: id })
    outbox.update('issues/1', { title: 'edited' })
    await outbox.remove('issues/2').saved

    async function expectShown(each) {
      expect(await each.get('issues/1.title')).toBe('edited')
      expect(titles(await each.get(OPEN))).toEqual(['new', 'edited'])
      expect(titles({ items: await each.get('issues') })).toEqual(['edited', 'new'])
      expect(await each.get('issues/2')).toBeUndefined()
      const populated = await each.get({ comments: comment.id }, { populate: 'issueId' })
      expect(populated.issueId).toEqual({ id, title: 'new' })
    }
    await expectShown(cache)
    await cache.close()
    await expectShown(open({ hydrate: 'lazy' }).cache)
  })

  test('a row never vanishes or doubles on its way through a lost answer and a refetch', async () => {
    const { cache, outbox, server } = await setUp()
    const seen = new Set()
    server.after = () => Promise.reject(new TypeError('lost'))
    const { sent, id } = outbox.create('issues', { title: 'new', status: 'open' }, { into: OPEN })
    cache.watch(OPEN, ({ data }) => seen.add(titles(data).sort().join()))
    cache.watch({ issues: id }, ({ data }) => seen.add(data?.title))
    await eventually(() => expect(outbox.state.pending[0].error).toBeDefined())
    await cache.get(OPEN, { callBackend: cache.FORCE_BACKEND_CALL })
    server.after = undefined
    await outbox.drain()
    await tick()
    expect([...seen]).toEqual(['a,b,new', 'new'])
    expect([(await sent).id, server.data.issues.length]).toEqual([101, 3])
    expect(await cache.get({ issues: id })).toEqual({ id: 101, title: 'new', status: 'open' })
  })

  test.each([['issues/1'], ['issues'], [OPEN]])(
    'a GET of %j that began before the confirmation does not undo it',
    async (path) => {
      const { cache, outbox, server } = await setUp()
      const { open, opened } = gate()
      const fetchFunc = (...args) => server.fetch(...args).then((old) => opened.then(() => old))
      const reading = cache.get(path, { fetchFunc, callBackend: cache.FORCE_BACKEND_CALL })
      await outbox.update('issues/1', { title: 'edited' }).sent
      open()
      await reading
      expect(cache.peek('issues/1.title').data).toBe('edited')
    },
  )

  test('the first of three edits is refused, and the other two are shown and sent', async () => {
    const { cache, outbox, server } = await setUp()
    const refusal = { status: 422 }
    server.before = ({ value }) => value.title && Promise.reject(refusal)
    const first = outbox.update('issues/1', { title: 'bad' })
    outbox.update('issues/1', { n: 1 })
    outbox.update('issues/1', { m: 2 })
    await expect(first.sent).rejects.toBe(refusal)
    const expected = { id: 1, title: 'a', status: 'open', n: 1, m: 2 }
    expect(cache.getSync('issues/1')).toEqual(expected)
    await outbox.drain()
    expect([server.data.issues[0], outbox.state.failed]).toEqual([
      expected,
      [expect.objectContaining({ key: first.key, value: { title: 'bad' }, attempts: 1 })],
    ])
  })

  test('no temporary id is sent, also after a restart, and what was put gets the real one', async () => {
    const { cache, outbox, server, open } = await setUp()
    server.before = ({ op }) => op === 'update' && Promise.reject(new TypeError('offline'))
    const { id, sent } = outbox.create('issues', { title: 'new' })
    const comments = query('comments', { issueId: id })
    outbox.update({ issues: id }, { title: 'edited' })
    outbox.create('comments', { issueId: id, text: `see /issues/${id}` }, { into: comments })
    cache.put('draft', { about: id })
    expect((await cache.get(comments)).items).toHaveLength(1)
    await sent
    await cache.close()

    server.before = undefined
    const next = open()
    await next.outbox.drain()
    const comment = { id: 102, issueId: 101, text: 'see /issues/101' }
    expect([(await next.cache.get(comments)).items, await next.cache.get('draft')]).toEqual([
      [comment],
      { about: 101 },
    ])
    expect(JSON.stringify([server.writes, server.reads])).not.toContain(id)
  })

  test('another tab shows a write, sends it, and the first learns the answer', async () => {
    const { cache, server, open, storage } = await setUp()
    await cache.close()
    const offline = open({ storage }, { send: () => Promise.reject(new TypeError('offline')) })
    const { sent } = offline.outbox.update('issues/1', { title: 'edited' })
    await eventually(() => expect(offline.outbox.state.pending[0].error).toBeDefined())
    const other = open()
    expect(await other.cache.get('issues/1.title')).toBe('edited')
    expect(await sent).toEqual(server.data.issues[0])
    expect(offline.outbox.isPending('issues/1')).toBe(false)
  })

  test('nothing but a clear takes a write out, and then it is not sent', async () => {
    const { cache, outbox, server, open } = await setUp()
    server.isDown = true
    outbox.update('issues/1', { title: 'edited' })
    cache.invalidate()
    cache.deleteExpiredElems()
    await cache.close()
    const next = open({ version: 1, maxBytes: 1, persist: false })
    const { sent } = next.outbox.remove('issues/2')
    await next.cache.compact()
    expect(next.outbox.state.pending.map(({ op }) => op)).toEqual(['update', 'remove'])
    expect(next.cache.getCacheData()).toEqual({})

    await next.cache.clear()
    await expect(sent).rejects.toEqual(withCode('WRITE_DISCARDED'))
    Object.assign(server, { isDown: false, writes: [] })
    await Promise.all([next.outbox.drain(), open({ version: 1 }).outbox.drain()])
    expect(server.writes).toEqual([])
  })
})

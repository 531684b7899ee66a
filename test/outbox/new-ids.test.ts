import { memoryAdapter, query } from 'hot-tree-cache'
import { eventually } from '../support/caches'
import { gate, newOutboxApp, twoTabs } from '../support/outbox-app'

const UUID = '0b9f6c1e-52d7-4c3a-8e14-7a90d3aa0001'

/** An app whose backend holds its answers back until `open` is called. */
async function setUp(options = {}) {
  const app = newOutboxApp(
    memoryAdapter(),
    { issues: [] },
    { collections: { drafts: { local: true } }, ...options },
  )
  const { open: answer, opened } = gate()
  app.server.before = () => opened
  const tab = app.open()
  await tab.cache.ready
  return { ...app, ...tab, answer }
}

describe('a temporary id', () => {
  test('leaves one entity, with the real id, if the app has put a field on it', async () => {
    const { cache, outbox, answer } = await setUp()
    const all = query('issues')
    await cache.get(all)
    const issue = outbox.create('issues', { title: 'Leak' }, { into: all })
    cache.put(`issues/${issue.id}.isExpanded`, true)
    answer()
    await issue.sent
    expect(cache.getCacheData().issues).toEqual([expect.objectContaining({ id: 101 })])
    expect(cache.peek(all).data.items).toEqual([expect.objectContaining({ title: 'Leak' })])
  })

  test.each([
    ['the id of an entity', (id) => `drafts/${id}.text`],
    ['a key', (id) => `drafts/1.byIssue.${id}`],
    ['a part of a key', (id) => `drafts/1.issue-${id}`],
    ['a part of a top-level name', (id) => `draft-${id}`],
  ])('is replaced as %s, also on disk', async (_, pathOf) => {
    const { cache, outbox, answer, restart } = await setUp()
    const issue = outbox.create('issues', { title: 'Leak' })
    cache.put(pathOf(issue.id), 'Half a thought')
    answer()
    await outbox.drain()
    expect(cache.getSync(pathOf(issue.id))).toBe('Half a thought')
    const next = await restart(cache)
    expect(next.getSync(pathOf(101))).toBe('Half a thought')
    expect(JSON.stringify(next.getCacheData())).not.toContain('tmp-')
  })

  test('is replaced in an element that has moved, and beside a value that is not saved', async () => {
    const { cache, outbox, answer, restart } = await setUp()
    const { id, sent } = outbox.create('issues', { title: 'Leak' })
    cache.put('drafts/1', { issue: id }).put('drafts/2', { pin: 1234 }, { persist: false })
    cache.put('history', [{}, {}]).put('history[1].issue', id).remove('history[0]')
    answer()
    await sent
    expect(cache.getSync('drafts/2.pin')).toBe(1234)
    const next = await restart(cache)
    expect(next.getSync('history')).toEqual([{ issue: 101 }])
    expect(next.getSync('drafts')).toEqual([{ id: 1, issue: 101 }])
  })

  test('is replaced in what the app puts after the confirmation', async () => {
    const { cache, outbox, answer } = await setUp()
    const { id, sent } = outbox.create('issues', { title: 'Leak' })
    answer()
    await sent
    cache.put(`drafts/${id}`, { issue: id })
    expect(cache.getCacheData().drafts).toEqual([{ id: 101, issue: 101 }])
  })

  test('leaves no row behind while its create is refused', async () => {
    const { server, cache, outbox } = await setUp()
    server.before = () => Promise.reject({ status: 422 })
    await cache.get('issues')
    cache.put(`issues/${outbox.create('issues', {}).id}.isExpanded`, true)
    await outbox.drain()
    expect(await cache.get('issues')).toEqual([])
  })

  test('keeps the later of two drafts, if a tab edits it before it has heard', async () => {
    const { server, clock, cache, outbox, deaf } = await twoTabs()
    server.isDown = true
    const { id } = outbox.create('issues', { title: 'Leak' })
    await cache.put(`drafts/${id}`, { text: 'Old' }).flush()
    await deaf.outbox.drain().catch(() => {})
    server.isDown = false
    await outbox.drain()
    clock.advance(1)
    deaf.cache.put(`drafts/${id}.text`, 'New')
    await deaf.outbox.drain()
    await eventually(() =>
      expect(deaf.cache.getCacheData().drafts).toEqual([{ id: 101, text: 'New' }]),
    )
  })

  test('is replaced in what a tab puts that has not heard of the confirmation', async () => {
    const { server, outbox, deaf } = await twoTabs()
    server.isDown = true
    const { id, saved } = outbox.create('issues', { title: 'Leak' })
    await saved
    await deaf.outbox.drain().catch(() => {})
    server.isDown = false
    await outbox.drain()
    deaf.cache.put('lastOpened', { issue: id })
    await deaf.outbox.drain()
    await eventually(() => expect(deaf.cache.getSync('lastOpened')).toEqual({ issue: 101 }))
  })
})

describe('an own id that the backend replaces', () => {
  async function setUpReplacing() {
    const app = await setUp()
    const send = ({ op, value, ...rest }, context) => {
      const sent = op === 'create' ? { ...value } : value
      if (op === 'create') delete sent.id
      return app.server.send({ op, value: sent, ...rest }, context)
    }
    await app.cache.close()
    app.answer()
    return { server: app.server, ...app.open({}, { send }) }
  }

  test.each([-1, 7, 'first-post', UUID])('%p is followed by the queued writes', async (id) => {
    const { server, outbox } = await setUpReplacing()
    outbox.create('issues', { id, title: 'Leak' })
    outbox.update([{ issues: id }], { title: 'Big leak' })
    outbox.create('comments', { issueId: id })
    await outbox.drain()
    expect(server.data).toEqual({
      issues: [{ id: 101, title: 'Big leak' }],
      comments: [{ id: 102, issueId: 101 }],
    })
  })

  test.each([-1, 'new', UUID, 1_790_000_000_000])('%p goes on naming the entity', async (id) => {
    const { server, cache, outbox } = await setUpReplacing()
    const titles = []
    const created = outbox.create('issues', { id, title: 'Leak' })
    cache.watch([{ issues: id }, 'title'], ({ data }) => titles.push(data))
    await created.sent
    await outbox.update([{ issues: id }], { id: 101, title: 'Big leak' }).sent
    expect(server.data.issues).toEqual([{ id: 101, title: 'Big leak' }])
    await eventually(() => expect([...new Set(titles)]).toEqual(['Leak', 'Big leak']))
  })

  test('is not confused with a later one that the backend gives away first', async () => {
    const { server, outbox } = await setUpReplacing()
    outbox.create('issues', { id: 100, title: 'A' })
    outbox.create('issues', { id: 101, title: 'B' })
    outbox.update('issues/100', { title: 'A, edited' })
    outbox.update('issues/101', { title: 'B, edited' })
    await outbox.drain()
    expect(server.data.issues).toEqual([
      { id: 101, title: 'A, edited' },
      { id: 102, title: 'B, edited' },
    ])
  })

  test('is followed in a field that is named after its list, but not in any text', async () => {
    const { server, outbox } = await setUpReplacing()
    outbox.create('addresses', { id: 'somebody@example.com' })
    outbox.create('orders', { addressId: 'somebody@example.com', to: 'somebody@example.com' })
    await outbox.drain()
    expect(server.data.orders).toEqual([{ id: 102, addressId: 101, to: 'somebody@example.com' }])
  })

  test('names the new entity once the app uses it again', async () => {
    const { server, outbox } = await setUpReplacing()
    await outbox.create('issues', { id: -1, title: 'Leak' }).sent
    outbox.create('issues', { id: -1, title: 'Rust' })
    await outbox.update('issues/-1', { title: 'Much rust' }).sent
    expect(server.data.issues.map(({ title }) => title)).toEqual(['Leak', 'Much rust'])
  })

  test("names the backend's own entity afterwards, if it could be one of its ids", async () => {
    const { server, cache, outbox } = await setUpReplacing()
    server.data.issues.push({ id: 7, title: 'Theirs' })
    await outbox.create('issues', { id: 7, title: 'Mine' }).sent
    expect(await cache.get('issues/7')).toEqual({ id: 7, title: 'Theirs' })
  })
})

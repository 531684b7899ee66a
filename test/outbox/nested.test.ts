import { memoryAdapter, query } from 'hot-tree-cache'
import { createOutbox } from 'hot-tree-cache/outbox'
import { eventually, newApp, sleep } from '../support/caches'
import { gate } from '../support/outbox-app'

const BUG = { id: 3, name: 'bug' }

/** Two issues that share one label. The backend confirms every write, with no body. */
function setUp(options = {}) {
  const app = newApp(memoryAdapter(), { idAttr: 'id', ...options })
  Object.assign(app.backend.data, {
    'issues/7': { id: 7 },
    'issues/8': { id: 8 },
    'issues/7.labels': [BUG],
    'issues/8.labels': [BUG],
    labels: [BUG],
    'labels/3': BUG,
  })
  function open(send = () => undefined) {
    const cache = app.start()
    return { cache, outbox: createOutbox(cache, { send, retryDelay: 60_000 }) }
  }
  return { ...app, open }
}

const offline = () => Promise.reject(new TypeError('offline'))

test.each(['labels/3', 'issues/7.labels/3'])('an edit of %s shows at both paths', async (path) => {
  const { open: answer, opened } = gate()
  const { cache, outbox } = setUp().open(() => opened)
  await Promise.all([cache.get('labels'), cache.get('issues/7.labels')])
  const names = () => ['labels', 'issues/7.labels'].map((list) => cache.getSync(list)[0].name)
  const { sent } = outbox.update(path, { name: 'defect' })
  expect(names()).toEqual(['defect', 'defect'])
  answer()
  await sent
  expect(names()).toEqual(['defect', 'defect'])
})

test('a nested remove takes the row from that list and its queries alone', async () => {
  const { backend, open } = setUp()
  const { open: answer, opened } = gate()
  const { cache, outbox } = open(() => opened)
  const reads = [
    'issues/7.labels',
    query('issues/7.labels'),
    'issues/8.labels',
    query('issues/8.labels'),
    'labels',
  ]
  for (const read of reads) await cache.get(read)
  const lengths = () =>
    reads.map((read) => cache.peek(read).data).map((data) => (data.items ?? data).length)
  backend.isDown = true
  const { sent } = outbox.remove('issues/7.labels/3')
  expect(lengths()).toEqual([0, 0, 1, 1, 1])
  answer()
  await sent
  expect(lengths()).toEqual([0, 0, 1, 1, 1])
  expect(cache.peek('labels/3')).toMatchObject({ data: BUG, isStale: true })
})

test('no nested write reaches a local collection of the same name', async () => {
  const { cache, outbox } = setUp({ collections: { notes: { local: true } } }).open()
  cache.put('notes', [{ id: 1, text: 'Mine' }])
  outbox.update('issues/7.notes/1', { text: 'Theirs' })
  outbox.create('issues/7.notes', { id: 2 })
  outbox.remove('issues/7.notes/1')
  expect(cache.getSync('notes')).toEqual([{ id: 1, text: 'Mine' }])
  await outbox.drain()
  expect(cache.getSync('notes')).toEqual([{ id: 1, text: 'Mine' }])
})

test('a create under a parent that is itself pending shows at its path', async () => {
  const { cache, outbox } = setUp().open(offline)
  const list = `issues/${outbox.create('issues', {}).id}.labels`
  const { id } = outbox.create(list, { name: 'urgent' })
  expect(await cache.get(list)).toEqual([{ id, name: 'urgent' }])
})

test.each([
  [
    'an edit',
    (outbox) => outbox.update('labels/3', { name: 'defect' }),
    [{ id: 3, name: 'defect' }],
  ],
  ['a remove', (outbox) => outbox.remove('labels/3'), []],
])('a nested list that was on its way does not undo %s by the flat path', async (_, write, now) => {
  const { backend, open } = setUp()
  const { cache, outbox } = open()
  await cache.get('issues/7')
  const { open: arrive, opened } = gate()
  const getting = cache.get('issues/7.labels', { fetchFunc: () => opened.then(() => [BUG]) })
  await sleep(5)
  await write(outbox).sent
  backend.data['issues/7.labels'] = now
  arrive()
  await getting
  expect(await cache.get('issues/7.labels')).toEqual(now)
})

test("another tab's edit reaches a nested list that is kept off the disk", async () => {
  const { backend, open } = setUp({ persist: (name) => name !== 'issues' })
  const [reader, writer] = [open(offline), open()]
  await reader.cache.get('issues/7.labels')
  await writer.outbox.drain()
  backend.data['issues/7.labels'] = [{ id: 3, name: 'defect' }]
  await writer.outbox.update('labels/3', { name: 'defect' }).sent
  await eventually(async () => {
    expect(reader.outbox.state.pending).toEqual([])
    expect(await reader.cache.get('issues/7.labels')).toEqual([{ id: 3, name: 'defect' }])
  })
})

test('a link shows the entity in the list, and leaves it whole', async () => {
  const { backend, open } = setUp()
  backend.data['issues/7.labels'] = []
  const { cache, outbox } = open()
  await Promise.all([cache.get('labels/3'), cache.get('issues/7.labels')])
  outbox.create('issues/7.labels', { id: 3 })
  const shown = () => ['labels/3', 'issues/7.labels/3'].map((path) => cache.peek(path).data)
  expect(shown()).toEqual([BUG, BUG])
  await outbox.drain()
  expect(shown()).toEqual([BUG, BUG])
})

test('no remove cancels a link, or the edits of its entity', async () => {
  const send = jest.fn()
  const { outbox } = setUp().open(send)
  outbox.create('issues/7.labels', { id: 3 })
  outbox.update('labels/3', { name: 'defect' })
  outbox.remove('issues/7.labels/3')
  outbox.remove('labels/3')
  await outbox.drain()
  expect(send).toHaveBeenCalledTimes(4)
})

test("a flat answer leaves a nested row's own fields", async () => {
  const { backend, open } = setUp()
  backend.data['issues/7.labels'] = [{ ...BUG, addedBy: 'Ada' }]
  const { cache, outbox } = open(() => ({ id: 3, name: 'defect' }))
  await cache.get('issues/7.labels')
  await outbox.update('labels/3', { name: 'defect' }).sent
  expect(cache.peek('issues/7.labels').data).toEqual([{ id: 3, name: 'defect', addedBy: 'Ada' }])
})

test('flat writes show in the nested list that their entity is pending in', async () => {
  const { cache, outbox } = setUp().open(offline)
  await cache.get('issues/7.labels')
  const [kept, dropped] = ['a', 'b'].map((name) => outbox.create('issues/7.labels', { name }).id)
  outbox.update(`labels/${kept}`, { name: 'c' })
  outbox.remove(`labels/${dropped}`)
  expect(cache.getSync('issues/7.labels').map(({ name }) => name)).toEqual(['bug', 'c'])
})

test('a live read below an entity fetches once its remove is refused', async () => {
  const { cache, outbox } = setUp().open(() =>
    sleep(20).then(() => Promise.reject({ status: 403 })),
  )
  await cache.get('issues/7')
  outbox.remove('issues/7')
  let state
  cache.watch('issues/7.labels', (next) => (state = next))
  await eventually(() => expect(state?.data).toEqual([BUG]))
})

test('a new row that is moved to another list is sent', async () => {
  const send = jest.fn(({ op, value }) => (op === 'create' ? { id: 9, ...value } : undefined))
  const { outbox } = setUp().open(send)
  const { id } = outbox.create('issues/7.labels', { name: 'urgent' })
  outbox.create('issues/8.labels', { id })
  outbox.remove(`issues/7.labels/${id}`)
  await outbox.drain()
  expect(send.mock.calls.map(([{ value }]) => value)).toEqual([
    { name: 'urgent' },
    { id: 9 },
    undefined,
  ])
})

test("another list's row is a link, and does not become the whole entity", async () => {
  const { backend, open } = setUp()
  backend.data['labels/3'] = { ...BUG, color: 'red' }
  const { cache, outbox } = open()
  const [row] = await cache.get('issues/8.labels')
  await outbox.create('issues/7.labels', row).sent
  expect((await cache.get('labels/3')).color).toBe('red')
})

test('a pending link follows its entity, and undoes an earlier unlink in a query', async () => {
  const { cache, outbox } = setUp().open(offline)
  const list = query('issues/7.labels')
  await Promise.all([cache.get(list), cache.get('issues/7.labels')])
  outbox.remove('issues/7.labels/3')
  outbox.create('issues/7.labels', { id: 3 })
  cache.put('labels/3.name', 'defect')
  const rows = [{ id: 3, name: 'defect' }]
  expect([cache.getSync('issues/7.labels'), cache.getSync(list).items]).toEqual([rows, rows])
})

test('a list of bare ids gains and loses an id', async () => {
  const { cache, outbox } = setUp().open()
  cache.put('issues/7', { labels: [1, 3] })
  outbox.remove('issues/7.labels/1')
  outbox.create('issues/7.labels', { id: 5 })
  expect(cache.peek('issues/7').data.labels).toEqual([3, 5])
  await outbox.drain()
  expect(cache.peek('issues/7').data.labels).toEqual([3, 5])
})

test("a write to an entity's field makes its nested copies stale", async () => {
  const { backend, open } = setUp()
  backend.data['issues/7.labels'] = [{ id: 3, style: { color: 'red' } }]
  const { cache, outbox } = open()
  await cache.get('issues/7.labels')
  await outbox.update('labels/3.style', { color: 'blue' }).sent
  expect(cache.peek('issues/7.labels').isStale).toBe(true)
})

test('a write at the field of a relation keeps its body', async () => {
  const send = jest.fn()
  const { outbox } = setUp({ relations: { issues: { labels: { ref: 'labels' } } } }).open(send)
  await outbox.create('issues/7.labels', { id: 'new', name: 'urgent' }).sent
  expect(send.mock.lastCall[0].value).toEqual({ id: 'new', name: 'urgent' })
})

test('the remove of an entity is sent after a nested create that may only link it', async () => {
  const send = jest.fn()
  const { outbox } = setUp().open(send)
  outbox.create('teams/1.users', { id: 3, role: 'admin' })
  await outbox.remove('users/3').sent
  expect(send).toHaveBeenCalledTimes(2)
})

test("a replaced id stays out of another parent's list", async () => {
  const send = jest.fn(({ value }) => value && { ...value, id: 4 })
  const { outbox } = setUp().open(send)
  outbox.create('orders/1.lines', { id: 3, amount: 1 })
  await outbox.remove('orders/2.lines/3').sent
  expect(send.mock.lastCall[0].path).toEqual([{ orders: 2 }, { lines: 3 }])
})

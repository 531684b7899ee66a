import { memoryAdapter, query, view } from 'hot-tree-cache'
import { eventually, withCode } from '../support/caches'
import { gate, newOutboxApp } from '../support/outbox-app'

async function appWith(answer: (write) => unknown) {
  const app = newOutboxApp(memoryAdapter(), { issues: [{ id: 7, title: 'Leak', status: 'open' }] })
  const send = async (write, context) => {
    if (write.op !== 'action') return app.server.send(write, context)
    app.server.writes.push(write)
    if (app.server.isDown) throw new TypeError('offline')
    return answer(write)
  }
  const open = () => app.open({}, { send })
  const tab = open()
  await tab.cache.get('issues')
  return { ...app, ...tab, open }
}

describe('an action', () => {
  test('shows its fields at once and after a restart, and goes to its own path', async () => {
    const { cache, outbox, server, open } = await appWith(() => undefined)
    server.isDown = true
    const options = { show: { status: 'closed' }, method: 'put', meta: 1 }
    const { key, saved } = outbox.action('issues/7.close', { reason: 'Done' }, options)
    expect(cache.getSync(view('issues', { match: { status: 'open' } })).total).toBe(0)
    expect(outbox.isPending('issues/7')).toBe(true)
    await saved
    await cache.close()
    const next = open()
    expect(await next.cache.get('issues/7')).toEqual({ id: 7, title: 'Leak', status: 'closed' })
    server.isDown = false
    await next.outbox.drain().catch(() => next.outbox.drain())
    const path = [{ issues: 7 }, 'close']
    expect(server.writes.at(-1)).toEqual({
      key,
      op: 'action',
      path,
      value: { reason: 'Done' },
      meta: 1,
      method: 'PUT',
    })
  })

  test.each([
    [
      'the entity',
      { id: 7, title: 'Fixed', status: 'done' },
      { title: 'Fixed', status: 'done' },
      false,
    ],
    ['a report', { id: 7, status: 'ok' }, { title: 'Leak', status: 'closed' }, true],
    [
      'something else',
      { id: 8, title: 'A copy', status: 'open' },
      { title: 'Leak', status: 'closed' },
      true,
    ],
    ['nothing', undefined, { title: 'Leak', status: 'closed' }, true],
    ['zero', 0, { title: 'Leak', status: 'closed' }, true],
  ])(
    'that is answered with %s gives that, and keeps only an entity',
    async (_, answer, kept, isStale) => {
      const { cache, outbox } = await appWith(() => answer)
      expect(
        await outbox.action('issues/7.close', {}, { show: { status: 'closed' } }).sent,
      ).toEqual(answer)
      expect(cache.peek('issues/7')).toMatchObject({ data: { id: 7, ...kept }, isStale })
    },
  )

  test('waits for the real ids in its path and body, and is not undone by a remove', async () => {
    const { outbox, server } = await appWith(() => undefined)
    const { id } = outbox.create('issues', { title: 'New' })
    outbox.action(`issues/${id}.notify`)
    outbox.action('issues.reorder', [id, 7])
    outbox.remove(`issues/${id}`)
    await outbox.drain()
    expect(server.writes.slice(1, 3)).toMatchObject([
      { path: [{ issues: 101 }, 'notify'], value: undefined },
      { path: ['issues', 'reorder'], value: [101, 7] },
    ])
  })

  test('on a list makes it and its queries stale, and on an unknown entity makes none up', async () => {
    const { cache, outbox } = await appWith(() => ({ ok: true }))
    await cache.get(query('issues'))
    outbox.action('issues/9.ping')
    const { sent } = outbox.action('issues.archive')
    expect([cache.peek('issues/9').data, cache.getSync('issues').length]).toEqual([undefined, 1])
    await sent
    expect(['issues', query('issues')].map((each) => cache.peek(each).isStale)).toEqual([
      true,
      true,
    ])
  })

  test('that is refused no longer shows, and can be retried with another body', async () => {
    const { cache, outbox, server } = await appWith(
      ({ value }) => value.reason || Promise.reject({ status: 422 }),
    )
    const { key, sent } = outbox.action('issues/7.close', {}, { show: { status: 'closed' } })
    await expect(sent).rejects.toEqual({ status: 422 })
    expect(cache.getSync('issues/7.status')).toBe('open')
    expect(outbox.state.failed).toMatchObject([{ op: 'action', id: 7, show: { status: 'closed' } }])
    expect(await outbox.retry(key, { reason: 'Done' }).sent).toBe('Done')
    expect(server.writes[1].key).not.toBe(key)
  })

  test('gives its answer in the tab that made it, whichever has sent it', async () => {
    const app = await appWith(() => ({ report: 'r-1' }))
    const idle = app.open()
    await app.cache.close()
    app.server.isDown = true
    const { sent } = idle.outbox.action('issues/7.export')
    await eventually(() => expect(idle.outbox.state.pending[0].error).toBeDefined())
    await idle.cache.flush()
    app.server.isDown = false
    await app.open().outbox.drain()
    expect(await sent).toEqual({ report: 'r-1' })
  })

  test('passes no part for the whole, and shows nothing on a list', async () => {
    const { cache, outbox } = await appWith(() => ({ id: 9, likes: 3 }))
    await outbox.action('issues/9.like').sent
    expect(cache.peek('issues/9').isStale).toBe(true)
    const { sent } = outbox.action('labels.sort', {}, { show: { isSorted: true } })
    expect(cache.peek('labels').data).toBeUndefined()
    await sent
    expect(cache.peek('labels').data).toBeUndefined()
  })

  test('makes what is at its own path stale, also if the answer is the entity', async () => {
    const { cache, outbox } = await appWith(() => ({ id: 7, title: 'Leak', status: 'open' }))
    await cache.remember('issues/7.watchers', () => [])
    await outbox.action('issues/7.watchers', { id: 3 }).sent
    expect(cache.peek('issues/7.watchers').isStale).toBe(true)
  })

  test('is not undone by the retry of an older update', async () => {
    const { outbox, server } = await appWith(() => undefined)
    server.before = () => Promise.reject({ status: 422 })
    const { key } = outbox.update('issues/7', { title: 'New', status: 'doing' })
    await outbox.action('issues/7.close', {}, { show: { status: 'closed' } }).sent
    server.before = undefined
    await outbox.retry(key).sent
    expect(server.writes.at(-1).value).toEqual({ title: 'New' })
  })

  test.each([[{ method: 'GET' }], [{ show: 'closed' }]])(
    'refuses the options %j',
    async (options) => {
      const { outbox } = await appWith(() => {})
      expect(() => outbox.action('issues/7.close', {}, options)).toThrow(withCode('INVALID_OPTION'))
    },
  )
})

describe('show', () => {
  const closed = { id: 5, name: 'Closed' }

  test('is shown on top of what is sent, and is stale after an empty answer', async () => {
    const { cache, outbox, server } = await appWith(() => {})
    const { open, opened } = gate()
    server.before = () => opened
    server.send = async (write) => void (server.writes.push(write), await opened)
    const { sent } = outbox.update(
      'issues/7',
      { title: 'New', status_id: 5 },
      { show: { status: closed } },
    )
    expect(cache.getSync('issues/7')).toMatchObject({ title: 'New', status: closed })
    open()
    await sent
    expect(server.writes[0].value).toEqual({ title: 'New', status_id: 5 })
    expect(cache.peek('issues/7')).toMatchObject({ data: { status: closed }, isStale: true })
  })

  test('gives way to a whole answer, and follows a temporary id', async () => {
    const { cache, outbox, server } = await appWith(() => {})
    const parent = outbox.create('issues', { title: 'Parent' })
    const child = outbox.create(
      'issues',
      { title: 'Child' },
      { show: { parent: { id: parent.id } } },
    )
    server.before = ({ value }) =>
      value.title === 'Child' &&
      expect(cache.getSync(`issues/${child.id}.parent`)).toEqual({ id: 101 })
    await outbox.drain()
    expect(cache.getSync('issues/102')).toEqual({ id: 102, title: 'Child' })
  })
})

describe('keyOf', () => {
  test('stays the same when a temporary id becomes real, in each tab', async () => {
    const app = await appWith(() => {})
    const other = app.open()
    const { open, opened } = gate()
    app.server.before = () => opened
    const { id } = app.outbox.create('issues', { title: 'New' })
    const before = app.outbox.keyOf(id)
    await eventually(() => expect(other.outbox.state.pending).toHaveLength(1))
    open()
    await Promise.all([app.outbox.drain(), other.outbox.drain()])
    const keys = [app.outbox, other.outbox].flatMap((outbox) =>
      [id, 101, '101'].map((each) => outbox.keyOf(each)),
    )
    expect(new Set(keys)).toEqual(new Set([before]))
    expect(app.outbox.keyOf(7)).toBe('7')
  })

  test('differs for two rows that were created with one id of the app', async () => {
    const { outbox, server } = await appWith(() => {})
    server.send = async ({ value }) => ({ ...value, id: value.n })
    const keys = []
    for (const n of [31, 32]) {
      const { sent } = outbox.create('issues', { id: -1, n })
      keys.push(outbox.keyOf(-1))
      await sent
    }
    expect([31, 32].map((id) => outbox.keyOf(id))).toEqual(keys)
    expect(keys[0]).not.toBe(keys[1])
  })

  test('tells collections apart if it is given one', async () => {
    const { outbox, server } = await appWith(() => {})
    server.send = async ({ value }) => ({ ...value, id: 7 })
    const [comment, label] = ['comments', 'labels'].map(
      (name) => outbox.create(name, { text: 'x' }).id,
    )
    await outbox.drain()
    expect(['issues', 'comments', 'labels'].map((name) => outbox.keyOf(7, name))).toEqual([
      '7',
      comment,
      label,
    ])
    expect(() => outbox.keyOf(undefined)).toThrow(withCode('ID_MISMATCH'))
  })
})

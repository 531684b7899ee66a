import assert from 'node:assert/strict'
import { once } from 'node:events'
import { test } from 'node:test'
import { view } from 'hot-tree-cache'
import { synced } from 'hot-tree-cache/sync'
import { io } from 'socket.io-client'
import { idsOf } from '../support/rows.mjs'
import { assertIdle } from '../support/writes.mjs'

/** Feathers' own events, over socket.io, into `cache.receive`. */
export function testSocket({ backend: { sync, open: filter }, server, open }) {
  const service = () => server.app.service('tasks')
  const openTasks = async () => (await server.rows('tasks')).filter(filter.holds)
  const set = synced('tasks', filter.params, { match: filter.match, changes: sync.changes })
  const list = view(set, { sort: 'id' })

  /** The app with a live list and a socket. While `app.held` is an array, pushes wait in it. */
  async function openLive(t) {
    const app = await open(t, { collections: { tasks: { updatedAt: sync.updatedAt } } })
    const { cache } = app
    const socket = io(server.baseUrl, { transports: ['websocket'], extraHeaders: app.headers })
    t.after(() => socket.close())
    const take = (path, row) => (app.held ? app.held.push([path, row]) : cache.receive(path, row))
    socket.on('tasks created', (task) => take('tasks', task))
    socket.on('tasks patched', (task) => take('tasks', task))
    socket.on('tasks removed', (task) => take(`tasks/${task.id}`, null))
    await once(socket, 'connect')

    await cache.get(set)
    const rendered = []
    cache.watch(list, ({ data }) => data && rendered.push(data.items))
    app.network.requests.length = 0

    return Object.assign(app, {
      rendered,
      /** What the listener has last been given, once it has had its turn. */
      shown: () => new Promise((resolve) => setImmediate(() => resolve(rendered.at(-1)))),
      /** Runs `act`, and waits for the event that it causes. */
      async pushed(event, act) {
        const [[row]] = await Promise.all([once(socket, `tasks ${event}`), act()])
        return row
      },
      release() {
        for (const [path, row] of app.held) cache.receive(path, row)
        app.held = undefined
      },
    })
  }

  test('shows what the socket pushes, without a request', async (t) => {
    const app = await openLive(t)
    const [patched, closed, removed] = idsOf(await openTasks()).slice(20)
    for (const [event, act] of [
      ['created', () => service().create({ title: 'Pushed', status: 'open' })],
      ['created', () => service().create({ title: 'Pushed, of another set', status: 'done' })],
      ['patched', () => service().patch(patched, { title: 'Patched' })],
      ['patched', () => service().patch(closed, { status: 'done' })],
      ['patched', () => service().patch(closed, { status: 'open' })],
      ['removed', () => service().remove(removed)],
    ]) {
      await app.pushed(event, act)
      assert.deepEqual(await app.shown(), await openTasks())
    }
    assert.equal(await app.cache.get(`tasks/${removed}`), undefined)
    assert.deepEqual([app.network.requests, app.errors], [[], []])

    app.network.isOnline = false
    await app.restart()
    assert.deepEqual((await app.cache.get(list)).items, await openTasks())
  })

  test('fetches a change whose push was lost, although a later one came', async (t) => {
    const app = await openLive(t)
    const [lost, later] = idsOf(await openTasks()).slice(20)
    app.held = []
    await app.pushed('patched', () => service().patch(lost, { title: 'Lost' }))
    app.held = undefined
    // Far beyond `overlap`, so that the lost change would be missed if a push moved `since`.
    const stamped = { title: 'Later', updatedAt: Date.now() + 600_000 }
    const row = await service()._patch(later, stamped)
    t.after(() => service().patch(later, {}))
    await app.pushed('patched', () => service().emit('patched', row))
    const titles = (await app.shown()).map(({ title }) => title)
    assert.deepEqual([titles.includes('Lost'), titles.includes('Later')], [false, true])

    app.cache.invalidate(set)
    assert.deepEqual((await app.cache.get(list)).items, await openTasks())
    assert.ok(app.network.requests.every(({ url }) => url.includes('updatedAt[$gte]')))
  })

  for (const first of ['echo', 'response']) {
    test(`shows an own create once when its ${first} comes first`, async (t) => {
      const app = await openLive(t)
      const title = `Own, with the ${first} first`
      const copiesIn = (items) => items.filter((task) => task.title === title).length
      const releaseResponse = app.network.holdWriteAnswers()
      if (first === 'response') app.held = []

      let write
      const echo = await app.pushed('created', () => {
        write = app.outbox.create('tasks', { title, status: 'open' })
      })
      assert.equal(copiesIn(await app.shown()), 1)
      assert.equal(app.outbox.state.pending.length, 1)
      releaseResponse()
      assert.equal((await write.sent).id, echo.id)
      if (first === 'response') app.release()

      assertIdle(app.outbox)
      assert.deepEqual((await app.cache.get(list)).items, await openTasks())
      assert.deepEqual(await app.shown(), await openTasks())
      // It was never shown twice, and never went away again.
      assert.match(app.rendered.map(copiesIn).join(''), /^0*1+$/)
      assert.deepEqual([app.network.writeStatuses(), app.errors], [[201], []])
    })
  }
}

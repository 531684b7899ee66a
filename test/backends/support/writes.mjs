import assert from 'node:assert/strict'
import { test } from 'node:test'
import { assertSameIds, valueAt } from './rows.mjs'

export function assertIdle(outbox) {
  assert.deepEqual(outbox.state, { pending: [], failed: [], isPaused: false })
}

/** Ways to write and find a backend's parents. */
export function parentsOf({ backend: { parent }, server }) {
  const rows = () => server.rows(parent.collection)
  return {
    rows,
    named: async (title) => (await rows()).filter((row) => row[parent.column] === title),
    /** The path of the nth row. A test that changes a row has it to itself. */
    pathAt: async (index) => `${parent.collection}/${(await rows())[index].id}`,
    hasPath: async (path) => (await rows()).some(({ id }) => path === `${parent.collection}/${id}`),
    titled: (title) => ({ [parent.field]: title }),
    doc: (title) => ({ ...parent.required, [parent.field]: title }),
  }
}

/** What writing must do on every backend. */
export function testWrites({ backend, server, open }) {
  const { parent, child, invalid, forbidden } = backend
  const { rows, named, pathAt, hasPath, titled, doc } = parentsOf({ backend, server })

  test('sends what was created, updated and removed offline, after a restart', async (t) => {
    const app = await open(t)
    const [updated, removed] = [await pathAt(5), await pathAt(35)]
    await app.cache.get(parent.collection)
    const before = await rows()

    app.network.isOnline = false
    const made = app.outbox.create(parent.collection, doc('Made offline'))
    const madePath = `${parent.collection}/${made.id}`
    const note = { ...child.required, [child.field]: 'Its child', [child.link]: made.id }
    app.outbox.create(child.collection, note)
    app.outbox.update(madePath, titled('Renamed offline é 木'))
    app.outbox.update(updated, titled('Updated offline'))
    await app.outbox.remove(removed).saved
    await app.restart()
    await assert.rejects(app.outbox.drain())

    assert.equal(app.outbox.state.pending.length, 5)
    assert.equal((await app.cache.get(madePath))[parent.field], 'Renamed offline é 木')
    assert.equal((await app.cache.get(updated))[parent.field], 'Updated offline')
    assert.equal(await app.cache.get(removed), undefined)
    assert.deepEqual(await rows(), before)

    app.network.isOnline = true
    await app.outbox.drain()
    assertIdle(app.outbox)
    const [row] = await named('Renamed offline é 木')
    const children = (await server.rows(child.collection)).filter(
      (other) => other[child.linkColumn] === row.id,
    )
    assert.deepEqual(
      children.map((other) => other[child.column]),
      ['Its child'],
    )
    assert.equal(`${parent.collection}/${(await named('Updated offline'))[0].id}`, updated)
    assert.equal(await hasPath(removed), false)
    assert.equal((await rows()).length, before.length)

    const entity = await app.cache.get(madePath, { populate: 'children' })
    assert.equal(entity.id, row.id)
    assert.equal(valueAt(entity, parent.read), 'Renamed offline é 木')
    assertSameIds(entity.children, children)
    assert.equal(valueAt(await app.cache.get(updated), parent.read), 'Updated offline')
    assertSameIds(await app.cache.get(parent.collection), await rows())
  })

  test('keeps a refused create with its reason, and sends the corrected one', async (t) => {
    const app = await open(t)
    const before = await rows()
    app.outbox.create(parent.collection, { ...doc('Refused'), ...invalid.fields })
    await app.outbox.drain()
    await app.restart()

    const [{ key, error }] = app.outbox.state.failed
    assert.equal(error.status, invalid.status)
    assert.match(JSON.stringify(error.body), invalid.reason)
    assert.deepEqual(await rows(), before)

    const { id } = await app.outbox.retry(key, doc('Corrected')).sent
    assertSameIds(await named('Corrected'), [{ id }])
    assertIdle(app.outbox)
  })

  for (const [index, [kind, expiredStatus]] of Object.entries(backend.expiredStatus).entries()) {
    test(`fails a forbidden write and goes on (${kind})`, async (t) => {
      const { outbox } = await open(t, { login: kind })
      const held = async () =>
        (await server.rows(forbidden.collection)).find(({ id }) => id === forbidden.id)
      const before = await held()
      assert.ok(before)

      outbox.update(`${forbidden.collection}/${forbidden.id}`, forbidden.fields)
      outbox.create(parent.collection, doc(`Allowed with ${kind}`))
      await outbox.drain()
      assert.equal(outbox.state.isPaused, false)
      assert.deepEqual(
        outbox.state.failed.map(({ error }) => error.status),
        [403],
      )
      assert.deepEqual(await held(), before)
      assert.equal((await named(`Allowed with ${kind}`)).length, 1)
    })

    for (const [step, op] of ['create', 'update', 'remove'].entries()) {
      test(`pauses on an expired login, and keeps the ${op} (${kind})`, async (t) => {
        const app = await open(t, { login: kind })
        const path = await pathAt(10 + index * 3 + step)
        const title = `Late ${op} with ${kind}`
        const before = await rows()
        await server.logins[kind].expire()

        if (op === 'create') app.outbox.create(parent.collection, doc(title))
        else if (op === 'update') app.outbox.update(path, titled(title))
        else app.outbox.remove(path)
        app.outbox.create(parent.collection, doc(`Behind ${title}`))
        await assert.rejects(app.outbox.drain(), { status: expiredStatus })
        assert.equal(app.outbox.state.isPaused, true)
        assert.deepEqual(app.outbox.state.failed, [])
        assert.equal(app.outbox.state.pending.length, 2)
        assert.deepEqual(await rows(), before)

        app.headers = await server.logins[kind].signIn()
        app.outbox.resume()
        await app.outbox.drain()
        assertIdle(app.outbox)
        if (op === 'remove') assert.equal(await hasPath(path), false)
        else assert.equal((await named(title)).length, 1)
        assert.equal((await named(`Behind ${title}`)).length, 1)
      })
    }
  }

  test('does not confirm a remove at an address that the server lacks', async (t) => {
    const { outbox, network } = await open(t)
    outbox.remove('misspelt/1')
    await outbox.drain().catch(() => {})
    assert.equal(network.writeStatuses()[0], 404)
    assert.equal(outbox.state.pending.length + outbox.state.failed.length, 1)
  })

  /** Makes a write whose first answer is lost, and gives the statuses that the server sent. */
  async function sendWithLostAnswer({ outbox, network }, write) {
    network.loseNextWriteAnswer()
    await write().sent
    assertIdle(outbox)
    return network.writeStatuses()
  }

  test('creates twice when the answer is lost, as the idempotency key is ignored', async (t) => {
    const app = await open(t)
    const create = () => app.outbox.create(parent.collection, doc('Twice'))
    assert.deepEqual(await sendWithLostAnswer(app, create), [201, 201])
    assert.equal((await named('Twice')).length, 2)
    assertSameIds(await app.cache.get(parent.collection), await rows())
  })

  test('confirms an update whose answer is lost', async (t) => {
    const app = await open(t)
    const path = await pathAt(6)
    const statuses = await sendWithLostAnswer(app, () => app.outbox.update(path, titled('Again')))
    assert.equal(statuses.length, 2)
    assert.equal(`${parent.collection}/${(await named('Again'))[0].id}`, path)
    assert.equal(valueAt(await app.cache.get(path), parent.read), 'Again')
  })

  test('confirms a remove whose answer is lost', async (t) => {
    const app = await open(t)
    const path = await pathAt(30)
    await app.cache.get(path)
    const [first, second] = await sendWithLostAnswer(app, () => app.outbox.remove(path))
    assert.ok(first < 300 && [404, 410].includes(second), `${first}, then ${second}`)
    assert.equal(await hasPath(path), false)
    assert.equal(await app.cache.get(path), undefined)
  })
}

import assert from 'node:assert/strict'
import { test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { view } from 'hot-tree-cache'
import { synced } from 'hot-tree-cache/sync'
import { colleagueOf } from './colleague.mjs'
import { assertSameIds, idsOf, valueAt } from './rows.mjs'
import { assertIdle, parentsOf } from './writes.mjs'

const PAGE_SIZE = 10
/** A timer may fire a little before `Date.now()` says that it is due. */
const TIMER_SLACK_MS = 20

/** What a synced set must do on every backend. */
export function testSets({ backend, server, open }) {
  const { parent, sync, wire, open: filter } = backend
  const { updatedAt, changes, isDeleted } = sync
  const { rows, named, titled, doc } = parentsOf({ backend, server })
  const openRows = async () => (await rows()).filter(filter.holds)
  // A stamp in whole seconds is up to a second older than its commit.
  const overlap = wire.hasWholeSeconds ? 1000 : 100

  const everything = synced(parent.collection, {}, { changes, isDeleted, overlap })
  /** Its changes are asked for under its filter, so they lack a row that has left. */
  const narrow = synced(parent.collection, filter.params, { changes, isDeleted, overlap })
  const wide = synced(parent.collection, filter.params, {
    changes: (since) => ({ ...changes(since), ...filter.lifted }),
    match: filter.match,
    isDeleted,
    overlap,
  })

  const isDelta = ({ url }) => new URLSearchParams(url.split('?')[1]).has(wire.sinceParam)
  const rowsSent = (requests) => requests.flatMap(({ body }) => wire.rowsIn(JSON.parse(body)))

  function assertHolds({ items, total, isComplete }, expected) {
    const titles = (list, path) => new Map(list.map((row) => [row.id, valueAt(row, path)]))
    assert.deepEqual(titles(items, parent.read), titles(expected, parent.column))
    assert.deepEqual([items.length, total, isComplete], [expected.length, expected.length, true])
  }

  async function openWith(t, set) {
    const app = await open(t, { collections: { [parent.collection]: { updatedAt } } })

    /** Reads the set, and gives the result with the requests that it took. */
    async function read(options) {
      const from = app.network.requests.length
      const result = await app.cache.get(set, options)
      assert.deepEqual(app.errors, [])
      return { ...result, requests: app.network.requests.slice(from) }
    }

    /** Refreshes the set, which must ask only for changes. */
    async function delta() {
      app.cache.invalidate(set)
      const result = await read()
      assert.ok(result.requests.length > 0)
      assert.deepEqual(
        result.requests.filter((request) => !isDelta(request)).map(({ url }) => url),
        [],
      )
      return { ...result, sent: rowsSent(result.requests) }
    }

    async function listAgain() {
      const result = await read({ callBackend: app.cache.FORCE_BACKEND_CALL })
      assert.deepEqual(result.requests.filter(isDelta), [])
      return result
    }

    /** Lets `overlap` pass. One refresh then settles, or two where the server rounds times down. */
    async function assertQuiet() {
      await sleep(overlap + (wire.reachesBackMs ?? 0) + TIMER_SLACK_MS)
      await delta()
      if (wire.reachesBackMs) await delta()
      const { requests, sent } = await delta()
      assert.deepEqual([requests.length, sent], [1, []])
    }

    const colleague = colleagueOf({ backend, server }, app.headers)
    return { app, colleague, read, delta, listAgain, assertQuiet }
  }

  test('keeps a synced set in step', async (t) => {
    const { colleague, read, delta, assertQuiet } = await openWith(t, wide)
    const [edited, leaving, trashed] = idsOf(await openRows()).slice(14)
    const touched = new Set()

    /** The server must send these rows, and may repeat those of earlier steps, but no others. */
    async function assertBrings(...ids) {
      for (const id of ids) touched.add(id)
      const result = await delta()
      const sent = idsOf(result.sent)
      assert.deepEqual(
        {
          missing: ids.filter((id) => !sent.includes(id)),
          needless: sent.filter((id) => !touched.has(id)),
        },
        { missing: [], needless: [] },
      )
      assertHolds(result, await openRows())
      return idsOf(result.items)
    }

    await t.test('downloads it, one request a page', async () => {
      const expected = await openRows()
      const result = await read()
      assertHolds(result, expected)
      assert.ok(expected.length > 2 * PAGE_SIZE)
      assert.equal(result.requests.length, Math.ceil(expected.length / PAGE_SIZE))
      assertSameIds(rowsSent(result.requests), expected)
      assert.deepEqual((await read()).requests, [])
    })

    await t.test('is sent no rows while nothing changes', assertQuiet)

    await t.test('is sent only what was edited and created', async () => {
      await colleague.update(edited, titled('Edited elsewhere'))
      await assertBrings(edited, await colleague.create('Created elsewhere'))
    })

    await t.test('takes another edit of that row straight after', async () => {
      await colleague.update(edited, titled('Edited elsewhere again'))
      await assertBrings(edited)
    })

    await t.test('drops a row that leaves its filter, and takes it back', async () => {
      await colleague.update(leaving, filter.leaving)
      assert.equal((await assertBrings(leaving)).includes(leaving), false)
      await colleague.update(leaving, filter.entering)
      assert.equal((await assertBrings(leaving)).includes(leaving), true)
    })

    if (isDeleted) {
      await t.test('drops a row that goes to the trash', async () => {
        await colleague.trash(trashed)
        assert.equal((await assertBrings(trashed)).includes(trashed), false)
      })
    }

    await t.test('takes more changes than fit on a page', async () => {
      const ids = idsOf(await openRows()).slice(0, PAGE_SIZE + 1)
      for (const id of ids) await colleague.update(id, titled(`One of many: ${id}`))
      await assertBrings(...ids)
      // Pages may have shifted during a slow run, so `since` then moves only with the next.
      await assertBrings()
    })

    await t.test('is sent no rows once all is quiet again', assertQuiet)
  })

  test('shows a hard delete only when a set is listed in full', async (t) => {
    const { colleague, read, delta, listAgain } = await openWith(t, everything)
    const ids = [await colleague.create('To destroy'), await colleague.create('To trash')]
    const before = await rows()
    assertHolds(await read(), before)

    // A delete that is stamped within the download may have shifted its pages, and costs a listing.
    await sleep(overlap + TIMER_SLACK_MS)
    await colleague.destroy(ids[0])
    if (isDeleted) await colleague.trash(ids[1])
    assertHolds(await delta(), isDeleted ? before.filter(({ id }) => id !== ids[1]) : before)
    const after = await rows()
    assert.equal(idsOf(after).includes(ids[0]), false)
    assertHolds(await listAgain(), after)
  })

  test('keeps a row that has left until the full listing, if changes are filtered too', async (t) => {
    const { colleague, read, delta, listAgain } = await openWith(t, narrow)
    const before = await openRows()
    assertHolds(await read(), before)

    await colleague.update(before[20].id, filter.leaving)
    assertHolds(await delta(), before)
    assertHolds(await listAgain(), before.toSpliced(20, 1))
    assertSameIds(await openRows(), before.toSpliced(20, 1))
  })

  test('views and edits a set after a restart offline, and then catches up', async (t) => {
    const { app, colleague, read, delta } = await openWith(t, wide)
    const before = await openRows()
    await read()
    app.network.isOnline = false
    await app.restart()
    app.cache.invalidate()
    const [updated, removed, elsewhere] = idsOf(before).slice(16)
    await colleague.update(elsewhere, titled('Edited meanwhile'))

    const matching = before.filter((row) => /[0-9]/.test(row[parent.column])).reverse()
    const match = { [parent.read]: { $regex: '[0-9]' } }
    const page = await app.cache.get(view(wide, { match, sort: '-id', skip: 5, limit: 5 }))
    assert.deepEqual(
      { ...page, items: idsOf(page.items) },
      {
        items: idsOf(matching.slice(5, 10)),
        total: matching.length,
        hasMore: true,
        isComplete: true,
      },
    )

    const made = app.outbox.create(parent.collection, {
      ...doc('Made in a set'),
      ...filter.entering,
    })
    app.outbox.update(`${parent.collection}/${updated}`, titled('Updated in a set'))
    app.outbox.remove(`${parent.collection}/${removed}`)
    const { items } = await app.cache.get(view(wide, { sort: 'id' }))
    assert.deepEqual(idsOf(items), [...idsOf(before).filter((id) => id !== removed), made.id])
    assert.equal(items.find(({ id }) => id === updated)[parent.field], 'Updated in a set')

    await assert.rejects(app.outbox.drain())
    app.network.isOnline = true
    await app.outbox.drain()
    assertIdle(app.outbox)
    assertSameIds(await named('Made in a set'), [await made.sent])
    assertSameIds(await named('Updated in a set'), [{ id: updated }])
    const after = await openRows()
    assert.equal(idsOf(after).includes(removed), false)
    assertHolds(await delta(), after)
  })
}

import assert from 'node:assert/strict'
import { test } from 'node:test'
import { query } from 'hot-tree-cache'
import { allPages, assertSameIds, idsOf, valueAt } from './rows.mjs'

/** What reading must do on every backend. */
export function testReads({ backend, server, open }) {
  const { parent, child, withIds } = backend
  const parents = () => server.rows(parent.collection)
  const titlesOf = (rows, path) => new Map(rows.map((row) => [row.id, valueAt(row, path)]))

  test('reads one entity', async (t) => {
    const { cache, network } = await open(t)
    const row = (await parents())[3]
    const entity = await cache.get(`${parent.collection}/${row.id}`)
    assert.equal(entity.id, row.id)
    assert.equal(valueAt(entity, parent.read), row[parent.column])
    assert.deepEqual(
      network.requests.map((request) => request.status),
      [200],
    )
  })

  test('reads a field of an entity that is not cached', async (t) => {
    const { cache } = await open(t)
    const row = (await parents())[3]
    assert.equal(
      await cache.get(`${parent.collection}/${row.id}.${parent.read}`),
      row[parent.column],
    )
  })

  test('reads a missing entity as undefined', async (t) => {
    const { cache, network } = await open(t)
    assert.equal(await cache.get(`${parent.collection}/99999`), undefined)
    assert.equal(network.requests[0].status, 404)
  })

  for (const count of [1, 3, 30, 0]) {
    test(`filters by an array of ${count}`, async (t) => {
      const { cache } = await open(t)
      const wanted = (await parents()).slice(2, 2 + count)
      assert.equal(wanted.length, count)
      const { items, total } = await allPages(cache, parent.collection, withIds(idsOf(wanted)))
      assertSameIds(items, wanted)
      assert.equal(total, count)
    })
  }

  test('lists nothing for an array of missing values', async (t) => {
    const { cache } = await open(t)
    assert.deepEqual((await allPages(cache, parent.collection, withIds([undefined]))).items, [])
  })

  test('pages a query to its end, one request a page, with the total', async (t) => {
    const { cache, network } = await open(t)
    const rows = await parents()
    let result
    let pages = 0
    do {
      result = await cache.get(query(parent.collection, {}, { pages: ++pages }))
      assert.equal(result.total, rows.length)
      assert.equal(result.hasMore, result.items.length < rows.length)
      assert.equal(network.requests.length, pages)
    } while (result.hasMore)
    assert.ok(pages > 1)
    assertSameIds(result.items, rows)
  })

  test('reads a collection with all its pages', async (t) => {
    const { cache } = await open(t)
    const rows = await parents()
    const list = await cache.get(parent.collection)
    assertSameIds(list, rows)
    assert.deepEqual(titlesOf(list, parent.read), titlesOf(rows, parent.column))
  })

  test('populates a relation', async (t) => {
    const { cache } = await open(t)
    const row = (await server.rows(child.collection))[1]
    const target = (await parents()).find(({ id }) => id === row[child.linkColumn])
    const entity = await cache.get(`${child.collection}/${row.id}`, { populate: child.relation })
    assert.equal(valueAt(entity[child.relation], parent.read), target[parent.column])
  })

  test('populates a virtual from every page of its collection', async (t) => {
    const { cache } = await open(t)
    const [{ id }] = await parents()
    const rows = (await server.rows(child.collection)).filter((row) => row[child.linkColumn] === id)
    const entity = await cache.get(`${parent.collection}/${id}`, { populate: 'children' })
    assert.equal(rows.length, 12)
    assertSameIds(entity.children, rows)
  })

  test('reads after a restart offline, and then goes on to the next page', async (t) => {
    const app = await open(t)
    const rows = await parents()
    const path = `${parent.collection}/${rows[0].id}`
    const firstPage = query(parent.collection)
    const page = await app.cache.get(firstPage)
    const entity = await app.cache.get(path, { populate: 'children' })

    app.network.isOnline = false
    await app.restart()
    assert.deepEqual(await app.cache.get(firstPage), page)
    assert.deepEqual(await app.cache.get(path, { populate: 'children' }), entity)
    app.cache.invalidate()
    assert.deepEqual(await app.cache.get(firstPage), page)
    assertSameIds(await app.cache.get(child.collection), await server.rows(child.collection))

    app.network.isOnline = true
    assertSameIds((await allPages(app.cache, parent.collection)).items, rows)
  })
}

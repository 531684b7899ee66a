import assert from 'node:assert/strict'
import { test } from 'node:test'
import { query } from 'hot-tree-cache'
import { synced } from 'hot-tree-cache/sync'
import { colleagueOf } from '../support/colleague.mjs'
import { allPages, assertSameIds, idsOf } from '../support/rows.mjs'
import { assertIdle } from '../support/writes.mjs'

export function testTraps({ backend, server, open }) {
  test('deletes a category, which has no trash', async (t) => {
    const { cache, outbox, network } = await open(t)
    const rows = await server.rows('categories')
    await cache.get('categories')
    await outbox.remove(`categories/${rows.at(-1).id}`).sent
    assert.deepEqual(network.writeStatuses(), [200])
    assert.deepEqual(await server.rows('categories'), rows.slice(0, -1))
    assertSameIds(await cache.get('categories'), rows.slice(0, -1))
  })

  test('without a dialect, fails the delete of a category instead of repeating it', async (t) => {
    const { outbox } = await open(t, { dialect: undefined })
    const rows = await server.rows('categories')
    outbox.remove(`categories/${rows.at(-1).id}`)
    await outbox.drain()
    const [{ error }] = outbox.state.failed
    assert.deepEqual([error.status, error.body.code], [501, 'rest_trash_not_supported'])
    assert.deepEqual(await server.rows('categories'), rows)
  })

  test('moves a removed post to the trash', async (t) => {
    const { outbox } = await open(t)
    const { id } = (await server.rows('posts'))[20]
    await outbox.remove(`posts/${id}`).sent
    assertIdle(outbox)
    assert.deepEqual(await server.sql(`SELECT post_status FROM wp_posts WHERE ID = ${id}`), [
      { post_status: 'trash' },
    ])
  })

  test('reads a page past the end as missing', async (t) => {
    const { cache, network } = await open(t)
    assert.equal(await cache.get(query('posts', { page: 99 })), undefined)
    assert.equal(network.requests[0].status, 400)
  })

  test('ends a list whose next page has gone meanwhile', async (t) => {
    const { cache } = await open(t)
    const rows = await server.rows('posts')
    const params = { per_page: rows.length - 1, orderby: 'id', order: 'asc' }
    assert.equal((await cache.get(query('posts', params))).hasMore, true)
    await server.php(`wp_delete_post(${rows.at(-1).id}, true);`)
    assertSameIds((await allPages(cache, 'posts', params)).items, await server.rows('posts'))
  })

  test('lists nothing for no terms, and everything for no exclusions', async (t) => {
    const { cache } = await open(t)
    assert.deepEqual((await allPages(cache, 'posts', { categories: { terms: [] } })).items, [])
    const params = { exclude: [], categories_exclude: { terms: [] } }
    assertSameIds((await allPages(cache, 'posts', params)).items, await server.rows('posts'))
  })

  test('reads every post of an import that gave them all one date', async (t) => {
    const { cache } = await open(t)
    t.after(() => server.sql("DELETE FROM wp_posts WHERE post_title = 'Imported'"))
    await server.php(`foreach (range(1, 260) as $n) {
      wp_insert_post(['post_title' => 'Imported', 'post_name' => "imported-$n",
        'post_status' => 'publish', 'post_date' => '2019-01-01 00:00:00']);
    }`)
    assertSameIds(await cache.get('posts'), await server.rows('posts'))
  })

  test('filters by a Date as UTC, on a site west of it', async (t) => {
    const { cache } = await open(t)
    const rows = await server.rows('posts')
    const { post_modified, post_modified_gmt } = rows[25]
    assert.ok(post_modified < post_modified_gmt)
    const modified_after = new Date(`${post_modified_gmt.replace(' ', 'T')}Z`)
    assertSameIds(
      (await allPages(cache, 'posts', { modified_after })).items,
      rows.filter((row) => row.post_modified_gmt > post_modified_gmt),
    )
  })

  test('has a backdated post in a set only after a full listing', async (t) => {
    const { updatedAt, ...options } = backend.sync
    const { cache, headers } = await open(t, { collections: { posts: { updatedAt } } })
    const colleague = colleagueOf({ backend, server }, headers)
    // Posts of one second tie in the order by date, so its pages may skip one, which costs a listing.
    const set = synced('posts', { orderby: 'id' }, options)
    await cache.get(set)
    // The refresh after a slow first download may list everything again, to check it.
    cache.invalidate(set)
    await cache.get(set)

    // WordPress gives a new post its `date` as `modified`.
    const backdated = await colleague.create('Backdated', { date: '2019-06-01T00:00:00' })
    const current = await colleague.create('Current')
    cache.invalidate(set)
    const ids = idsOf((await cache.get(set)).items)
    assert.deepEqual([ids.includes(backdated), ids.includes(current)], [false, true])
    const { items } = await cache.get(set, { callBackend: cache.FORCE_BACKEND_CALL })
    assertSameIds(items, await server.rows('posts'))
  })

  test('takes a 500 with a code for a refusal', async (t) => {
    const { outbox, network } = await open(t)
    outbox.create('tags', { name: ' ' })
    await outbox.drain()
    assert.deepEqual(network.writeStatuses(), [500])
    assert.equal(outbox.state.failed[0].error.body.code, 'empty_term_name')
  })

  test('refuses an offset for categories, which ignore it', async (t) => {
    const { cache } = await open(t)
    await assert.rejects(allPages(cache, 'categories', { offset: 5, per_page: 3 }), {
      code: 'INVALID_OPTION',
    })
    const { items } = await allPages(cache, 'categories', { offset: 0, per_page: 3 })
    assertSameIds(items, await server.rows('categories'))
  })

  test('pages tags from an offset to their end, where there is no link', async (t) => {
    const { cache } = await open(t)
    await server.php(`foreach (range(1, 20) as $n) wp_insert_term("Tag $n", 'post_tag');`)
    const all = await allPages(cache, 'tags', { orderby: 'id' })
    const { items } = await allPages(cache, 'tags', { orderby: 'id', offset: 5 })
    assertSameIds(items, all.items.slice(5))
  })

  test('pages on from an offset', async (t) => {
    const { cache } = await open(t)
    const all = await allPages(cache, 'posts', { orderby: 'id' })
    const { items } = await allPages(cache, 'posts', { orderby: 'id', offset: 5 })
    assertSameIds(items, all.items.slice(5))
  })
}

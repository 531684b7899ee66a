import assert from 'node:assert/strict'
import { query } from 'hot-tree-cache'

export const idsOf = (rows) => rows.map((row) => row.id)

export const valueAt = (row, path) => path.split('.').reduce((value, key) => value?.[key], row)

/** Asserts that both lists have the same ids, as often, in any order. */
export function assertSameIds(actual, expected) {
  const sorted = (rows) => idsOf(rows).sort((a, b) => a - b)
  assert.deepEqual(sorted(actual), sorted(expected))
}

/** A query's result with every page. */
export async function allPages(cache, path, params) {
  const result = await cache.get(query(path, params, { pages: 50 }))
  assert.equal(result.hasMore, false)
  return result
}

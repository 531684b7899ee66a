import { query } from 'hot-tree-cache'
import { eventually, newCache } from '../support/caches'

const THREE_PAGES = query('a', {}, { pages: 3 })
const pageOf = (ids, at = 0) => ({
  items: ids.slice(at, at + 2).map((id) => ({ id })),
  next: at + 2 < ids.length ? at + 2 : undefined,
})
const idsIn = (result) => result.items.map(({ id }) => id)

test('a read asks again for pages that do not fit a newer first page', async () => {
  const ids = [1, 2, 3, 4, 5, 6]
  let release
  const fetchFunc = async (_, { cursor }) => {
    const page = pageOf(ids, cursor)
    if (cursor === 4 && !release) await new Promise((resolve) => (release = resolve))
    return page
  }
  const cache = newCache({ idAttr: 'id', fetchFunc })
  const long = cache.get(THREE_PAGES)
  await eventually(() => expect(release).toBeDefined())
  ids.unshift(0)
  cache.invalidate('a')
  await cache.get(query('a'))
  release()
  expect(idsIn(await long)).toEqual([0, 1, 2, 3, 4, 5])
})

test('loading more after a removal skips no row', async () => {
  const ids = [1, 2, 3, 4, 5, 6]
  const cache = newCache({ idAttr: 'id', fetchFunc: async (_, { cursor }) => pageOf(ids, cursor) })
  await cache.get(query('a'))
  ids.shift()
  cache.remove('a/1', { gone: true })
  expect([idsIn(await cache.get(THREE_PAGES)), cache.isInCache(THREE_PAGES)]).toEqual([ids, true])
})

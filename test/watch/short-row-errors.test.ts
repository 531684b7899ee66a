import { query } from 'hot-tree-cache'
import { eventually, newCache, tick } from '../support/caches'
import { live } from '../support/reads'

test.each([403, 503])("a short row does not hide its entity's %d", async (status) => {
  const fetchFunc = async (_, { params }) => {
    if (params) return [{ id: 4, title: 't' }]
    throw Object.assign(new Error('no'), { status })
  }
  const cache = newCache({ idAttr: 'id', fetchFunc, collections: { a: { summaries: true } } })
  const [whole, title] = [live(cache, 'a/4'), live(cache, 'a/4.title')]
  await eventually(() => expect(whole.state.error).toBeDefined())
  await cache.get(query('a'))
  await tick()
  expect(whole.state.error).toBeDefined()
  expect([title.state.data, title.state.error]).toEqual(['t', undefined])
})

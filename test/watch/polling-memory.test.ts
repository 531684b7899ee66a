import { memoryAdapter, PopulatingCache, query } from 'hot-tree-cache'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { range, ref, sleep } from '../support/caches'

setFlagsFromString('--expose-gc')
const collect = runInNewContext('gc')

test.each([
  ['a feed of ever new ids', 'feed', true, Infinity],
  ['a feed whose authors are gone', 'feed', 'author', Infinity],
  ['a query whose entities change', query('feed'), 'author', 50],
])(
  'polling %s leaves the heap flat',
  async (_what, path, populate, distinctIds) => {
    let count = 0
    const row = () => ({ _id: ++count % distinctIds, text: `${count}`, author: ref('users/1') })
    const fetchFunc = ([name]) => (name === 'feed' ? range(50).map(row) : undefined)
    const cache = new PopulatingCache({ fetchFunc, storage: memoryAdapter() })
    cache.watch(path, () => {}, { populate })
    async function heapAfter(polls) {
      for (const end = count + polls * 50; count < end; await new Promise(setImmediate))
        cache.invalidate('feed')
      await cache.compact()
      await sleep(50)
      collect()
      return process.memoryUsage().heapUsed
    }
    const warm = await heapAfter(200)
    const growth = (await heapAfter(600)) - warm
    await cache.close()
    // The 30,000 rows that have passed would take several times as much.
    expect(growth).toBeLessThan(1_500_000)
  },
  120_000,
)

test('polling a list before any live read leaves the heap flat', async () => {
  let count = 0
  const fetchFunc = () => range(1000).map((_id) => ({ _id, count: ++count }))
  const cache = new PopulatingCache({ fetchFunc, ttl: 0 })
  async function heapAfter(polls) {
    for (let poll = 0; poll < polls; poll++) await cache.get('feed')
    collect()
    return process.memoryUsage().heapUsed
  }
  const warm = await heapAfter(20)
  const growth = (await heapAfter(150)) - warm
  expect(count).toBe(170_000)
  expect(growth).toBeLessThan(1_500_000)
})

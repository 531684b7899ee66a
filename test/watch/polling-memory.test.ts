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

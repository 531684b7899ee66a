import { adapterContract } from 'hot-tree-cache/testing'
import { keyValueAdapter } from '../../examples/key-value-adapter'
import { newCache, range } from '../support/caches'

function nativeStore(map = new Map(), onWrite = () => {}) {
  return {
    get: async (key) => map.get(key),
    set: async (key, value) => (onWrite(), map.set(key, value)),
    remove: async (key) => (onWrite(), map.delete(key)),
  }
}

for (const { name, run } of adapterContract(() => keyValueAdapter(nativeStore()))) test(name, run)

test('a crash at any write leaves whole batches', async () => {
  const map = new Map()
  const crashes = []
  const cache = newCache({
    storage: keyValueAdapter(nativeStore(map, () => crashes.push(new Map(map)))),
  })
  for (const n of range(3)) await cache.put('a', n).put('b', n).compact()
  expect(crashes.length).toBeGreaterThan(20)
  for (const remains of crashes) {
    const restarted = newCache({ storage: keyValueAdapter(nativeStore(remains)) })
    expect([await restarted.get('a'), restarted.errors]).toEqual([await restarted.get('b'), []])
  }
})

import 'fake-indexeddb/auto'
import { indexedDbAdapter, PopulatingCache } from 'hot-tree-cache'

test('as the guide warns, a read waits for as long as setImmediate is faked', async () => {
  const { setTimeout: realTimeout } = globalThis
  jest.useFakeTimers()
  const cache = new PopulatingCache({ storage: indexedDbAdapter({ name: 'timers' }) })
  const read = cache.get('a').then(() => 'answered')
  const pause = new Promise((resolve) => realTimeout(resolve, 100, 'waiting'))
  expect(await Promise.race([read, pause])).toBe('waiting')

  await jest.advanceTimersByTimeAsync(100)
  jest.useRealTimers()
  expect(await read).toBe('answered')
  await cache.close()
})

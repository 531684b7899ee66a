import { memoryAdapter, query } from 'hot-tree-cache'
import { eventually, newApp } from '../support/caches'

const ROWS = [{ _id: 1 }]

describe.each([
  ['a path', 'issues'],
  ['a query', query('issues')],
])('a live read of %s', (_what, target: any) => {
  describe.each(['a failure', 'a 404', 'a clear'])('that is empty after %s', (cause) => {
    test.each([
      ['invalidate()', false, undefined],
      ['invalidate() in another tab', true, undefined],
      ['invalidating its collection', false, 'issues'],
      ['invalidating its collection in another tab', true, 'issues'],
      ['invalidating the same target', false, target],
    ])('fetches after %s', async (_how, isOtherTab, path) => {
      const { start, backend } = newApp(memoryAdapter())
      const [cache, other] = [start(), start()]
      await Promise.all([cache.ready, other.ready])
      backend.isDown = cause === 'a failure'
      let state
      cache.watch(target, (next) => (state = next))
      await eventually(() => expect(state.isFetching).toBe(false))
      if (cause === 'a clear') await cache.clear()
      await cache.flush()
      await other.put('seen', true).flush()

      Object.assign(backend, { isDown: false, data: { issues: ROWS } })
      ;(isOtherTab ? other : cache).invalidate(path)
      await eventually(() => expect(state.data.items ?? state.data).toEqual(ROWS), 2000)
      expect(state.error).toBeUndefined()
    })
  })
})

test('invalidating a path reaches the absence of the entity that it goes through', async () => {
  const { start, backend } = newApp(memoryAdapter(), { collections: { users: {} } })
  const cache = start()
  await cache.get('users/9.name')
  backend.data['users/9'] = { _id: 9, name: 'Ada' }
  cache.invalidate('users/9.name')
  expect(await cache.get('users/9.name')).toBe('Ada')
})

test.each([
  ['a path', 'issues'],
  ['a query', query('issues')],
])(
  'a live read of %s fetches after an invalidation that was compacted unseen',
  async (_what, target: any) => {
    const { start, backend, storage } = newApp(memoryAdapter())
    const [sleeper, other] = [start({ storage: { open: storage.open } }), start()]
    backend.data.issues = []
    let state
    sleeper.watch(target, (next) => (state = next))
    await sleeper.get(target)
    await sleeper.flush()
    await other.put('seen', true).flush()

    backend.data.issues = ROWS
    other.invalidate('issues')
    await other.compact()
    await sleeper.put('awake', true).flush()
    await eventually(() => expect(state.data.items ?? state.data).toEqual(ROWS), 2000)
  },
)

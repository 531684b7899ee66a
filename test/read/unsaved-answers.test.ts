import { query } from 'hot-tree-cache'
import { diskText } from '../support/caches'
import { readsApp } from '../support/reads'

describe.each([
  ['an entity', 'users/1'],
  ['a query', query('users')],
])('a shared fetch of %s', (_name, target) => {
  test.each([
    [true, false, false],
    [false, true, false],
    [true, true, true],
  ])('with persist %s and %s is saved: %s', async (first, second, isSaved) => {
    const { start, backend, storage } = readsApp()
    const cache = start()
    await cache.ready
    await Promise.all([first, second].map((persist) => cache.get(target, { persist })))
    expect([cache.getSync('users/1.name'), backend.calls.length]).toEqual(['Ada', 1])
    await cache.close()
    expect((await diskText(storage)).includes('Ada')).toBe(isSaved)
  })
})

test.each([false as const, 'versions'])(
  'a query below a refused collection is not saved, with collection: %s',
  async (collection) => {
    const { start, backend, storage } = readsApp({ persist: (name) => name !== 'secrets' })
    backend.routes['secrets/1.versions'] = [{ id: 1, text: 'SECRET' }]
    const cache = start()
    const { items } = await cache.get(query('secrets/1.versions', {}, { collection }))
    expect(items).toEqual([{ id: 1, text: 'SECRET' }])
    await cache.close()
    expect(await diskText(storage)).not.toContain('SECRET')
  },
)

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

test.each<[false | string, string[], boolean]>([
  [false, ['secrets'], false],
  ['versions', ['secrets', 'versions'], false],
  ['versions', ['secrets'], true],
])(
  'a nested query into %s, with %j refused, has its rows saved: %s',
  async (collection, refused, isSaved) => {
    const { start, backend, storage } = readsApp({ persist: (name) => !refused.includes(name) })
    backend.routes['secrets/1.versions'] = { items: [{ id: 1, text: 'SECRET' }], meta: 'META' }
    const cache = start()
    const { items } = await cache.get(query('secrets/1.versions', {}, { collection }))
    expect(items).toEqual([{ id: 1, text: 'SECRET' }])
    await cache.close()
    const text = await diskText(storage)
    expect([text.includes('SECRET'), text.includes('META')]).toEqual([isSaved, false])
  },
)

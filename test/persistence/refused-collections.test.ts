// A collection that `persist` refuses leaves nothing on the disk.
import { memoryAdapter } from 'hot-tree-cache'
import { diskText, eventually, newApp, ref } from '../support/caches'

const persist = (name) => name !== 'users'

describe.each(['eager', 'lazy'])('a write through a ref that has not loaded (%s)', (hydrate) => {
  test.each(['flush', 'close', 'time'])('is erased by %s', async (how) => {
    const { start, storage } = newApp(memoryAdapter(), { persist, hydrate })
    await start()
      .put('posts/1', { author: ref('users/9') })
      .close()
    const cache = start().put('users/9', { name: 'Ada' }).put('posts/1.author.token', 'SECRET')
    const check = async () => expect(await diskText(storage)).not.toContain('SECRET')
    if (how === 'time') {
      await eventually(() => expect(cache.getSync('users/9.token')).toBe('SECRET'))
      await eventually(check)
    } else await cache[how]().then(check)
    expect(cache.errors).toEqual([])
  })
})

test.each([
  ['drops it unseen', {}, []],
  ['keeps it if it is local', { users: { local: true } }, ['users']],
])('a migration %s', async (_what, collections, names) => {
  const { start, restart, storage } = newApp(memoryAdapter(), { collections })
  const migrate = jest.fn((_name, value) => value)
  await restart(start().put('users/9', { token: 'SECRET' }), { version: 2, persist, migrate })
  expect(migrate.mock.calls.map(([name]) => name)).toEqual(names)
  expect((await diskText(storage)).includes('SECRET')).toBe(names.length > 0)
})

describe.each(['before', 'after'])('a refused write %s the store has opened', (when) => {
  const notes = [1, 2, 3].map((_id) => ({ _id, text: 'old' }))

  test.each([true, false])('drops the saved copy (allowed later: %s)', async (isAllowedLater) => {
    const { start, restart, storage } = newApp(memoryAdapter(), { fetchFunc: undefined })
    await start().put('notes', notes).close()
    let isAllowed = false
    const cache = start({ persist: () => isAllowed })
    const texts = (tab) => [1, 2, 3].map((id) => tab.getSync(`notes/${id}.text`))
    if (when === 'after') await cache.ready
    cache.put('notes/1', { text: 'SECRET' }).remove('notes/2')
    await cache.flush()
    if (isAllowedLater) {
      isAllowed = true
      await cache.put('notes/4', { text: 'later' }).flush()
      await eventually(() => expect(texts(cache)).toEqual(['SECRET', undefined, 'old']))
    }
    const next = await restart(cache)
    expect(texts(next)).toEqual([undefined, undefined, 'old'])
    expect(await diskText(storage)).not.toContain('SECRET')
    expect([...cache.errors, ...next.errors]).toEqual([])
  })

  test('leaves not even its path if there is no saved copy', async () => {
    const { start, storage } = newApp(memoryAdapter(), { persist })
    const cache = start()
    if (when === 'after') await cache.ready
    await cache.put('users/9', { name: 'Ada' }).put('theme', 'dark').close()
    expect(await diskText(storage)).not.toContain('users')
  })
})

test('a read of a refused collection that has a saved copy leaves no trace', async () => {
  const { start, storage, backend } = newApp(memoryAdapter())
  await start().put('users/9', { name: 'Ada' }).close()
  backend.data['users/SECRET'] = { name: 'Bob' }
  const cache = start({ persist })
  await cache.get('users/SECRET')
  await cache.close()
  expect(await diskText(storage)).not.toContain('SECRET')
})

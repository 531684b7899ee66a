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

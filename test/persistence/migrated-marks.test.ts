// What `migrate` moves is no fresher and no more whole than it was.
import { memoryAdapter, query } from 'hot-tree-cache'
import { newApp } from '../support/caches'

const ALL = [{ _id: 1 }, { _id: 2 }]

async function migrated(write, migrate) {
  const { start, restart, backend } = newApp(memoryAdapter())
  Object.assign(backend.data, { 'posts/1': ALL[0], 'me.mails/1': ALL[0] })
  const cache = start()
  await write(cache)
  return restart(cache, { version: 2, migrate: (_name, value) => migrate(value) })
}

test.each(['me.profile.plan', 'me.profile'])('a field moved out of a stale %s', async (path) => {
  const cache = await migrated(
    (old) => old.put('me', { age: 36, profile: { name: 'Ada', plan: 'old' } }).invalidate(path),
    ({ age, profile: { plan, ...profile } }) => ({ age, profile, plan }),
  )
  expect([cache.inspect('me.plan').isExpired, cache.getSync('me.age')]).toEqual([true, 36])
})

test('a partial list that is moved into another object', async () => {
  const cache = await migrated(
    (old) => old.put('me', { inbox: { unread: 1 } }).get('me.mails/1'),
    ({ inbox, mails }) => ({ inbox: { ...inbox, mails } }),
  )
  expect(cache.inspect('me.inbox.mails').isPartial).toBe(true)
})

test('a partial list that is wrapped twice', async () => {
  const cache = await migrated(
    (old) => old.get('posts/1'),
    (items) => ({ data: { items } }),
  )
  expect(cache.inspect('posts.data.items').isPartial).toBe(true)
  expect(cache.getSync('posts.data.items/1')).toEqual(ALL[0])
})

test('a stale field that is renamed leaves the other rows fresh', async () => {
  const rows = ALL.map((row) => ({ ...row, name: 'n' }))
  const cache = await migrated(
    (old) => old.put('posts', rows).invalidate('posts/1.name'),
    (posts) => posts.map(({ _id, name }) => ({ _id, title: name })),
  )
  expect([1, 2].map((id) => cache.inspect(`posts/${id}.title`).isExpired)).toEqual([true, false])
})

test('a circular value', async () => {
  const loop: Record<string, unknown> = { name: 'a' }
  loop.self = loop
  const cache = await migrated(
    (old) => old.put('loop', loop),
    (value) => Object.assign(value, { added: 1 }),
  )
  expect([cache.getSync('loop.self.self.added'), cache.errors]).toEqual([1, []])
})

test('a partial object that is wrapped', async () => {
  const { start, restart, backend } = newApp(memoryAdapter())
  const ui = { theme: 'dark', font: 14 }
  Object.assign(backend.data, { 'settings.theme': 'dark', 'settings.ui': ui })
  const old = start()
  await old.get('settings.theme')
  const cache = await restart(old, { version: 2, migrate: (_name, value) => ({ ui: value }) })
  expect(await cache.get('settings.ui')).toEqual(ui)
})

test.each([
  ['an object', ({ first, last }) => ({ first, last })],
  ['a string', ({ first, last }) => `${first} ${last}`],
])('%s that is built from a short row', async (_what, nameOf) => {
  const collections = { users: { summaries: true } }
  const name = nameOf({ first: 'Ada', last: 'L.' })
  const { start, restart } = newApp(memoryAdapter(), { collections })
  const old = start({ fetchFunc: async () => [{ _id: 1, first: 'Ada' }] })
  await old.get(query('users'))
  const cache = await restart(old, {
    version: 2,
    migrate: (_name, rows) => rows.map((row) => ({ _id: row._id, name: nameOf(row) })),
    fetchFunc: async (path) => (path.length > 1 ? name : { _id: 1, name }),
  })
  expect(await cache.get('users/1.name')).toEqual(name)
})

test('a stale row without an id, in a list that is put in another order', async () => {
  const cache = await migrated(
    (old) => old.put('rates', [{ n: 'stale' }, { n: 'same' }, { n: 'new' }]).invalidate('rates[0]'),
    (rates) => rates.reverse(),
  )
  expect([cache.getSync('rates[2]'), cache.getSync('rates[1]')]).toEqual([undefined, { n: 'same' }])
})

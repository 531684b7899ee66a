import { newBackend, newCache, range, ref, withCode } from '../support/caches'

test.each([
  [ref('users/9')],
  [ref([{ users: 9 }])],
  [ref({ users: '9' })],
  [{ $ref: 'users', $id: 9 }],
])('follows %j along a path and at its end', async (author) => {
  const cache = newCache().put('users/9', { name: 'Ada' }).put('posts/1', { author })
  expect(await cache.get('posts/1.author.name')).toBe('Ada')
  expect(cache.getSync('posts/1.author')).toBe(cache.getSync('users/9'))
  expect(cache.getSync('posts/1.author', { populate: false })).toBe(author)
  expect(cache.getSync('posts/1').author).toBe(author)
})

test('follows a ref to a list, a ref in a list and a renamed attribute', () => {
  const cache = newCache({ referencedPathAttr: 'to' }).put('users/9', { name: 'Ada' })
  cache
    .put('all', { to: 'users' })
    .put('some', [{ to: 'all/9' }])
    .put('all/8.name', 'Bo')
  expect([cache.getSync('some[0].name'), cache.getSync('all[1].name')]).toEqual(['Ada', 'Bo'])
})

test('a write through a ref goes to its target, and a write at it replaces it', () => {
  const cache = newCache().put('users/9', { name: 'Ada' }).put('me', ref('users/9'))
  cache
    .put('me.name', 'Bo')
    .put('me', { age: 3 }, { merge: true })
    .put('me.tags[]', 'x')
    .put('me.y', 1)
  cache.delete('me.y')
  expect(cache.getCacheData()).toEqual({
    users: [{ _id: 9, name: 'Bo', age: 3, tags: ['x'] }],
    me: ref('users/9'),
  })
  cache.put('me', ref('users/8'), { merge: true })
  expect(cache.getSync('me', { populate: false })).toEqual(ref('users/8'))
})

test("past a ref, a missing value is fetched at the ref's target", async () => {
  const backend = newBackend({ 'users/9': { name: 'Ada' }, 'users/9.bio': 'text' })
  const cache = newCache({ fetchFunc: backend.fetch }).put('posts/1.author', ref('users/9'))
  expect(await cache.get('posts/1.author.name')).toBe('Ada')
  expect(await cache.get('posts/1.author.bio')).toBe('text')
  expect(backend.calls).toEqual(['users/9', 'users/9.bio'])
})

test('a ref that is not followed has nothing to fetch, and a malformed one is named', async () => {
  const backend = newBackend()
  const cache = newCache({ fetchFunc: backend.fetch })
    .put('me', ref('users/9'))
    .put('bad', ref('a..b'))
  expect([await cache.get('me.name', { populate: false }), backend.calls]).toEqual([undefined, []])
  await expect(cache.get('bad')).rejects.toThrow(/A ref holds no valid path.*a\.\.b/)
})

test('a loop of refs is refused, but a path may go round a cycle', async () => {
  const cache = newCache().put('a', ref('b')).put('b', ref('a')).put('grows', ref('grows.x'))
  await expect(cache.get('a')).rejects.toEqual(withCode('CIRCULAR_REF'))
  expect(() => cache.getSync('grows')).toThrow(withCode('CIRCULAR_REF'))
  cache.put('u/1', { n: 1, self: ref('u/1') })
  expect(cache.getSync(['u/1', ...range(200).map(() => 'self'), 'n'])).toBe(1)
})

test('a chain has at most 64 refs', () => {
  const cache = newCache().put('r0', 'end')
  for (const at of range(65)) cache.put(`r${at + 1}`, ref(`r${at}`))
  expect(cache.getSync('r64')).toBe('end')
  expect(() => cache.getSync('r65')).toThrow(
    withCode('LIMIT_EXCEEDED', { message: expect.stringContaining('64') }),
  )
})

import { newCache, ref, withCode } from '../support/caches'

test.each([
  ['', false, ['posts/1', 'posts/1.creator', 'posts/2.creator.name', 'other']],
  ['posts', false, ['posts/1', 'posts/1.creator', 'posts/2.creator.name']],
  ['posts/1', false, ['posts/1', 'posts/1.creator']],
  ['posts.creator', false, ['posts/1.creator', 'posts/2.creator.name']],
  ['posts.creator', true, ['posts/1.creator']],
])('a listener at %p (exact: %p) hears %j', (path, exact, expected) => {
  const cache = newCache()
  const heard = []
  cache.subscribe(path, (at) => heard.push(at), exact)
  for (const at of ['posts/1', 'posts/1.creator', 'posts/2.creator.name', 'other'])
    cache.put(at, {})
  expect(heard).toEqual(expected)
})

test('a listener gets the very path and value, also through a ref, until it unsubscribes', () => {
  const cache = newCache().put('me', ref('users/1'))
  const listener = jest.fn()
  const subscription = cache.subscribe('users', listener)
  const [path, value] = [[{ users: 1 }], {}]
  cache.put(path, value).put('me.n', 1).delete('users/1')
  cache.unsubscribe(subscription)
  cache.put('users/2', {})
  expect(listener.mock.calls).toEqual([
    [path, {}],
    ['me.n', 1],
    ['users/1', undefined],
  ])
  expect(listener.mock.calls[0][0]).toBe(path)
  expect(listener.mock.calls[0][1]).toBe(value)
})

test('a listener that throws stops nothing', () => {
  const cache = newCache()
  const second = jest.fn()
  cache.subscribe('a', () => JSON.parse('{'))
  cache.subscribe('a', second)
  expect(cache.put('a', 1).getSync('a')).toBe(1)
  expect([second.mock.calls.length, cache.errors]).toEqual([1, [withCode('LISTENER_FAILED')]])
})

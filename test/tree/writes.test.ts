import { newCache, range, ref, withCode } from '../support/caches'

const frozen = (value) => {
  Object.values(value).forEach((each) => each && typeof each === 'object' && frozen(each))
  return Object.freeze(value)
}

test('get returns the very object that was put, and put chains', async () => {
  const post = { _id: 1 }
  const cache = newCache().put('posts/1', post).put('n', 0)
  expect(await cache.get('posts/1')).toBe(post)
  expect(cache.getSync('posts')[0]).toBe(post)
  expect(cache.getSync('posts')).toBe(cache.getSync('posts'))
})

test('a write copies along its path and leaves all else as it was', () => {
  const posts = frozen([{ _id: 1, tags: ['a'], meta: { n: 1 } }, { _id: 2 }])
  const cache = newCache().put('posts', posts).put('posts/1.meta.n', 2)
  const after = frozen(cache.getSync('posts'))
  expect(after).toEqual([{ _id: 1, tags: ['a'], meta: { n: 2 } }, { _id: 2 }])
  expect(after[1]).toBe(posts[1])
  expect(after[0].tags).toBe(posts[0].tags)
  cache.put('posts/1.tags[]', 'b').put('posts/3', frozen({ title: 'no id' }))
  expect(cache.getSync('posts/3')).toEqual({ _id: 3, title: 'no id' })
  expect(cache.getSync('posts/1.tags')).toEqual(['a', 'b'])
  expect(cache.getSync('posts.length')).toBe(3)
})

test('returnClones copies on the way in and out', async () => {
  const given = { list: [new Date(1)] }
  const cache = newCache({ returnClones: true }).put('a', given)
  given.list.pop()
  ;(await cache.get('a')).list[0].setTime(2)
  expect(cache.getSync('a')).toEqual({ list: [new Date(1)] })
})

test('appends by "[]" and by option, and writes by index', () => {
  const cache = newCache().put('a[]', 1).put('a', 2, { append: true })
  cache.put('a[]', 3, { append: true }).put('a[1]', 'two').put('a[4].x', 5)
  expect(cache.getSync('a')).toEqual([1, 'two', 3, undefined, { x: 5 }])
})

test('merges into objects, entities and nothing', () => {
  const cache = newCache({ merge: true }).put('a', { x: 1 }).put('a', { y: 2 })
  cache.put('u/1', { x: 1 }).put('u/1', { y: 2 }).put('n', 1).put('n', 2)
  expect(cache.getCacheData()).toEqual({ a: { x: 1, y: 2 }, u: [{ _id: 1, x: 1, y: 2 }], n: 2 })
})

test('7 and "7" are one entity, and idAttr names the id', () => {
  const cache = newCache({ idAttr: 'id' }).put('u', [{ id: '7', n: 1 }])
  cache.put('u/7.n', 2).put([{ u: '7' }, 'm'], 3)
  expect(cache.getSync('u')).toEqual([{ id: '7', n: 2, m: 3 }])
})

test('delete keeps the length and remove closes the gap', () => {
  const cache = newCache().put(
    'u',
    range(4).map((_id) => ({ _id, n: 1 })),
  )
  cache.delete('u/0')
  cache.remove('u/1')
  cache.remove('u[1]')
  cache.delete('u/3.n')
  cache.delete('no.such/1.thing')
  expect(cache.getCacheData()).toStrictEqual({ u: [undefined, { _id: 3 }] })
  expect(cache.isInCache('u/0')).toBe(false)
})

test('an entity is found by the id it has now, and the first of two by their id', () => {
  const cache = newCache().put('u', [{ _id: 1 }, {}, { _id: 3, n: 1 }, { _id: 3, n: 2 }])
  cache.put('u[0]', { _id: 5 }).put('u[1]._id', 6)
  expect([1, 5, 6].map((id) => cache.isInCache({ u: id }))).toEqual([false, true, true])
  expect(cache.getSync('u/3.n')).toBe(1)
  cache.remove('u/3')
  expect(cache.getSync('u/3.n')).toBe(2)
})

test.each(
  [
    ['ID_MISMATCH', 'u/1', { _id: 2 }],
    ['ID_MISMATCH', 'new.list/1', { _id: 2 }],
    ['ID_MISMATCH', 'u/1._id', 2],
    ['TYPE_MISMATCH', 'u/2', 'scalar'],
    ['TYPE_MISMATCH', 'object[]', 1],
    ['TYPE_MISMATCH', 'object/1', {}],
    ['TYPE_MISMATCH', 'number.x', 1],
    ['TYPE_MISMATCH', 'u.x', 1],
    ['TYPE_MISMATCH', 'number', { x: 1 }, { merge: true }],
    ['TYPE_MISMATCH', 'u', { x: 1 }, { merge: true }],
    ['INVALID_PATH', 'u/1', 1, { append: true }],
    ['INVALID_OPTION', 'x', 1, { ttl: NaN }],
    ['INVALID_OPTION', 'x', 1, { ttl: '5' }],
    ['LIMIT_EXCEEDED', 'u[100002]', 1],
    ['LIMIT_EXCEEDED', 'new.list[100001].x', 1],
    ['CIRCULAR_REF', 'loop.x', 1],
  ].map(([code, path, value, options]) => ({ code, path, value, options })),
)('$code: put to $path changes nothing', ({ code, path, value, options }) => {
  const cache = newCache()
    .put('u/1', {})
    .put('object', {})
    .put('number', 5)
    .put('loop', ref('loop'))
  const before = cache.getCacheData()
  const listener = jest.fn()
  cache.subscribe('', listener)
  expect(() => cache.put(path, value, options)).toThrow(withCode(code))
  expect(cache.getCacheData()).toBe(before)
  expect(listener).not.toHaveBeenCalled()
})

test('an index may be 100,000 past the end', () => {
  expect(newCache().put('a[100000]', 1).getSync('a')).toHaveLength(100_001)
})

test('writing one entity of many does not look at the others', () => {
  let looks = 0
  const list = range(1000).map((id) => ({
    get _id() {
      looks++
      return id
    },
  }))
  const cache = newCache().put('top', list).put('a.b/1.nested', list)
  for (const path of ['top', 'a.b/1.nested']) {
    cache.getSync(`${path}/0`)
    looks = 0
    cache.put(`${path}/500.n`, 1).put(`${path}[]`, { _id: 'new' }).remove(`${path}/7`)
    expect([cache.getSync(`${path}/500.n`), cache.getSync(`${path}/new`)]).toEqual([
      1,
      { _id: 'new' },
    ])
    expect(looks).toBeLessThan(20)
  }
})

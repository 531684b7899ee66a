import fc from 'fast-check'
import { newBackend, newCache, range, withCode } from '../support/caches'

test.each([
  ['a', [{ key: 'a' }]],
  [
    'posts/11.comments[0]',
    [
      { key: 'posts', id: 11 },
      { key: 'comments', index: 0 },
    ],
  ],
  ['list[]', [{ key: 'list', appendArray: true }]],
  ['u/0', [{ key: 'u', id: 0 }]],
  ['u/007', [{ key: 'u', id: '007' }]],
  ['u/9007199254740993', [{ key: 'u', id: '9007199254740993' }]],
  ['u/a@b\\.com', [{ key: 'u', id: 'a@b.com' }]],
  ['a\\/\\[\\]\\\\', [{ key: 'a/[]\\' }]],
  [
    ['a.b', 'u/1.5'],
    [{ key: 'a.b' }, { key: 'u', id: '1.5' }],
  ],
  [{ users: 'x/y' }, [{ key: 'users', id: 'x/y' }]],
])('parses %j', (path, steps) => {
  expect(newCache().parsePath(path)).toStrictEqual(steps)
})

test.each(
  [
    '',
    'a.',
    '.a',
    'a..b',
    'a/',
    'a/1/2',
    'a[x]',
    'a[-1]',
    'a[0][1]',
    'a[0]b',
    'a]',
    'a\\',
    'a\\x',
    'a[].b',
    [],
    [null],
    [['a']],
    [{ a: 1, b: 2 }],
    [{ a: null }],
    [{ a: NaN }],
    5,
    undefined,
  ].map((path) => [path]),
)('refuses the path %j', (path) => {
  expect(() => newCache().put(path, {})).toThrow(withCode('INVALID_PATH'))
})

test('a read refuses "[]"', async () => {
  await expect(newCache().get('list[]')).rejects.toEqual(withCode('INVALID_PATH'))
})

test('a path has at most 256 steps', () => {
  const cache = newCache().put(range(256).map(String), 1)
  expect(cache.getSync(range(256).map(String))).toBe(1)
  expect(() => cache.put(range(257).map(String), 1)).toThrow(
    withCode('LIMIT_EXCEEDED', { message: expect.stringContaining('256') }),
  )
})

test('any key and id survive normalizing and parsing again', () => {
  const cache = newCache()
  const text = fc.string({ minLength: 1, unit: fc.constantFrom(...'a./[]\\é😀0 ') })
  const step = fc.oneof(
    fc.record({ key: text }),
    fc.record({ key: text, id: text }),
    fc.record({ key: text, index: fc.nat() }),
  )
  fc.assert(
    fc.property(fc.array(step, { minLength: 1 }), (steps) => {
      expect(cache.parsePath(cache.getSubPath(steps))).toEqual(steps)
    }),
    { seed: 1 },
  )
})

test('getSubPath cuts a parsed path', () => {
  const cache = newCache()
  expect(cache.getSubPath(cache.parsePath('a.b/1.c[2].d'), 1, 3)).toEqual([{ b: 1 }, 'c[2]'])
  expect(() => cache.getSubPath(['a'])).toThrow(withCode('INVALID_PATH'))
})

test('fetchFunc gets the normalized form and a signal', async () => {
  const fetchFunc = jest.fn(newBackend().fetch)
  await newCache({ fetchFunc }).get('posts/11.comments[0]')
  expect(fetchFunc).toHaveBeenCalledWith([{ posts: 11 }, 'comments[0]'], {
    signal: expect.any(AbortSignal),
  })
})

test('path2rest percent-encodes, and refuses what would leave the path', () => {
  const cache = newCache()
  expect(cache.path2rest([{ posts: 5 }, 'comments'])).toBe('/posts/5/comments')
  expect(cache.path2rest([{ users: 'a/b?c#é' }])).toBe('/users/a%2Fb%3Fc%23%C3%A9')
  for (const path of [
    [{ u: '.' }],
    [{ u: '..' }],
    [{ u: '' }],
    ['..'],
    'a[0]',
    [{ u: '\ud800' }],
  ]) {
    expect(() => cache.path2rest(path)).toThrow(withCode('INVALID_PATH'))
  }
})

test.each(['__proto__', 'constructor', 'toString'])('%s is an ordinary key', (key) => {
  const cache = newCache().put('a', {})
  expect(cache.getSync(key)).toBeUndefined()
  expect(cache.getSync(['a', key])).toBeUndefined()
  cache.put([key, 'polluted'], 1).put(['a', key, 'polluted'], 2)
  expect(Object.entries(cache.getSync('a'))).toEqual([[key, { polluted: 2 }]])
  expect(Object.keys(cache.getCacheData())).toEqual(['a', key])
  expect({}).not.toHaveProperty('polluted')
  expect(Object).not.toHaveProperty('polluted')
})

import fc from 'fast-check'
import { PopulatingCache } from 'hot-tree-cache'
import Oracle from 'populating-cache'

// The programs keep clear of the differences in docs/from-populating-cache.md: no falsy values,
// no lists put whole, no reads of containers, no index or id whose list does not exist,
// no delete of what is not there, and no getSync of an entity, whose expiry 5.7.0 ignores.
const word = fc.constantFrom('x', 'y', 'z')
const id = fc.integer({ min: 1, max: 3 })
const scalar = fc.oneof(word, fc.integer({ min: 1, max: 9 }))
const object = fc
  .record({ p: scalar, q: scalar }, { requiredKeys: [] })
  .map((record) => ({ ...record }))
const holder = fc.oneof(
  fc.constantFrom('a', 'nested.b'),
  id.map((n) => `users/${n}`),
  id.map((n) => `deep.rows/k${n}`),
)
const leaf = fc.tuple(holder, fc.constantFrom('p', 'q')).map((parts) => parts.join('.'))
const element = fc.nat(2).map((index) => `tags[${index}]`)
const readable = fc.oneof(holder, leaf, fc.constant('link'))
const ttl = fc.constantFrom(5, 50, 500)

const program = fc.array(
  fc.oneof(
    fc.tuple(fc.constant('put'), holder, object, fc.record({ ttl })),
    fc.tuple(fc.constant('put'), holder, object, fc.constant({ ttl: 500, merge: true })),
    fc.tuple(fc.constant('put'), leaf, scalar, fc.record({ ttl })),
    fc.tuple(
      fc.constant('put'),
      fc.oneof(element, fc.constant('tags[]')),
      scalar,
      fc.constant({ ttl: 1e9 }),
    ),
    fc.tuple(
      fc.constant('put'),
      fc.constant('link'),
      holder.map((path) => ({ $refPath: path })),
      fc.constant({ ttl: 1e9 }),
    ),
    fc.tuple(fc.constant('get'), fc.oneof(readable, element)),
    fc.tuple(
      fc.constantFrom('getSync', 'isInCache'),
      fc.oneof(fc.constantFrom('a', 'a.p', 'nested.b', 'nested.b.q'), element),
    ),
    fc.tuple(fc.constant('delete'), fc.oneof(leaf, element)),
    fc.tuple(fc.constant('wait'), fc.constantFrom(1, 5, 45, 400)),
  ),
  { maxLength: 40, size: 'max' },
)

async function run(Cache, steps) {
  let now = 1000
  jest.spyOn(Date, 'now').mockImplementation(() => now)
  const log = []
  const fetchFunc = async (path) => {
    log.push(['fetch', path])
    return /^[pq]$|^tags/.test(path.at(-1)) ? `at ${now}` : { p: `at ${now}`, q: 'fetched' }
  }
  const cache = new Cache({ fetchFunc, ttl: 50 })
  for (const path of [
    'a',
    'nested.b',
    ...[1, 2, 3].flatMap((n) => [`users/${n}`, `deep.rows/k${n}`]),
  ]) {
    cache.put(path, { p: 'first' })
  }
  cache.put('tags[]', 'first', { ttl: 1e9 }).put('link', { $refPath: 'a' }, { ttl: 1e9 })
  // 5.7.0 writes the id into the value before its listeners see it, so only paths are compared.
  for (const path of ['', 'users', 'users/2', 'deep'])
    cache.subscribe(path, (at) => log.push([path, at]))

  const copy = (value) => value && JSON.parse(JSON.stringify(value))
  for (const [method, ...args] of copy(steps)) {
    if (method === 'wait') now += args[0]
    else if (
      method === 'delete' &&
      args[0][5] >= cache.getCacheData().tags.length &&
      args[0][4] === '['
    )
      continue
    else if (method === 'put' || method === 'delete') cache[method](...args)
    else {
      const options = args[0].startsWith('tags') ? { callBackend: -1 } : undefined
      const isDeletedElement = options && cache.getCacheData().tags[args[0][5]] === undefined
      if (!isDeletedElement)
        log.push([method, args[0], copy(await cache[method](args[0], options))])
    }
  }
  return { log, data: copy(cache.getCacheData()) }
}

afterEach(() => jest.restoreAllMocks())

test('random programs agree with populating-cache 5.7.0', async () => {
  jest.spyOn(console, 'warn').mockImplementation()
  const property = fc.asyncProperty(program, async (steps) => {
    expect(await run(PopulatingCache, steps)).toEqual(await run(Oracle, steps))
  })
  await fc.assert(property, { seed: 3, numRuns: Number(process.env.RUNS ?? 400) })
})

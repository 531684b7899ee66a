import 'fake-indexeddb/auto'
import fc from 'fast-check'
import { ADAPTERS, closeAll, newApp, range } from '../support/caches'
import { Model, pathOf } from '../support/model'

const LISTS = ['posts', 'users']
const IDS = range(6)
const FIELDS = ['a', 'b']

const list = fc.constantFrom(...LISTS)
const entityPlace = fc.tuple(list, fc.constantFrom(...IDS))
const fieldPlace = fc.tuple(list, fc.constantFrom(...IDS), fc.constantFrom(...FIELDS))
const anyPlace = fc.oneof(fc.tuple(list), entityPlace, entityPlace, fieldPlace)
const ttl = fc.constantFrom(0, 10, 1000, Infinity)
// Long text makes a handful of entities fill several pages.
const value = fc.oneof(
  fc.nat(9),
  fc.nat(9).map((digit) => String(digit).repeat(120_000)),
)
const fields = fc
  .record({ a: value, b: value }, { requiredKeys: [] })
  .map((record) => ({ ...record }))
const entities = fc.uniqueArray(fc.tuple(fc.constantFrom(...IDS), fields), {
  selector: ([id]) => id,
})
const step = (kind, rest = {}) => fc.record({ kind: fc.constant(kind), ...rest })

const program = fc.array(
  fc.oneof(
    step('put', {
      place: fc.tuple(list),
      value: entities.map((all) => all.map(([_id, rest]) => ({ _id, ...rest }))),
      ttl,
    }),
    step('put', { place: entityPlace, value: fields, ttl, merge: fc.boolean() }),
    step('put', { place: fieldPlace, value, ttl }),
    step('append', { place: entityPlace, value: fields, ttl }),
    step('delete', { place: anyPlace, closesGap: fc.boolean() }),
    step('invalidate', { place: anyPlace }),
    step('wait', { ms: fc.nat(20) }),
    step('flush'),
    step('compact'),
    step('restart', { hydrate: fc.constantFrom('eager', 'lazy'), waits: fc.boolean() }),
  ),
  { maxLength: 40, size: 'max' },
)

const PLACES = LISTS.flatMap((name) => [
  [name],
  ...IDS.flatMap((id) => [[name, id], ...FIELDS.map((field) => [name, id, field])]),
])

async function expectSame(cache, model) {
  for (const name of LISTS) await cache.get(name)
  expect(cache.getCacheData()).toEqual(model.data)
  const table = (expiryAt) =>
    Object.fromEntries(PLACES.map((place) => [pathOf(place), expiryAt(place)]))
  expect(table((place) => cache.inspect(pathOf(place))?.expiry)).toEqual(
    table((place) => model.expiryAt(place)),
  )
  expect(cache.errors).toEqual([])
}

test.each(ADAPTERS)(
  'on the %s adapter, any run equals the model',
  async (_name, createStorage) => {
    const property = fc.asyncProperty(program, async (steps) => {
      const { start, restart, clock } = newApp(createStorage(), { fetchFunc: undefined })
      const model = new Model()
      let cache = start()
      for (const {
        kind,
        place,
        value,
        ttl,
        merge,
        closesGap,
        ms,
        hydrate,
        waits,
      } of steps as any[]) {
        const expiry = clock.now() + ttl
        if (kind === 'put') {
          cache.put(pathOf(place), value, { ttl, merge })
          model.put(place, value, { expiry, merge })
        } else if (kind === 'append' && !model.valueAt(place)) {
          cache.put(`${place[0]}[]`, { ...value, _id: place[1] }, { ttl })
          model.append(place[0], { ...value, _id: place[1] }, expiry)
        } else if (kind === 'delete') {
          cache[closesGap ? 'remove' : 'delete'](pathOf(place))
          model.delete(place, closesGap)
        } else if (kind === 'invalidate') {
          cache.invalidate(pathOf(place))
          model.invalidate(place, clock.now())
        } else if (kind === 'wait') clock.advance(ms)
        else if (kind === 'flush' || kind === 'compact') await cache[kind]()
        else if (kind === 'restart') {
          await cache.close()
          cache = start({ hydrate })
          if (waits) await expectSame(cache, model)
        }
      }
      await expectSame(cache, model)
      cache = await restart(cache)
      await expectSame(cache, model)
      await closeAll()
    })
    await fc.assert(property, { seed: 2, numRuns: Number(process.env.RUNS ?? 150) })
  },
  600_000,
)

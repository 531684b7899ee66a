import { query } from 'hot-tree-cache'
import { eventually, range } from '../support/caches'
import { hookedStorage } from '../support/hooked-storage'
import { FORCED, readsApp } from '../support/reads'

const TTL = 60_000
const idAt = (n) => `${n}`.padStart(36, 'f')
const between = (from, to) => query('posts', { from, to })

/** An app whose backend has any range of posts, with ids as long as UUIDs. */
function rangeApp() {
  const { storage, store, hooks } = hookedStorage()
  const app = readsApp({ storage })
  app.backend.routes.posts = ({ params: { from, to } }) =>
    range(to - from).map((n) => ({ id: idAt(from + n), body: 'x'.repeat(400) }))
  /** Fetches a little later, and returns the bytes that this has saved. */
  async function fetch(cache, subject) {
    let bytes = 0
    hooks.append = (records) => (bytes += JSON.stringify(records).length)
    app.clock.advance(10)
    await cache.get(subject, FORCED)
    await cache.flush()
    return bytes
  }
  const ages = (cache, numbers) =>
    numbers.map((n) => app.clock.now() + TTL - cache.inspect({ posts: idAt(n) }).expiry)
  return { ...app, store, fetch, ages }
}

test.each([100, 3000])('an equal answer of %i rows saves their ids and little more', async (n) => {
  const { start, fetch } = rangeApp()
  const cache = start()
  await fetch(cache, between(0, n))
  const ids = JSON.stringify(range(n).map(idAt))
  expect(await fetch(cache, between(0, n))).toBeLessThan(ids.length + 500)
})

describe.each([
  ['the journal', false, 'eager'],
  ['the pages', true, 'eager'],
  ['the journal, loaded lazily', false, 'lazy'],
  ['the pages, loaded lazily', true, 'lazy'],
])('in %s', (_where, compacts, hydrate) => {
  test('an equal answer renews its own entities and no others', async () => {
    const { start, restart, fetch, ages, backend } = rangeApp()
    const first = start()
    await fetch(first, between(100, 3000))
    await fetch(first, between(0, 30))
    await fetch(first, between(20, 50))
    await first.compact()
    await fetch(first, between(0, 30))
    await fetch(first, between(0, 30))
    const numbers = [0, 19, 20, 29, 30, 49, 100]
    expect(ages(first, numbers)).toEqual([0, 0, 0, 0, 20, 20, 40])

    if (compacts) await first.compact()
    const cache = await restart(first, { hydrate })
    backend.takeCalls()
    for (const n of numbers) await cache.get({ posts: idAt(n) })
    expect([ages(cache, numbers), backend.calls]).toEqual([[0, 0, 0, 0, 20, 20, 40], []])
  })
})

test('an entity that has left the answer is not renewed with the others', async () => {
  const { start, restart, fetch, ages } = rangeApp()
  const cache = start()
  await fetch(cache, between(0, 10))
  await fetch(cache, between(0, 9))
  await fetch(cache, between(0, 9))
  expect(ages(await restart(cache), [0, 8, 9])).toEqual([0, 0, 20])
})

test('another tab renews the same entities', async () => {
  const { start, fetch, ages } = rangeApp()
  const [one, other] = [start(), start()]
  await fetch(one, between(10, 20))
  await fetch(one, between(0, 10))
  await fetch(one, between(0, 10))
  await eventually(() => expect(ages(other, [0, 9, 10])).toEqual([0, 0, 20]))
})

test('a tab renews its rows although it has not heard that another did so first', async () => {
  const { start, store, fetch, ages, clock } = rangeApp()
  const deaf = { storage: { open: (onLost) => store.open(onLost) } }
  const one = start(deaf)
  await fetch(one, between(0, 10))
  const other = start(deaf)
  await other.ready
  await fetch(one, between(0, 10))
  clock.advance(2 * TTL)
  await fetch(other, between(0, 10))
  const later = start()
  await later.ready
  expect([ages(other, [0, 9]), ages(later, [0, 9])].flat()).toEqual([0, 0, 0, 0])
})

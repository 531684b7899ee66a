import assert from 'node:assert/strict'
import { test } from 'node:test'
import { launch, scratchFolder } from '../../scripts/browsers.mjs'
import { serveTestPage } from './support/site.mjs'

test('10,000 entities with refs outlive the browser, and only what expired is refetched', async (t) => {
  const calls = []
  const api = (path) => calls.push(path) && { name: `new ${path}` }
  const site = await serveTestPage({ api })
  t.after(() => site.close())
  const profile = scratchFolder()

  const first = await launch('chromium', profile)
  await (
    await first.open(site.url)
  ).evaluate(() => {
    start('app', { ttl: 3_600_000 })
    for (let id = 0; id < 100; id++)
      cache.put({ users: id }, { name: `user ${id}` }, { ttl: id < 10 ? 600_000 : undefined })
    for (let id = 0; id < 10_000; id++)
      cache.put({ posts: id }, { author: { $refPath: `users/${id % 100}` } })
    return cache.flush()
  })
  await first.close()

  const second = await launch('chromium', profile)
  t.after(() => second.close())
  const page = await second.open(site.url)
  let refused = 0
  await page.route('**/api/**', (route) => (refused++, route.abort()))
  await page.evaluate(() => {
    globalThis.clock = manualClock(Date.now())
    start('app', { now: clock.now, fetchFunc: restFetcher({ baseUrl: '/api' }) })
  })
  const readAll = () =>
    page.evaluate(() =>
      Promise.all(Array.from({ length: 10_000 }, (_, id) => cache.get(`posts/${id}.author.name`))),
    )
  const names = (nameOf) => Array.from({ length: 10_000 }, (_, id) => nameOf(id % 100))

  assert.deepEqual(
    await readAll(),
    names((id) => `user ${id}`),
  )
  assert.equal(refused, 0)

  await page.evaluate(() => clock.advance(700_000))
  assert.deepEqual(
    await readAll(),
    names((id) => `user ${id}`),
  )
  assert.deepEqual([refused, calls], [10, []])

  await page.unroute('**/api/**')
  assert.deepEqual(
    await readAll(),
    names((id) => (id < 10 ? `new /users/${id}` : `user ${id}`)),
  )
  assert.deepEqual(
    calls.sort(),
    Array.from({ length: 10 }, (_, id) => `/users/${id}`),
  )
  assert.deepEqual(await page.evaluate(() => errors), [])
})

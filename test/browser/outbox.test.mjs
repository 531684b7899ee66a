// A page that reloads or freezes loses no write, and does not hold up the sending.
import assert from 'node:assert/strict'
import { after, before, test } from 'node:test'
import { eventually, withBackend } from './support/backend.mjs'
import { inEngines } from './support/engines.mjs'
import { acrossReload, serveTestPage } from './support/site.mjs'

const RELOADS = Number(process.env.RELOADS ?? 2)
const ROWS = 30_000
let site

before(async () => (site = await serveTestPage()))
after(() => site.close())

const titlesAdded = ({ tables }) => tables.issues.slice(20).map(({ title }) => title)

function queueTwo(options) {
  startOutbox('app', options)
  outbox.create('issues', { title: 'first' })
  outbox.create('issues', { title: 'second' })
}

inEngines((open, engine) => {
  for (const isLoading of [false, true]) {
    const when = isLoading ? 'while a large collection loads' : 'in an idle page'
    test(`a write ${when} outlives an immediate reload (${RELOADS} times)`, async (t) => {
      const { backend, url } = await withBackend(t, site)
      const page = await open(t, url)
      await page.evaluate(
        async (length) => {
          const rows = Array.from({ length }, (_, id) => ({ id, text: `${id}`.padEnd(100) }))
          await start('app', { idAttr: 'id', ttl: Infinity }).put('rows', rows).compact()
          await cache.close()
          await startOutbox('app', { hydrate: 'lazy' }).drain()
        },
        isLoading ? ROWS : 0,
      )

      const titles = Array.from({ length: RELOADS }, (_, round) => `round ${round}`)
      const counts = { pending: 0, sent: 0, lost: 0, loading: 0 }
      for (const title of titles) {
        await acrossReload(
          page,
          async ({ title, isLoading }) => {
            if (isLoading) {
              cache.get('rows')
              await pause(5)
            }
            sessionStorage.wasLoading = isLoading && !cache.isInCache('rows')
            outbox.create('issues', { title })
            location.reload()
          },
          { title, isLoading },
        )
        const wasSent = titlesAdded(backend).includes(title)
        const found = await page.evaluate(async () => {
          await startOutbox('app', { hydrate: 'lazy' }).drain()
          return { errors, wasLoading: sessionStorage.wasLoading === 'true' }
        })
        assert.deepEqual(found.errors, [])
        counts[wasSent ? 'sent' : titlesAdded(backend).includes(title) ? 'pending' : 'lost']++
        counts.loading += found.wasLoading
      }
      t.diagnostic(`${engine}, ${when}: ${JSON.stringify(counts)}`)
      assert.deepEqual(titlesAdded(backend), titles)
      assert.equal(counts.loading > 0, isLoading)
    })
  }

  test('after a reload in mid-request, sending goes on within 2 s with the same key', async (t) => {
    const { backend, url } = await withBackend(t, site)
    const page = await open(t, url)
    backend.withholdNext = true
    await page.evaluate(queueTwo)
    await eventually(() => titlesAdded(backend), ['first'])

    await acrossReload(page, () => location.reload())
    const startedAt = Date.now()
    await page.evaluate(() => void startOutbox('app'))
    await eventually(() => titlesAdded(backend), ['first', 'second'])
    const [withheld, repeated] = backend.writes()
    t.diagnostic(`${engine} went on after ${repeated.at - startedAt} ms`)
    assert.equal(repeated.key, withheld.key)
    assert.ok(repeated.at - startedAt < 2000)
  })

  // Only Chromium can be told to freeze a tab.
  if (engine !== 'chromium') return

  test('a frozen sender is passed over after fetchTimeout, and undoes nothing when it wakes', async (t) => {
    const options = { fetchTimeout: 2000 }
    const { backend, url } = await withBackend(t, site)
    const [other, sender] = [await open(t, url), await open(t, url)]
    const session = await sender.createCDPSession()
    backend.withholdNext = true
    await sender.evaluate(queueTwo, options)
    await eventually(() => titlesAdded(backend), ['first'])
    await session.send('Page.setWebLifecycleState', { state: 'frozen' })

    await other.evaluate(async (options) => {
      await startOutbox('app', options).drain()
      await outbox.update('issues/21', { title: 'renamed' }).sent
    }, options)
    const [withheld, repeated] = backend.writes()
    t.diagnostic(`passed over after ${repeated.at - withheld.at} ms`)
    assert.equal(repeated.key, withheld.key)
    assert.ok(repeated.at - withheld.at >= options.fetchTimeout)

    backend.release()
    await session.send('Page.setWebLifecycleState', { state: 'active' })
    for (const page of [sender, other]) {
      const found = await page.evaluate(async () => {
        await outbox.drain()
        return [cache.getCacheData().issues.map(({ title }) => title), outbox.state.failed, errors]
      })
      assert.deepEqual(found, [['renamed', 'second'], [], []])
    }
    assert.deepEqual([titlesAdded(backend), backend.writes().length], [['renamed', 'second'], 4])
  })
})
